"""The yearly season, by the ratio to a moving average (Makridakis, Wheelwright and Hyndman 1998, chapter 3).

Each period's index comes from the other years alone. A season that does not repeat therefore makes the adjusted series
rougher, and the regression can tell it from one that does.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.arithmetic import dot, per, running

KEPT_A_YEAR = 0.8
"""Seasons change, so each year counts this much against the next."""
BANDWIDTHS = (0.002, 0.025, 0.07)
"""Of the smoothing across the year, in years: none, for a season with sharp edges; a week or so; nearly a month."""
LOW_INDEX = 0.3
"""Under this index a period says little about the level, so it is not scaled up in full."""


class Season(NamedTuple):
    adjusted: Floats
    """The history without its season."""
    coming: Floats
    """The index of each period of the coming year: its demand over that of an average period."""
    features: dict[str, Floats]


def no_season(demand: Floats) -> Season:
    names = ("overlap", "gain", "evidence", "slope", "amplitude", "sharpness", "last", "next", "soon")
    return Season(demand, np.ones((len(demand), 1)), dict.fromkeys(names, np.zeros(len(demand))))


def find_season(demand: Floats, seen: Floats, year: int) -> Season:
    """`seen` is 1 for the periods that count, and 0 for the others."""
    periods = demand.shape[1]
    other_years, same_time = _kernels(periods, year)
    trend = _yearly_mean(demand, seen, year)
    expected, judged = trend * seen, seen * (seen @ same_time > 0)
    # The prior weight of an index of 1 is one typical order, as in a gamma prior on a Poisson rate.
    steps = np.abs(np.diff(demand)) * seen[:, 1:] * seen[:, :-1]
    prior = per(steps.sum(axis=1), demand.sum(axis=1)) ** 2 * per(demand.sum(axis=1), seen.sum(axis=1)) / 4 + 1e-9
    indices = [(demand @ kernel + prior[:, None]) / (expected @ kernel + prior[:, None]) for kernel in other_years]

    swing, overlap = (demand - trend) * judged, judged.sum(axis=1)
    misses = [swing - trend * judged * (index[:, :periods] - 1) for index in indices]
    errors = np.log([dot(miss, miss) + 1e-12 for miss in misses])
    # Akaike weights, with each pair of years counted once.
    weights = np.exp(-overlap / 4 * (errors - errors.min(axis=0)))
    weights /= weights.sum(axis=0)
    index = np.einsum("ki,kij->ij", weights, indices)

    past, coming = index[:, :periods], index[:, periods:]
    foreseen = trend * judged * (past - 1)
    agreement, strength, scatter = dot(swing, foreseen), dot(foreseen, foreseen) + 1e-12, dot(swing, swing) + 1e-12
    features = {
        "overlap": np.log1p(overlap / 4),
        "gain": np.arcsinh(np.log(scatter) - (weights * errors).sum(axis=0)),
        "evidence": np.arcsinh(agreement / np.sqrt(strength * scatter) * np.sqrt(overlap) / 2),
        "slope": np.clip(agreement / strength, -1, 2),
        "amplitude": np.sqrt(coming.std(axis=1)),
        "sharpness": weights[0] - weights[-1],
        "last": np.log(past[:, -1] + 0.1),
        "next": np.log(coming[:, 0] + 0.1),
        "soon": np.log(coming[:, : year // 6].mean(axis=1) + 0.1),
    }
    adjusted = np.maximum(trend + (demand - past * trend) / spread_factor(past), 0) * seen
    return Season(adjusted, coming, features)


def spread_factor(index: Floats) -> Floats:
    """What a season makes of the deviation: it moves with the index, and with its root where that is low."""
    return np.maximum(index, np.sqrt(LOW_INDEX * index))


def mean_index(coming: Floats, horizon: Floats) -> Floats:
    """The mean index over each horizon from now, a column each.

    >>> mean_index(np.array([[2.0, 0.5, 0.5]]), np.array([[0.5, 2, 4]])).tolist()
    [[2.0, 1.25, 1.25]]
    """
    years, rest = np.divmod(horizon, coming.shape[1])
    total, rows, whole = running(coming), np.arange(len(coming))[:, None], rest.astype(int)
    mean: Floats = (years * total[:, -1:] + total[rows, whole] + (rest - whole) * coming[rows, whole]) / horizon
    return mean


def _yearly_mean(demand: Floats, seen: Floats, year: int) -> Floats:
    """Over the year around each period, or the nearest whole year of the item's own history."""
    periods = demand.shape[1]
    first = np.minimum(np.maximum(np.arange(periods) - year // 2, seen.argmax(axis=1)[:, None]), periods - year)
    total, count = running(demand), running(seen)
    means = per(total[:, year:] - total[:, :-year], count[:, year:] - count[:, :-year])
    return np.take_along_axis(means, first, axis=1)


@lru_cache(maxsize=2)
def _kernels(periods: int, year: int) -> tuple[list[Floats], Floats]:
    """Weights of each period of history (a row) in the figures of each other (a column).

    They pick about the same time of other years, at each bandwidth and for a year ahead too; and exactly the
    same time of other years.
    """
    time = np.arange(periods)[:, None]
    lag = np.abs(np.arange(periods + year) - time)
    years = (lag / year).round()
    apart = lag / year - years
    # Where no other year shows a time, its neighbours in the same year stand in.
    counts = np.where(years > 0, KEPT_A_YEAR ** (years - 1), 0.02 * (lag > 0))
    other_years = [counts * np.exp(-np.minimum((apart / width) ** 2 / 2, 50)) for width in BANDWIDTHS]
    return other_years, ((apart == 0) * (years > 0) * 1.0)[:, :periods]
