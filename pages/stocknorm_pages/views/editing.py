"""What can be corrected on an item's page."""

from datetime import date
from typing import Any, NamedTuple

from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Result
from stocknorm.planning.models import Edit
from stocknorm.runs.records import Run
from stocknorm.tables.catalog import UNDOABLE, UNDOABLE_FOR_ALL

_OWN_TARGETS = {"service_level": "service_level", "fill_rate": "fill_rate", "customer_fill_rate": "fill_rate"}
_DATED = ("freak_order", "plant_idle", "incomplete_period")
"""There may be several of these, and each is undone by itself."""


class Undoable(NamedTuple):
    item: str
    location: str
    code: str
    start: date | None
    message: str


def editable_values(run: Run, given: dict[str, Any], row: dict[str, Any]) -> dict[str, float | None]:
    """`given` is its row of `items`. The customers' fill rate has no target for a part that no customer orders."""
    if run.kind != "safety_stock" or run.parameters.get("what_if") or not given.get("listed"):
        return {}
    values = {"lead_time_days": row.get("lead_time_days", given["lead_time_days"]), "unit_cost": given["unit_cost"]}
    kind = run.parameters["target"]["type"]
    if kind in _OWN_TARGETS and (kind != "customer_fill_rate" or row.get("customer_fill_rate") is not None):
        values[_OWN_TARGETS[kind]] = given[_OWN_TARGETS[kind]]
    return values


def undoable(sheet: Explanation, result: Result, edits: list[Edit]) -> dict[int, Undoable]:
    """A correction of all items is a guess, and so can be undone, only where the run also warns of it."""
    corrections, warned = result.tables.get("corrections"), result.tables["warnings"].filter(item="")["message"]
    undone, found = {(edit.correction, edit.start) for edit in edits}, {}
    for place, each in enumerate(sheet.corrections):
        start = each.start if each.code in _DATED else None
        if corrections is None or each.code not in UNDOABLE or (each.code, start) in undone:
            continue
        key = sheet.item, sheet.location
        if each.code in UNDOABLE_FOR_ALL:
            if each.message not in warned:
                continue
            key = "", corrections.filter(code=each.code, message=each.message)["location"][0]
        found[place] = Undoable(*key, each.code, start, each.message)
    return found
