"""Sharing money among items' safety stocks, by marginal analysis.

Each item's range is cut into steps, and the steps that add most fill rate for their cost are bought first. The ranges
then close in on the choice and are cut again. For whole units that order can leave money over, so the steps around
the last one bought are settled exactly, as a knapsack.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.knapsack import knapsack
from stocknorm.inventory.progress import Progress, stage

STEPS = 32
ROUNDS = 5
CORE = 256
CURVE_POINTS = 60


@dataclass(frozen=True)
class Choices:
    """`served` gives each item's part of the overall fill rate at these safety stocks."""

    served: Callable[[Floats], Floats]
    unit_cost: Floats
    lowest: Floats
    highest: Floats
    whole: Bools


class Allocation(NamedTuple):
    safety_stock: Floats
    curve_value: Floats
    curve_fill_rate: Floats


class _Steps(NamedTuple):
    """Steps in the order of purchase, and what the bottom of the ranges already costs and serves."""

    item: Ints
    size: Floats
    cost: Floats
    gain: Floats
    base_cost: float
    base_gain: float


def allocate(choices: Choices, amount: float | None, fill_rate: float | None, progress: Progress) -> Allocation:
    """The best overall fill rate for `amount`, or else the least money for `fill_rate`."""
    low, high, curve = choices.lowest, choices.highest, None
    for finished in range(1, ROUNDS + 1):
        steps = _steps(choices, low, high, stage(progress, (finished - 1) / ROUNDS, finished / ROUNDS))
        curve = curve or _curve(steps)
        bought = _bought(steps, amount, fill_rate, exactly=finished == ROUNDS and bool(choices.whole.any()))
        chosen = low + np.bincount(steps.item[bought], steps.size[bought], len(low))
        reach = 2 * (high - low) / STEPS
        reach = np.where(choices.whole, np.maximum(np.ceil(reach), STEPS // 2), reach)
        low, high = np.maximum(chosen - reach, choices.lowest), np.minimum(chosen + reach, choices.highest)
    assert curve
    return Allocation(chosen, *curve)


def _steps(choices: Choices, low: Floats, high: Floats, progress: Progress) -> _Steps:
    rungs = np.linspace(low, high, STEPS + 1)
    rungs = np.where(choices.whole, np.floor(rungs + 1e-9), rungs)
    served = np.empty_like(rungs)
    for rung, stock in enumerate(rungs):
        served[rung] = choices.served(stock)
        progress(rung / STEPS)
    size = np.diff(rungs, axis=0)
    # A later step never counts as better than an earlier one of the same item, so they are bought in order.
    slope = np.minimum.accumulate(ratio(np.diff(served, axis=0), size, np.inf), axis=0)
    useful = (size > 0) & (slope > 0)
    item, size, slope = np.nonzero(useful)[1], size[useful], slope[useful]
    order = np.argsort(-ratio(slope, choices.unit_cost[item], np.inf), kind="stable")
    item, size, slope = item[order], size[order], slope[order]
    cost = size * choices.unit_cost[item]
    return _Steps(item, size, cost, size * slope, float(low @ choices.unit_cost), float(served[0].sum()))


def _bought(steps: _Steps, amount: float | None, fill_rate: float | None, exactly: bool) -> Bools:
    if amount is not None:
        room = max(amount - steps.base_cost, 0) * (1 + 1e-12)
        bought = np.cumsum(steps.cost) <= room
        return _improved(bought, steps.gain, steps.cost, room) if exactly else bought
    assert fill_rate is not None
    # Giving up the dearest steps that can be spared is the same problem, seen from the other end.
    spare = max(steps.base_gain + steps.gain.sum() - fill_rate, 0)
    spared = np.cumsum(steps.gain[::-1]) <= spare
    return ~(_improved(spared, steps.cost[::-1], steps.gain[::-1], spare) if exactly else spared)[::-1]


def _improved(taken: Bools, worth: Floats, weight: Floats, room: float) -> Bools:
    """A knapsack filled from the front, with the items around its end chosen again exactly."""
    first = max(int(taken.sum()) - CORE // 2, 0)
    core, better = slice(first, first + CORE), taken.copy()
    better[core] = knapsack(worth[core], weight[core], room - weight[:first].sum())
    return better if worth[better].sum() > worth[taken].sum() else taken


def _curve(steps: _Steps) -> tuple[Floats, Floats]:
    value = steps.base_cost + np.cumsum(np.r_[0, steps.cost])
    fill_rate = steps.base_gain + np.cumsum(np.r_[0, steps.gain])
    marks = value[0] + (value[-1] - value[0]) * np.linspace(0, 1, CURVE_POINTS) ** 2
    kept = np.unique(np.searchsorted(value, marks, side="right") - 1)
    return value[kept], np.minimum(fill_rate[kept], 1)
