"""Why a stock point's level differs from today's, in two sentences without statistics."""

import re
from typing import Any

from sqlalchemy import Engine

from stocknorm.methods.explanation import Explanation
from stocknorm.planning.edits import list_edits
from stocknorm.planning.facts import spoken
from stocknorm.planning.models import ItemStory
from stocknorm.runs import results
from stocknorm.runs.records import Run

SAME = 0.05
NOTABLE = 0.15
LEAN = 0.85
Row = dict[str, Any]


def item_story(db: Engine, run: Run, item: str, location: str) -> ItemStory:
    explanation = results.explain(db, run, item, location)
    return ItemStory(why=why_of(db, run, explanation), edits=list_edits(db, run.dataset, item, location))


def why_of(db: Engine, run: Run, sheet: Explanation) -> list[str]:
    """Empty for other kinds than `safety_stock`, and for a stock point without a result."""
    job, result = results.job_and_result(db, run.id)
    key = {"item": sheet.item, "location": sheet.location}
    if run.kind != "safety_stock" or not (rows := result.tables["items"].filter(**key).to_dicts()):
        return []
    return why(rows[0], job.network.points.frame.filter(**key).row(0, named=True), sheet)


def why(row: Row, given: Row, sheet: Explanation) -> list[str]:
    """What changes and what that buys, and then the weightiest cause. `given` is its row of `items`."""
    name = "safety_stock" if given["current_reorder_point"] is None else "reorder_point"
    new, today = row[name], given[f"current_{name}"]
    hold, reorder = f"Hold {spoken(row['safety_stock'])} in reserve", f"eorder at {spoken(row['reorder_point'])}"
    advice = hold if name == "safety_stock" else f"R{reorder}"
    after = _how_often(row["service_level"])
    if not row["lead_time_demand"] and not row["demand_mean"]:
        instead = f" instead of today's {spoken(today)}" if today and today != new else ""
        return [f"{advice}{instead}.", "Nothing asks for this item: it is not sold, and goes into nothing that is."]
    if today is None:
        return [f"{hold} and r{reorder}: it then runs out before {after}.", _cause(row, given, sheet, higher=True)]
    if abs(new - today) <= SAME * today:
        return [f"{advice}: today's {spoken(today)} is about right.", f"At that level it runs out before {after}."]
    before = _how_often(row["current_service_level"])
    against = "as today" if before == after else f"against {re.sub(r' deliver(y|ies)', '', before)} today"
    effect = f"{advice} instead of today's {spoken(today)}: it then runs out before {after}, {against}."
    return [effect, _cause(row, given, sheet, new > today)]


def _how_often(service_level: float | None) -> str:
    risk = 1 - (service_level or 0)
    if risk < 0.002:
        return "hardly any deliveries"
    if risk > 0.6:
        return "nearly all deliveries" if risk > 0.85 else "most deliveries"
    return f"1 delivery in {float(f'{1 / risk:.2g}'):.0f}"


def _cause(row: Row, given: Row, sheet: Explanation, higher: bool) -> str:
    known = {name: value for name, value in sheet.values().items() if isinstance(value, float)}
    days, typed, sign = row["lead_time_days"], given["lead_time_days"], 1 if higher else -1
    for bound, word in (("min_safety_stock", "least"), ("max_safety_stock", "most")):
        if bound in known and known[bound] == known.get("buffer"):
            return f"Its settings ask for at {word} {spoken(known[bound])} in reserve."
    if row.get("wait_days") is not None and row.get("customer_fill_rate") is None and row["service_level"] < LEAN:
        return "That is on purpose: customers never order it, and stock of what it goes into protects them for less."
    if typed and sign * (days / typed - 1) >= NOTABLE:
        return f"Getting it takes {spoken(days)} days, not the {spoken(typed)} that the ERP says."
    expected, usual = row["lead_time_demand"], row["demand_mean"] * known.get("exposure", 0)
    if usual and sign * (expected / usual - 1) >= NOTABLE:
        return (
            f"The coming weeks look {abs(expected / usual - 1):.0%} {'busier' if higher else 'quieter'} than its past."
        )
    wait = f"the {spoken(days + (given['review_days'] or 0))} days that an order takes"
    if higher and days and expected * (row["lead_time_sd_days"] or 0) / days > 0.7 * row["lead_time_demand_sd"] > 0:
        return f"Its deliveries are unreliable: they often come {spoken(row['lead_time_sd_days'])} days early or late."
    busy = next((point.quantity for point in sheet.lead_time_demand if point.probability >= 0.95), expected)
    used = f"About {spoken(expected)} are used in {wait}"
    if higher:
        return f"{used}, and in a busy spell {spoken(busy)}."
    return f"{used}, and its target needs only {spoken(row['safety_stock'])} more in reserve."
