"""Why a level differs from the one that the item has today."""

import math
from typing import Any

from stocknorm.methods.explain_change import spoken
from stocknorm.methods.explanation import Explanation

NOTABLE_FACTOR = 0.1
"""Demand must have moved by this share to be offered as a reason."""


def explain_today(sheet: Explanation, row: dict[str, Any], current_reorder_point: float) -> None:
    """Nobody recorded how today's value came about. So this says what it would deliver, and what it has to cover."""
    by_point = not math.isnan(current_reorder_point)
    name, ours = ("reorder point", row["reorder_point"]) if by_point else ("safety stock", row["safety_stock"])
    today = current_reorder_point if by_point else row["current_safety_stock"]
    if today is None or row["current_service_level"] is None:
        return
    if abs(ours - today) <= 0.01 * abs(today):
        sheet.notes.append(f"Today's {name} of {spoken(today)} is about right.")
        return
    known, higher = sheet.numbers(), ours > today
    reasons = [_to_cover(known, today, by_point), *_recent_changes(known, higher), *_other_needs(known, higher)]
    sheet.notes.append(
        f"The {name} of {spoken(ours)} is {'above' if higher else 'below'} today's {spoken(today)}, which would give "
        f"{row['current_service_level']:.1%} service against {row['service_level']:.1%}: {'; '.join(reasons)}."
    )


def _to_cover(known: dict[str, float], today: float, by_point: bool) -> str:
    mean, sd = known["lead_time_demand"], known["lead_time_demand_sd"]
    days = known["lead_time_days"] + known["review_days"]
    expected = f"over the {spoken(days)} days that it must cover, demand is expected to be {spoken(mean)}"
    if sd <= 1e-6 * mean:
        return f"{expected}, with no variation"
    short = ", which is more than today's reorder point" * (by_point and today < mean)
    return f"{expected}{short}, give or take {spoken(sd)}"


def _recent_changes(known: dict[str, float], higher: bool) -> list[str]:
    """What a value set from the average of the history would miss, in the direction in which the level goes."""
    if "recent_demand" not in known or not known["demand_mean"]:
        return []
    factors = {
        "demand now runs {} its long-run average": known["recent_demand"] / known["demand_mean"],
        "its trend takes it {} today's demand": known["trend_factor"],
        "the coming season is {} the year's average": known["season_factor"],
    }
    return [
        text.format(f"{abs(factor - 1):.0%} {'above' if higher else 'below'}")
        for text, factor in factors.items()
        if (factor - 1) * (1 if higher else -1) >= NOTABLE_FACTOR
    ]


def _other_needs(known: dict[str, float], higher: bool) -> list[str]:
    reasons = []
    if higher and known["exposure"] and known["lead_time_demand_sd"]:
        from_supply = known["lead_time_demand"] * known["exposure_sd"] / known["exposure"]
        if from_supply > known["lead_time_demand_sd"] / 2:
            reasons.append(f"the lead time itself varies by {spoken(known['lead_time_sd_days'])} days")
    if higher and known.get("pack_size", 0) > 1:
        reasons.append(f"it is taken in packs of {spoken(known['pack_size'])}")
    for bound in ("min_safety_stock", "max_safety_stock"):
        if known.get(bound) == known["buffer"]:
            reasons.append(f"it is held to its {bound} of {spoken(known[bound])}")
    return reasons
