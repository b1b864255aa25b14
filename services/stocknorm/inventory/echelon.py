"""The service level of echelon norms under balanced allocation (van Donselaar and Wijngaard 1987, section 5).

Each stock point's echelon sees a standard normal forecast error, which must stay under its safety factor. A customer
is served if that holds at every stock point on the way to them. The errors along that way form a Markov chain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri, owens_t

from stocknorm.inventory.arrays import Bools, Floats, Ints

HIGHEST_FACTOR = 8.0
GRID = np.linspace(2.4, 0, 33) ** 2
"""Distances below a safety factor at which `integrated` keeps values: dense near the factor, where they bend."""
ROWS_AT_ONCE = 512
TINY = 1e-12

PairRule = Callable[[Floats, Floats, Floats], Floats]


def bivariate_service(lower: Floats, upper: Floats, correlation: Floats) -> Floats:
    """The bivariate normal distribution at the safety factors of the locations and the system, by Owen's T.

    >>> round(float(bivariate_service(np.array(1.645), np.array(1.645), np.sqrt(8 / 9))), 3)
    0.936
    """
    lower, upper = (np.where(np.abs(factor) < TINY, TINY, factor) for factor in (lower, upper))
    apart = _apart(correlation)
    wedges = sum(owens_t(a, (b - correlation * a) / (a * apart)) for a, b in ((lower, upper), (upper, lower)))
    service: Floats = np.clip((ndtr(lower) + ndtr(upper) - (lower * upper < 0)) / 2 - wedges, 0, 1)
    return service


def quadratic_service(lower: Floats, upper: Floats, correlation: Floats) -> Floats:
    """The paper's rule in the form of remark 1. With equal factors it is t a^2 + (1 - t) a.

    >>> round(float(quadratic_service(np.array(1.645), np.array(1.645), np.sqrt(8 / 9))), 3)
    0.934
    """
    apart, one, other = _apart(correlation), ndtr(lower), ndtr(upper)
    service: Floats = apart * one * other + (1 - apart) * np.minimum(one, other)
    return service


@dataclass(frozen=True)
class Systems:
    """A forest of stock points. Arrays have one entry for each."""

    above: Ints
    """The next stock point upstream, or -1 at the top of a system."""
    correlation: Floats
    """Between a stock point's error and that of each one directly below it."""
    weight: Floats
    """A stock point's share of the demand among those directly below the same one."""

    @cached_property
    def tiers(self) -> list[Ints]:
        """The stock points at each distance from their top, the tops first."""
        distance, hop = (self.above >= 0).astype(np.int64), self.above.copy()
        while (far := hop >= 0).any():
            distance[far] += distance[hop[far]]
            hop[far] = hop[hop[far]]
        return np.split(np.argsort(distance, kind="stable"), np.cumsum(np.bincount(distance))[:-1])

    @property
    def tops(self) -> Ints:
        return self.tiers[0]

    @cached_property
    def number(self) -> Ints:
        """Each stock point's system, as a position in `tops`."""
        number = np.cumsum(self.above < 0) - 1
        for tier in self.tiers[1:]:
            number[tier] = number[self.above[tier]]
        return number

    @cached_property
    def feeds(self) -> Bools:
        return np.isin(np.arange(len(self.above)), self.above)

    @cached_property
    def levels(self) -> Ints:
        """The number of levels of each system."""
        levels = np.zeros(len(self.tops), np.int64)
        for count, tier in enumerate(self.tiers, 1):
            levels[self.number[tier]] = count
        return levels

    def factors(self, factor: Floats, location_factor: float | None) -> Floats:
        """Each stock point's safety factor, from one for each system and, if given, one for all last stock points."""
        own = factor[self.number]
        return own if location_factor is None else np.where(self.feeds | (self.above < 0), own, location_factor)

    def folded(self, factors: Floats, rule: PairRule) -> Floats:
        """Each system's service level by remark 4: its last two levels are replaced by one until one is left."""
        service: Floats = np.where(self.feeds, 0, ndtr(factors))
        for tier in self.tiers[:0:-1]:
            above, as_one = self.above[tier], np.clip(ndtri(service[tier].clip(0, 1)), -HIGHEST_FACTOR, HIGHEST_FACTOR)
            np.add.at(service, above, self.weight[tier] * rule(as_one, factors[above], self.correlation[above]))
        return service[self.tops]

    def integrated(self, factors: Floats) -> Floats:
        """Each system's service level without the error of folding. Two grids cancel the leading error of either."""
        service, deep = self.folded(factors, bivariate_service), self.levels > 2
        fine, coarse = (self._on_grid(factors, deep, grid) for grid in (GRID, GRID[::2]))
        service[deep] = np.clip(fine + (fine - coarse) / 3, 0, 1)
        return service

    def _on_grid(self, factors: Floats, deep: Bools, grid: Floats) -> Floats:
        """`served` is the chance that nothing below a stock point falls short, at each value of its own error."""
        served = np.repeat(1.0 - self.feeds[:, None], len(grid), axis=1)
        for tier in self.tiers[:0:-1]:
            tier = tier[deep[self.number[tier]]]
            for rows in _batches(tier[self.feeds[tier]]) + _batches(tier[~self.feeds[tier]]):
                kept = slice(None) if self.feeds[rows[0]] else slice(-1, None)  # a last stock point's values are all 1
                above = self.above[rows]
                correlation = self.correlation[above, None]
                centre = correlation * (factors[above, None] - grid)
                passed = _expected_under(
                    served[rows, kept], factors[rows, None] - grid[kept], centre, _apart(correlation)
                )
                np.add.at(served, above, self.weight[rows, None] * passed)
        tops, zero = self.tops[deep], np.zeros((deep.sum(), 1))
        return _expected_under(served[tops], factors[tops, None] - grid, zero, zero + 1)[:, 0]


def factor_for(target: Floats, service_at: Callable[[Floats], Floats]) -> Floats:
    """The safety factor at which each system meets its target; NaN where none does."""

    def gap(factor: Floats, system: Ints) -> Floats:
        trial = np.zeros(len(target))
        trial[system] = factor
        difference: Floats = ndtri(service_at(trial)[system].clip(TINY, 1 - TINY)) - ndtri(target[system])
        return difference

    if not len(target):
        return target
    bracket = (ndtri(target) - 0.1, np.full(len(target), HIGHEST_FACTOR))
    found = find_root(gap, bracket, args=(np.arange(len(target)),), tolerances={"xatol": 1e-9, "fatol": 1e-10})
    return np.where(found.success, found.x, np.nan)


def _apart(correlation: Floats) -> Floats:
    """The paper's t: the deviation of one error when the other is known."""
    return np.sqrt(np.maximum(1 - correlation**2, TINY**2))


def _batches(rows: Ints) -> list[Ints]:
    return [rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE)]


def _expected_under(values: Floats, errors: Floats, centre: Floats, sd: Floats) -> Floats:
    """The mean of a function of a normal error, for each `centre`, taken as zero above the last of `errors`.

    The function is linear between its `values` at `errors`, so integration by parts is exact however small `sd` is.
    """
    scores = (errors[:, None, :] - centre[:, :, None]) / sd[:, :, None]
    under = ndtr(scores)
    area = sd[:, :, None] * (scores * under + np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))
    slopes = np.diff(values) / np.diff(errors)
    expected: Floats = values[:, -1:] * under[:, :, -1] - np.einsum("rg,rcg->rc", slopes, np.diff(area))
    return expected
