"""Paths of demand and orders. They depend on no level, and move smoothly with the data."""

import math
from functools import cache

import numpy as np
from scipy import special

from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.compiling import kernel
from stocknorm.inventory.customer_service.stages import Days, Path, Stages
from stocknorm.inventory.simulation.demand import LOWEST_SCORE, SCORES_IN_A_DEVIATION, gamma_table
from stocknorm.inventory.simulation.streams import keyed

STRATA = 2**16
SHAPES = (1e-4, 1e8)
SHAPE_STEP = 0.05
"""Quantiles are tabulated at these steps of the shape's logarithm, and interpolated between them."""


class Draws:
    """Each stage walks through one shuffled list of equally likely normal scores, by a stride of its own.

    Over `STRATA` days it meets each score once, which keeps rare large orders at their true frequency.
    """

    def __init__(self, stages: Stages, days: int, warm_up: int) -> None:
        self._stages, self._days, size = stages, days, len(stages.key)
        gamma = np.flatnonzero((stages.mean > 0) & ~stages.counted)
        self._row = np.zeros(size, np.int64)
        self._row[gamma] = np.arange(len(gamma))
        self._tables = _tables(stages.mean[gamma], stages.variance[gamma]).astype(np.float32)
        rows = [size, size, size, size if stages.planned.any() else 0, size, size, size]
        self._arrays = [np.zeros((count, warm_up + days), np.float32) for count in rows]
        self._warm_up = warm_up

    def path(self, series: int, number: int) -> Path:
        """The paths of one series follow on each other through the scores. Each overwrites the one before."""
        path = Path(self._warm_up, np.array([keyed(series, number)]), *self._arrays)
        _draw(self._stages, path, _scores(), self._tables, self._row, series, number * self._days - self._warm_up)
        return path


@cache
def _scores() -> Days:
    scores: Days = special.ndtri((np.random.default_rng(0).permutation(STRATA) + 0.5) / STRATA).astype(np.float32)
    return scores


def _tables(mean: Floats, variance: Floats) -> Floats:
    """Gamma quantiles, scaled so that the draws have exactly the mean."""
    low, part = np.divmod(np.log(np.clip(ratio(mean**2, variance, np.inf), *SHAPES)) / SHAPE_STEP, 1)
    steps, row = np.unique(np.r_[low, low + 1], return_inverse=True)
    below, above = np.split(gamma_table(np.exp(steps * SHAPE_STEP))[row], 2)
    places = (np.maximum(_scores().astype(float), LOWEST_SCORE) - LOWEST_SCORE) * SCORES_IN_A_DEVIATION
    tables, (whole, rest) = below + part[:, None] * (above - below), np.divmod(places, 1)
    chances = np.bincount(np.r_[whole, whole + 1].astype(int), np.r_[1 - rest, rest], tables.shape[1]) / STRATA
    scaled: Floats = tables * ratio(mean, tables @ chances)[:, None]
    return scaled


@kernel
def _draw(stages: Stages, path: Path, scores: Days, tables: Days, row: np.ndarray, series: int, first: int) -> None:
    path.asked[:] = 0
    path.smooth[:] = 0
    orders, shared = np.empty((2, path.asked.shape[1]), np.float32)
    _walk(scores, keyed(0, series), first, shared)
    for stage in range(len(stages.key) - 1, -1, -1):
        own, asked = path.own[stage], path.asked[stage]
        if stages.mean[stage] > 0:
            _walk(scores, keyed(stages.key[stage], series), first, own)
            _own_demand(stages, stage, own, shared, tables, row[stage])
            asked += own
        if len(path.smooth):
            path.smooth[stage] += own
            if stages.planned[stage]:
                asked[:] = path.smooth[stage]
        _order(stages, stage, asked, path.ordered[stage], orders, keyed(stages.key[stage], path.seed[0]))
        for link in range(stages.parts_from[stage], stages.parts_from[stage + 1]):
            usage, drawn = np.float32(stages.usage[link]), path.asked[stages.part[link]]
            for day in range(len(orders)):
                drawn[day] += usage * orders[day]
            if len(path.smooth):
                path.smooth[stages.part[link]] += usage * path.smooth[stage]


@kernel
def _walk(scores: Days, key: int, first: int, found: Days) -> None:
    for day in range(len(found)):
        found[day] = scores[((key & (STRATA - 1)) + (first + day) * ((key >> 20) | 1)) & (STRATA - 1)]


@kernel
def _own_demand(stages: Stages, stage: int, own: Days, shared: Days, tables: Days, row: int) -> None:
    """Turn a stage's normal scores into its demand."""
    common = np.float32(stages.loading[stage])
    alone = np.float32(math.sqrt(1 - common**2))
    if stages.counted[stage]:
        limits = _count_limits(stages.mean[stage], max(stages.variance[stage] / stages.mean[stage] - 1, 0.0))
        for day in range(len(own)):
            chance = 0.5 * math.erfc(-(alone * own[day] + common * shared[day]) / math.sqrt(2))
            own[day] = 0 if chance < limits[0] else np.searchsorted(limits, chance)
        return
    table = tables[row]
    for day in range(len(own)):
        place = (max(alone * own[day] + common * shared[day], LOWEST_SCORE) - LOWEST_SCORE) * SCORES_IN_A_DEVIATION
        own[day] = table[int(place)] + (place - int(place)) * (table[int(place) + 1] - table[int(place)])


@kernel
def _count_limits(mean: float, excess: float) -> Floats:
    """For each count, the chance that a negative binomial of variance mean * (1 + excess) is no higher."""
    here = np.exp(-mean * (np.log1p(excess) / excess if excess > 0 else 1.0))
    limits = [here]
    while limits[-1] < 1 - 0.25 / STRATA:
        here *= (mean + excess * (len(limits) - 1)) / ((1 + excess) * len(limits))
        limits.append(limits[-1] + here)
    return np.array(limits)


@kernel
def _order(stages: Stages, stage: int, asked: Days, ordered: Days, orders: Days, luck: int) -> None:
    """Turn the day's claims into running totals, and order at each review. The stock starts anywhere within a lot."""
    lot, review = stages.lot[stage], stages.review[stage]
    opening = lot * ((luck & 0xFFFFF) + 0.5) / 2**20
    total, placed, until_review = 0.0, np.ceil(opening) if stages.whole[stage] else opening, 1 + (luck >> 20) % review
    for day in range(len(asked)):
        total += asked[day]
        until_review -= 1
        order = 0.0
        if not until_review:
            until_review = review
            if total >= placed:
                order = lot * (np.floor((total - placed) / lot) + 1) if lot else total - placed
        placed += order
        asked[day], ordered[day], orders[day] = total, placed, order
