"""What drove `auto` for one stock point, and why it differs from the textbook."""

import math
from typing import Any

from stocknorm.methods.explain_change import main_causes, spoken
from stocknorm.methods.explanation import Explanation

NOTABLE_FACTOR = 0.03
FEW_PERIODS = 6


def explain_auto(explanation: Explanation, evidence: dict[str, Any]) -> None:
    """Add what drove the model, and why it differs from the textbook.

    The explanation already holds demand_mean, demand_sd, exposure, exposure_sd, lead_time_demand,
    lead_time_demand_sd, reorder_point and, if the deviation is known, textbook_reorder_point.
    """
    _drivers(explanation, evidence)
    explanation.notes += [_model(evidence), *_particulars(explanation, evidence)]
    if "textbook_reorder_point" in explanation.values():
        _effects(explanation)
        explanation.notes.append(_comparison(explanation.numbers(), evidence))


def _drivers(sheet: Explanation, evidence: dict[str, Any]) -> None:
    """A run stored by the first release has `own_sd`, `peer_weight` and `peer_lessons`, and no `drift_factor`."""
    period = evidence["period"]
    sheet.given("recent_demand", evidence["level"], f"demand a {period} today, by the averages that suit its history")
    sheet.given("memory_periods", evidence["memory"], f"how many {period}s that level rests on, in effect")
    sheet.given("idle_periods", evidence["idle_periods"], f"the {period}s since its last demand")
    factors = {
        "trend_factor": "what its trend makes of that level over the exposure",
        "season_factor": "what the same time in earlier years makes of it",
        "drift_factor": "what usually follows a history like this one",
    }
    names = [name for name in factors if name in evidence]
    for name in names:
        sheet.given(name, evidence[name], factors[name])
    names = ["recent_demand", *names, "exposure"]
    expected = math.prod(sheet.numbers()[name] for name in names)
    sheet.step("own_demand", " * ".join(names), expected, "Demand over the exposure, before calibration and rounding")
    if "peer_weight" in evidence:
        sheet.given("own_demand_sd", evidence["own_sd"], "from the errors of the same forecast in its past")
        sheet.given("peer_weight", evidence["peer_weight"], "the share of each quantile that comes from similar items")


def _model(evidence: dict[str, Any]) -> str:
    own = "a forecast from its own history, with a spread that follows from that history's scatter"
    if evidence["model"] == "own_history":
        return f"The model, own_history, is {own}."
    if "peer_weight" in evidence:
        return (
            f"The model, similar_items, takes {1 - evidence['peer_weight']:.0%} from {own}. The rest is what followed "
            f"the most similar of about {evidence['peer_lessons']:,.0f} past lead times of this dataset's items."
        )
    return (
        f"The model, similar_items, is {own}. It is tuned to how demand has behaved for "
        f"{evidence['profile_items']:,.0f} items of this dataset, and to how such forecasts did for them."
    )


def _particulars(sheet: Explanation, evidence: dict[str, Any]) -> list[str]:
    notes, period = [], evidence["period"]
    if evidence["periods"] < FEW_PERIODS:
        notes.append(
            f"With only {evidence['periods']:.0f} {period}(s) of history the spread is "
            f"{'wholly' if evidence['periods'] < 2 else 'partly'} assumed, from what is usual for so short a history."
        )
    if evidence.get("one_off"):
        sheet.given("one_off", evidence["one_off"], "what its largest period had beyond its second largest")
        notes.append(
            f"One period stands far above all others, so {spoken(evidence['one_off'])} of it is taken as a one-off and "
            "not stocked for. If such demand comes again, both will count in full."
        )
    if evidence.get("pack", 0) > 1:
        sheet.given("pack_size", evidence["pack"], "the step in which nearly all its demand has come")
        notes.append(f"It is taken in packs of {spoken(evidence['pack'])}, so its demand is counted in whole packs.")
    return notes


