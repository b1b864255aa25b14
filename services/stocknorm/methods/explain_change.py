"""Why a reorder point differs from that of an earlier run, in words. It reads only the figures of two explanations."""

import math
from collections.abc import Mapping
from statistics import NormalDist

NOTABLE_SHARE = 0.15
"""A cause is named if it is at least this share of all causes."""
Figures = Mapping[str, float]
NEEDED = ("reorder_point", "lead_time_demand", "lead_time_demand_sd", "exposure", "lead_time_days", "demand_mean")


def why_changed(before: Figures, after: Figures) -> str | None:
    """None for a kind whose explanation has no reorder point of this build."""
    if not all(name in figures for name in NEEDED for figures in (before, after)):
        return None
    old, new = before["reorder_point"], after["reorder_point"]
    if math.isclose(old, new):
        return f"The reorder point is {spoken(new)}, as in the earlier run."
    moved = f"Since the earlier run the reorder point {'rose' if new > old else 'fell'}"
    return f"{moved} from {spoken(old)} to {spoken(new)}: {main_causes(causes_of_change(before, after))}."


def causes_of_change(before: Figures, after: Figures) -> dict[str, float]:
    """Sentences, and the part of the change that each explains. They add up to it.

    The reorder point is mean demand plus so many deviations. Its factors are changed one after another.
    """
    stretch = after["exposure"] / before["exposure"] if before["exposure"] else 1
    mean, sd = before["lead_time_demand"], before["lead_time_demand_sd"]
    buffer = before["reorder_point"] - mean
    causes = {_exposure(before, after): mean * (stretch - 1) + buffer * (math.sqrt(stretch) - 1)}
    if not before["exposure"]:
        return dict.fromkeys(causes, after["reorder_point"] - before["reorder_point"])
    mean, buffer, sd = mean * stretch, buffer * math.sqrt(stretch), sd * math.sqrt(stretch)

    for name, text in (("season_factor", "the coming season is {}"), ("trend_factor", "its trend points {}")):
        if before.get(name) and name in after:
            change = mean * (after[name] / before[name] - 1)
            causes[text.format("higher" if change > 0 else "lower")], mean = change, mean + change
    causes[_level(before, after, after["lead_time_demand"] > mean)] = after["lead_time_demand"] - mean

    if sd > 1e-6 * mean:
        causes[_spread(before, after, sd)] = buffer * (after["lead_time_demand_sd"] / sd - 1)
    old, new = (figures.get("target_service_level", 0) for figures in (before, after))
    if old != new and 0 < old < 1 and 0 < new < 1:
        steps = NormalDist().inv_cdf(new) - NormalDist().inv_cdf(old)
        causes[f"the target went from {old:.1%} to {new:.1%}"] = steps * after["lead_time_demand_sd"]
    causes[_rest(before, after)] = after["reorder_point"] - before["reorder_point"] - sum(causes.values())
    return causes


def _exposure(before: Figures, after: Figures) -> str:
    for name, words in (("lead_time_days", "lead time"), ("review_days", "review interval")):
        if not math.isclose(old := before.get(name, 0), new := after.get(name, 0)):
            return f"the {words} went from {spoken(old)} to {spoken(new)} days"
    return f"{'more' if after['exposure'] > before['exposure'] else 'less'} of its demand falls within the lead time"


def _level(before: Figures, after: Figures, more: bool) -> str:
    name = "recent_demand" if "recent_demand" in before and "recent_demand" in after else "demand_mean"
    if not more and after.get("idle_periods", 0) > before.get("idle_periods", 0) + 1:
        return f"it has now had no demand for {after['idle_periods']:.0f} periods"
    if (after[name] - before[name]) * (1 if more else -1) > 0.005 * before[name]:
        return f"demand a period went from {spoken(before[name])} to {spoken(after[name])}"
    return f"{'more' if more else 'less'} demand is expected to follow"


def _spread(before: Figures, after: Figures, sd: float) -> str:
    wider = after["lead_time_demand_sd"] > sd
    old, new = (figures.get("lead_time_sd_days", 0) for figures in (before, after))
    if (new > old) == wider and not math.isclose(old, new, rel_tol=0.1):
        return f"the lead time's deviation went from {spoken(old)} to {spoken(new)} days"
    if wider and before.get("one_off") and not after.get("one_off"):
        return "a large order that was taken for a one-off has come again"
    return f"demand is {'less' if wider else 'more'} certain than it was"


def _rest(before: Figures, after: Figures) -> str:
    rules = {
        "min_safety_stock": "its minimum changed",
        "max_safety_stock": "its maximum changed",
        "target_fill_rate": "its target changed",
        "safety_factor": "its target changed",
        "pack_size": "the pack in which it is taken changed",
    }
    changed = (text for name, text in rules.items() if before.get(name) != after.get(name))
    return next(changed, "the tail of its demand, any undershoot and rounding make up the rest")


def main_causes(causes: Figures) -> str:
    """The larger causes, the largest first, each with its size."""
    least = min(NOTABLE_SHARE * sum(map(abs, causes.values())), max(map(abs, causes.values())))
    named = sorted((text for text in causes if abs(causes[text]) >= least), key=lambda text: -abs(causes[text]))
    return "; ".join(f"{text} ({'+' * (causes[text] > 0)}{spoken(causes[text])})" for text in named)


def spoken(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
