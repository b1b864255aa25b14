"""Each task's reason and action, in plain words."""

import math
from collections.abc import Callable
from typing import Any

from stocknorm.planning.models import Task
from stocknorm.planning.speech import day_and_month, roughly

Row = dict[str, Any]

_WAITS = {
    "over_limit": "That passes the plan's limit for a level.",
    "no_demand": "It has no demand any more.",
    "removal": "It has left the items.",
    "unit_changed": "Its stock unit changed.",
    "held": "Its whole publication is held.",
}
_REMEDIES = {
    "missing_lead_time": "Give it a lead time",
    "zero_lead_time": "Give it a lead time",
    "lead_time_differs": "Confirm the lead time",
    "outlier": "Leave the peak out, if it will not recur",
    "missing_cost": "Give it a cost",
    "unconverted_unit": "Give the unit's factor in the table of units",
    "negative_stock": "Count the stock",
}
_API_ADVICE = (" Give lead_time_days,", " That was kept:")


def task_of(row: Row) -> Task:
    reason, action = _SENTENCES[row["kind"]](row)
    return Task(**{name: row.get(name) for name in Task.model_fields} | {"reason": reason, "action": action})


def _run_out(row: Row) -> tuple[str, str]:
    chance = "Over 99%" if row["chance"] > 0.99 else f"{row['chance']:.0%}"
    delivery = (
        f"the delivery expected on {day_and_month(row['due'])}" if row["due"] else "an order placed today could come"
    )
    state = f"{roughly(row['on_hand'])} on hand" if row["on_hand"] > 0 else "Out of stock now"
    coming = f", {roughly(row['on_order'])} on order" if row["on_order"] else ""
    when = f"of running out around {day_and_month(row['day'])}," if row["supply"] > 0 else "that it is asked for"
    reason = f"{state}{coming}. {chance} chance {when} before {delivery}."
    if row["booked"]:
        short = f"it runs out on {day_and_month(row['day'])}, before {delivery}"
        reason = f"{state}{coming}. Customers have ordered {roughly(row['booked'])}, so {short}."
    wanted = _lot(row)
    if row["on_order"]:
        return reason, "Expedite the open order" + f", and order {roughly(wanted)} more" * bool(wanted)
    return reason, f"Order {roughly(wanted)} now" if wanted else "Order early, or raise its target"


def _lot(row: Row) -> float:
    """What takes the stock position past the reorder point, in whole lots where it has them."""
    gap: float = row["reorder_point"] + (row["booked"] or 0) - max(row["on_hand"], 0) - row["on_order"]
    if gap < 0:
        return 0
    if lot := row["order_quantity"]:
        return float(lot * (math.floor(gap / lot) + 1))
    return math.ceil(gap) if row["countable"] else gap


def _excess(row: Row) -> tuple[str, str]:
    lasts = "Nothing asks for it."
    if row["rate"]:
        weeks = row["on_hand"] / row["rate"] / 7
        lasts = f"That lasts {'over two years' if weeks > 104 else f'{weeks:.0f} weeks'}."
    needs = f"the plan needs at most {roughly(row['max_stock'])}" if row["max_stock"] else "the plan needs none"
    if (row["all_booked"] or 0) > row["max_stock"]:
        needs = f"customers have ordered {roughly(row['all_booked'])}"
    reason = f"{roughly(row['on_hand'])} on hand, where {needs}. {lasts}"
    if row["on_order"]:
        return reason, f"Postpone the {roughly(row['on_order'])} on order"
    return reason, "Stop ordering" if row["rate"] else "Return, sell or write it off"


def _overdue(row: Row) -> tuple[str, str]:
    size = "" if row["quantity"] is None else f" for {roughly(row['quantity'])}"
    named = f"Order {row['order']}" if row["order"] else "An order"
    subject = f"{named}{size} was" if row["lines"] == 1 else f"{row['lines']} orders{size} are overdue. The first was"
    reason = f"{subject} due {day_and_month(row['day'])}, {row['late']} day{'s' * (row['late'] != 1)} ago."
    if row["forgotten"]:
        return reason, "Close it in the ERP, if it will not come"
    return reason, "Cancel it: there is plenty in stock" if row["unneeded"] else "Ask for a new date"


def _approve(row: Row) -> tuple[str, str]:
    moves = [
        f"{name.replace('_', ' ')} from {roughly(row[f'previous_{name}'] or 0)} to {roughly(row[name] or 0)}"
        for name in ("safety_stock", "reorder_point", "order_quantity")
        if row[name] != row[f"previous_{name}"] and (name == "safety_stock" or row[f"previous_{name}"] is not None)
    ]
    return (
        f"The plan would move its {' and its '.join(moves[:2]) or 'levels'}. {_WAITS[row['code']]}",
        "Approve or reject",
    )


def _data(row: Row) -> tuple[str, str]:
    message: str = row["message"]
    for advice in _API_ADVICE:
        message = message.partition(advice)[0]
    return message, _REMEDIES.get(row["code"], "Mend it in the ERP")


_SENTENCES: dict[str, Callable[[Row], tuple[str, str]]] = {
    "run_out": _run_out,
    "excess": _excess,
    "overdue": _overdue,
    "approve": _approve,
    "data": _data,
}
