"""`distribution: auto` for the stock points whose history tells the whole story."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Ints
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import LEVELS, predict
from stocknorm.inventory.forecasting.track import PRIOR_PERIODS, PRIOR_VARIATION
from stocknorm.inventory.progress import Progress
from stocknorm.methods.explanation import Explanation
from stocknorm.network.build import Network
from stocknorm.points.units import countable

NOTABLE_SHARE = 0.15
"""A cause of the difference from the textbook is named if it is at least this share of all causes."""
NOTABLE_FACTOR = 0.03


@dataclass(frozen=True)
class AutoFit:
    distribution: Tabulated
    """Demand over the exposure, a row for each stock point asked for."""
    evidence: pl.DataFrame
    """A row each too: `model`, the name shown in the result, and whatever `explain_auto` needs."""


def fit_auto(network: Network[Any], points: Ints, progress: Progress) -> AutoFit:
    history, period = network.demand.history, network.calendar.period
    exposure, exposure_sd, whole = network.exposure, network.exposure_sd, countable(network.points)
    blocks = (
        Block(quantity, weight, exposure[rows], exposure_sd[rows], whole[rows])
        for rows, quantity, weight in history.blocks(points)
    )
    quantiles, drivers = predict(blocks, len(points), period, progress)
    evidence = pl.DataFrame(drivers._asdict()).with_columns(
        model=pl.Series(np.where(drivers.peer_weight > 0, "similar_items", "own_history")),
        period=pl.lit(period),
        periods=history.total.periods[points],
    )
    return AutoFit(Tabulated(LEVELS, quantiles), evidence)


def explain_auto(explanation: Explanation, evidence: dict[str, Any]) -> None:
    """Add what drove the model, and why it differs from the textbook.

    The explanation already holds demand_mean, demand_sd, exposure, exposure_sd, lead_time_demand,
    lead_time_demand_sd, reorder_point and, if the deviation is known, textbook_reorder_point.
    """
    _drivers(explanation, evidence)
    explanation.notes.append(_model(evidence))
    if evidence["periods"] < PRIOR_PERIODS:
        explanation.notes.append(
            f"With only {evidence['periods']:.0f} {evidence['period']}(s) of history the spread is "
            f"{'wholly' if evidence['periods'] < 2 else 'partly'} assumed: "
            f"a deviation of {PRIOR_VARIATION:.0%} of the mean, and more for small counts."
        )
    if "textbook_reorder_point" in explanation.values():
        _effects(explanation)
        explanation.notes.append(_comparison(_numbers(explanation), evidence))


def _numbers(sheet: Explanation) -> dict[str, float]:
    return {name: value for name, value in sheet.values().items() if isinstance(value, float)}


def _drivers(sheet: Explanation, evidence: dict[str, Any]) -> None:
    period, level, trend, season = (evidence[name] for name in ("period", "level", "trend_factor", "season_factor"))
    sheet.given("recent_demand", level, f"demand a {period} today, by the moving averages that forecast it best")
    sheet.given("memory_periods", evidence["memory"], f"how many {period}s that level rests on, in effect")
    sheet.given("idle_periods", evidence["idle_periods"], f"the {period}s since its last demand")
    sheet.given("trend_factor", trend, "what its trend makes of that level over the exposure")
    sheet.given("season_factor", season, "what the same time in earlier years makes of it")
    own = level * trend * season * _numbers(sheet)["exposure"]
    formula = "recent_demand * trend_factor * season_factor * exposure"
    sheet.step("own_demand", formula, own, "Demand over the exposure, by its own history alone")
    sheet.given("own_demand_sd", evidence["own_sd"], "from the errors of the same forecast in its past")
    sheet.given("peer_weight", evidence["peer_weight"], "the share of each quantile that comes from similar items")


def _model(evidence: dict[str, Any]) -> str:
    own = "a forecast from its own history, as wide as that forecast's past errors"
    if not evidence["peer_weight"]:
        return f"The model, own_history, is {own}."
    return (
        f"The model, similar_items, takes {1 - evidence['peer_weight']:.0%} from {own}. The rest is what followed "
        f"the most similar of about {evidence['peer_lessons']:,.0f} past lead times of this dataset's items."
    )


def _effects(sheet: Explanation) -> None:
    """Split the difference from the textbook's reorder point into three causes that add up to it."""
    known = _numbers(sheet)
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
        return f"The textbook formula gives about the same reorder point, {_spoken(textbook)}."
    causes = {
        "level_effect": _level_cause(known, evidence),
        "spread_effect": _spread_cause(known),
        "shape_effect": _shape_cause(known),
    }
    least = NOTABLE_SHARE * sum(abs(known[name]) for name in causes)
    named = sorted((name for name in causes if abs(known[name]) >= least), key=lambda name: -abs(known[name]))
    reasons = "; ".join(f"{causes[name]} ({'+' * (known[name] > 0)}{_spoken(known[name])})" for name in named)
    direction = "above" if ours > textbook else "below"
    return f"The reorder point of {_spoken(ours)} is {direction} the textbook's {_spoken(textbook)}: {reasons}."


def _level_cause(known: dict[str, float], evidence: dict[str, Any]) -> str:
    """Names the strongest of the things that moved expected demand the way it went."""
    period, more = evidence["period"], known["level_effect"] > 0
    recent = f"recent {period}s were {'busier' if more else 'quieter'} than its average"
    if not more and known["idle_periods"] >= 2:
        recent = f"it has had no demand for {known['idle_periods']:.0f} {period}s"
    factors = {
        recent: known["recent_demand"] / known["demand_mean"],
        f"its trend is {'rising' if more else 'falling'}": known["trend_factor"],
        f"its {'high' if more else 'low'} season lies ahead": known["season_factor"],
    }
    if known["peer_weight"] and known["own_demand"]:
        peers = f"similar items went on to need {'more' if more else 'less'}"
        factors[peers] = known["lead_time_demand"] / known["own_demand"]
    reason = (max if more else min)(factors, key=factors.__getitem__)
    expected = f"{'more' if more else 'less'} demand is expected"
    return f"{expected}, as {reason}" if abs(factors[reason] - 1) >= NOTABLE_FACTOR else expected


def _spread_cause(known: dict[str, float]) -> str:
    if known["lead_time_demand_sd"] > known["textbook_sd"]:
        return "demand over a whole lead time is less certain than the formula assumes, as its level is uncertain too"
    return "what lies ahead is more certain than the scatter of its whole history suggests"


def _shape_cause(known: dict[str, float]) -> str:
    tail = "longer" if known["shape_effect"] > 0 else "shorter"
    return f"at this service level the tail is {tail} than a normal's, with rounding and any undershoot or bound"


def _spoken(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
