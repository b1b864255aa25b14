"""Drawing the demand that enters the network, step by step.

Every family here is closed under sums, so the steps of a period add up to the period's own distribution.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.compiling import inlined, kernel
from stocknorm.inventory.forecast_errors import SPREAD_POWER
from stocknorm.inventory.simulation.records import Records
from stocknorm.inventory.simulation.streams import Record, count, gamma, keyed, normal, uniform

NORMAL, GAMMA, POISSON, NEGATIVE_BINOMIAL, EMPIRICAL, TABULATED_GAMMA = range(6)
FAMILIES = ("normal", "gamma", "poisson", "negative_binomial", "empirical", "gamma")
LOWEST_SCORE, HIGHEST_SCORE, SCORES_IN_A_DEVIATION = -4, 7, 24


class Sources(NamedTuple):
    """The stock points with demand of their own, and the common factors that correlate them."""

    sources: Records
    factors: Records
    loadings: Records
    series: Floats
    """By a source's family: its history, NaN where unseen; its `gamma_table`; or else its forecast, if any, with
    which the spread moves."""
    steps: int
    """In a period."""
    warm_up: int
    """The periods before the first one of a forecast."""


@kernel
def restart(owners: Records, replication: int) -> None:
    for owner in owners:
        owner.stream = keyed(owner.key, replication)


@kernel
def draw(model: Sources, shared_key: int, first_period: int, demand: Floats) -> None:
    """Fill the sources' rows of `demand` with the next whole periods. `shared_key` picks the periods of history."""
    width = demand.shape[1]
    common, scores = np.empty((len(model.factors), width), np.float32), np.empty(width, np.float32)
    for number in range(len(model.factors)):
        for step in range(width):
            common[number, step] = normal(model.factors[number])
    for source in model.sources:
        series, drawn = model.series[source.series_from : source.series_to], demand[source.row]
        if source.family == EMPIRICAL:
            for period in range(width // model.steps):
                total = _past_period(source, series, keyed(shared_key, first_period + period))
                _scatter(source, total, drawn[period * model.steps : (period + 1) * model.steps])
            continue
        _load(model.loadings[source.loadings_from : source.loadings_to], common, scores)
        mean, variance = source.mean / model.steps, source.variance / model.steps
        sd = math.sqrt(variance)
        for step in range(width):
            score = scores[step] + source.own_weight * normal(source)
            if source.family == TABULATED_GAMMA:
                drawn[step] = mean * _looked_up(series, score)
                continue
            if len(series):
                ahead = first_period + step // model.steps - model.warm_up
                mean = series[min(max(ahead, 0), len(series) - 1)] / model.steps
                if source.mean > 0:
                    variance = source.variance / model.steps * (mean * model.steps / source.mean) ** (2 * SPREAD_POWER)
                    sd = math.sqrt(variance)
            drawn[step] = mean + sd * score if source.family == NORMAL else _skewed(source, mean, variance, score)


@inlined
def _load(loadings: Records, common: NDArray[np.float32], scores: NDArray[np.float32]) -> None:
    scores[:] = 0
    for loading in loadings:
        factor, weight = loading.factor, loading.weight
        for step in range(len(scores)):
            scores[step] += weight * common[factor, step]


@inlined
def _skewed(source: Record, mean: float, variance: float, score: float) -> float:
    if mean <= 0:
        return 0.0
    if source.family == GAMMA:
        return gamma(source, mean * mean / variance, score) * variance / mean if variance > 0 else mean
    return count(source, mean, 0.0 if source.family == POISSON else max(variance / mean - 1, 0.0), score)


def gamma_table(shapes: Floats) -> Floats:
    """Quantiles by normal score of gammas with a mean of 1, a row each.

    Under a shape of 1 the sampler follows its score only loosely, and would lose much of a correlation.
    """
    scores = np.linspace(LOWEST_SCORE, HIGHEST_SCORE, (HIGHEST_SCORE - LOWEST_SCORE) * SCORES_IN_A_DEVIATION + 1)
    quantiles: Floats = special.gammainccinv(shapes[:, None], special.ndtr(-scores)) / shapes[:, None]
    return quantiles


@inlined
def _looked_up(table: Floats, score: float) -> float:
    place = min(max((score - LOWEST_SCORE) * SCORES_IN_A_DEVIATION, 0.0), len(table) - 1.001)
    low: float = table[int(place)]
    high: float = table[int(place) + 1]
    return low + (place - int(place)) * (high - low)


@inlined
def _past_period(source: Record, history: Floats, pick: int) -> float:
    """The period that all sources share, which keeps their correlation; or any other, if this one did not see it."""
    total: float = history[pick % len(history)]
    while math.isnan(total):
        total = history[int(uniform(source) * len(history))]
    return total


@inlined
def _scatter(source: Record, total: float, steps: Floats) -> None:
    """Share a period's total among its steps as gamma demand of the source's mean and variance would fall."""
    if len(steps) == 1 or total == 0:
        steps[:] = total
        return
    shape, weight = min(max(source.mean**2 / source.variance / len(steps), 0.01), 1e9), 0.0
    for step in range(len(steps)):
        weight += gamma(source, shape, normal(source)) + 1e-300
        steps[step] = weight
    whole, offset, before = total == np.floor(total), uniform(source), 0.0
    for step in range(len(steps)):
        so_far = total * (steps[step] / weight)
        so_far = np.floor(so_far + offset) if whole else so_far
        steps[step], before = so_far - before, so_far


def spread_evenly(totals: Floats, steps: int) -> Floats:
    """Each column of period totals as that many steps. Whole totals come in whole units.

    >>> spread_evenly(np.array([[1.0, 1.5]]), 3).tolist()
    [[0.0, 1.0, 0.0, 0.5, 0.5, 0.5]]
    """
    so_far = totals[:, :, None] * np.linspace(0, 1, steps + 1)
    so_far = np.where((totals % 1 == 0)[:, :, None], np.floor(so_far + 0.5), so_far)
    return np.diff(so_far).reshape(len(totals), -1)