def _effects(sheet: Explanation) -> None:
    """Split the difference from the textbook's reorder point into three causes that add up to it."""
    known = sheet.numbers()
    mean, exposure, textbook = known["demand_mean"], known["exposure"], known["textbook_reorder_point"]
    sd = math.sqrt(exposure * known["demand_sd"] ** 2 + (mean * known["exposure_sd"]) ** 2)
    formula = "SQRT(exposure * demand_sd^2 + demand_mean^2 * exposure_sd^2)"
    sheet.step("textbook_sd", formula, sd, "The textbook's deviation over the exposure")
    level = known["lead_time_demand"] - mean * exposure
    formula = "lead_time_demand - demand_mean * exposure"
    sheet.step("level_effect", formula, level, "Of the difference from the textbook: what expected demand explains")
    spread, formula = 0.0, "0"
    if sd > 1e-6 * mean:
        spread = (textbook - mean * exposure) * (known["lead_time_demand_sd"] / sd - 1)
        formula = "(textbook_reorder_point - demand_mean * exposure) * (lead_time_demand_sd / textbook_sd - 1)"
    sheet.step("spread_effect", formula, spread, "What the deviation explains")
    formula = "reorder_point - textbook_reorder_point - level_effect - spread_effect"
    rest = known["reorder_point"] - textbook - level - spread
    sheet.step("shape_effect", formula, rest, "The rest: the shape of the tail, any undershoot or bound, and rounding")


def _comparison(known: dict[str, float], evidence: dict[str, Any]) -> str:
    ours, textbook = known["reorder_point"], known["textbook_reorder_point"]
    if abs(ours - textbook) <= 0.01 * abs(textbook) or ours == math.ceil(textbook):
        return f"The textbook formula gives about the same reorder point, {spoken(textbook)}."
    causes = {
        _level_cause(known, evidence): known["level_effect"],
        _spread_cause(known): known["spread_effect"],
        _shape_cause(known): known["shape_effect"],
    }
    direction = "above" if ours > textbook else "below"
    return (
        f"The reorder point of {spoken(ours)} is {direction} the textbook's {spoken(textbook)}: {main_causes(causes)}."
    )


def _level_cause(known: dict[str, float], evidence: dict[str, Any]) -> str:
    """Names the strongest of the things that moved expected demand the way it went."""
    period, more = evidence["period"], known["level_effect"] > 0
    recent = f"recent {period}s were {'busier' if more else 'quieter'} than its average"
    if not more and known["idle_periods"] >= 2:
        recent = f"it has had no demand for {known['idle_periods']:.0f} {period}s"
    elif not more and evidence.get("one_off"):
        recent = "its average includes a one-off"
    factors = {
        recent: known["recent_demand"] / known["demand_mean"],
        f"its trend is {'rising' if more else 'falling'}": known["trend_factor"],
        f"its {'high' if more else 'low'} season lies ahead": known["season_factor"],
    }
    if "drift_factor" in known:
        factors[f"demand usually {'picks up' if more else 'fades'} after such a history"] = known["drift_factor"]
    if evidence["model"] == "similar_items" and known["own_demand"]:
        peers = f"similar items went on to need {'more' if more else 'less'}"
        factors[peers] = known["lead_time_demand"] / known["own_demand"]
    reason = (max if more else min)(factors, key=factors.__getitem__)
    expected = f"{'more' if more else 'less'} demand is expected"
    return f"{expected}, as {reason}" if abs(factors[reason] - 1) >= NOTABLE_FACTOR else expected


def _spread_cause(known: dict[str, float]) -> str:
    if known["lead_time_demand_sd"] > known["textbook_sd"]:
        return "demand over a whole lead time is less certain than the formula assumes, as its level is uncertain too"
    if "one_off" in known:
        return "the formula takes a one-off for scatter"
    return "what lies ahead is more certain than the scatter of its whole history suggests"


def _shape_cause(known: dict[str, float]) -> str:
    tail = "longer" if known["shape_effect"] > 0 else "shorter"
    return f"at this service level the tail is {tail} than a normal's, with rounding and any undershoot or bound"
