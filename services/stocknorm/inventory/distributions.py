"""Distributions of demand over the exposure. One object holds a distribution for each of many items."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio

TINY = 1e-12


class Distribution(ABC):
    mean: Floats
    sd: Floats

    @property
    def discrete(self) -> Bools:
        return np.zeros(len(self.mean), bool)

    @abstractmethod
    def cdf(self, level: Floats) -> Floats:
        """The chance that demand is at most the level."""

    @abstractmethod
    def quantile(self, chance: Floats) -> Floats:
        """The least level whose `cdf` reaches the chance."""

    @abstractmethod
    def loss(self, level: Floats) -> Floats:
        """The expected demand beyond the level."""

    def loss_within(self, level: Floats, share: Floats) -> Floats:
        """`loss` for the demand of only this share of the exposure. By default it falls as a gamma's would."""
        like = Gamma(self.mean, self.sd)
        return self.loss(level) * ratio(like.loss_within(level, share), like.loss(level))


class ByMoments(Distribution):
    """A family whose member follows from the mean and the deviation."""

    def __init__(self, mean: Floats, sd: Floats) -> None:
        self.mean, self.sd = mean, sd

    def loss_within(self, level: Floats, share: Floats) -> Floats:
        return type(self)(self.mean * share, self.sd * np.sqrt(share)).loss(level)


class Normal(ByMoments):
    """With no deviation, demand is certain.

    >>> Normal(np.array([100.0]), np.array([20.0])).quantile(np.array([0.95])).round(1).tolist()
    [132.9]
    """

    def cdf(self, level: Floats) -> Floats:
        certain = level >= self.mean - 1e-6
        return np.where(self.sd > 0, special.ndtr(ratio(level - self.mean, self.sd)), certain)

    def quantile(self, chance: Floats) -> Floats:
        level: Floats = self.mean + special.ndtri(chance) * self.sd
        return level

    def loss(self, level: Floats) -> Floats:
        k = np.clip(ratio(level - self.mean, self.sd), -1e100, 1e100)
        spread = self.sd * np.exp(-k * k / 2) / np.sqrt(2 * np.pi) + (self.mean - level) * special.ndtr(-k)
        return np.maximum(np.where(self.sd > 0, spread, self.mean - level), 0)


class Gamma(ByMoments):
    def __init__(self, mean: Floats, sd: Floats) -> None:
        super().__init__(mean, sd)
        mean = np.maximum(mean, TINY)
        self.scale = np.maximum(sd**2 / mean, mean * TINY)
        self.shape = mean / self.scale

    def cdf(self, level: Floats) -> Floats:
        chance: Floats = special.gammainc(self.shape, np.maximum(level, 0) / self.scale)
        return chance

    def quantile(self, chance: Floats) -> Floats:
        level: Floats = special.gammaincinv(self.shape, chance) * self.scale
        return level

    def loss(self, level: Floats) -> Floats:
        scaled = np.maximum(level, 0) / self.scale
        beyond = self.mean * special.gammaincc(self.shape + 1, scaled) - level * special.gammaincc(self.shape, scaled)
        loss: Floats = np.maximum(beyond, 0)
        return loss


class Counts(ByMoments):
    """Whole numbers: negative binomial where the variance is above the mean, and Poisson elsewhere.

    >>> Counts(np.array([2.0, 2.0]), np.array([0.0, 3.0])).quantile(np.array([0.95, 0.95])).tolist()
    [5.0, 8.0]
    """

    def __init__(self, mean: Floats, sd: Floats) -> None:
        self.spread_out: Bools = overdispersed(mean, sd)
        super().__init__(mean, np.where(self.spread_out, sd, np.sqrt(mean)))

    @property
    def discrete(self) -> Bools:
        return np.ones(len(self.mean), bool)

    def _above(self, level: Floats, size_biased: int = 0) -> Floats:
        count, wide = np.floor(level + 1e-9) + 1, self.spread_out
        mean, variance, reached = self.mean[wide], self.sd[wide] ** 2, np.maximum(count, 1)
        above = np.empty(len(level))
        above[~wide] = special.gammainc(reached[~wide], self.mean[~wide])
        extra = variance - mean  # By symmetry this is betaincc, which takes ten times as long.
        above[wide] = special.betainc(reached[wide], mean**2 / extra + size_biased, extra / variance)
        return np.where(count > 0, above, 1.0)

    def cdf(self, level: Floats) -> Floats:
        return 1 - self._above(level)

    def quantile(self, chance: Floats) -> Floats:
        low = np.full(len(chance), -1.0)
        high = np.ceil(self.mean + self.sd * np.sqrt(chance / (1 - chance)))  # Cantelli's inequality
        for _ in range(int(np.log2(high.max(initial=0) + 1)) + 1):
            middle = np.ceil((low + high) / 2)
            enough = self.cdf(middle) >= chance - TINY
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.abs(high)

    def loss(self, level: Floats) -> Floats:
        return np.maximum(self.mean * self._above(level - 1, size_biased=1) - level * self._above(level), 0)


def overdispersed(mean: Floats, sd: Floats) -> Bools:
    return (sd**2 > mean * (1 + 1e-6)) & (mean > 0)


class Tabulated(Distribution):
    """Quantiles, a row of `values` for each item, at rising `levels` from 0 to 1, joined by straight lines.

    An item with a `step` has demand only in multiples of it, so a quantile between two levels is rounded up to one.

    >>> uniform = Tabulated(np.array([0.0, 1.0]), np.array([[0.0, 10.0]]))
    >>> uniform.mean.tolist(), uniform.loss(np.array([8.0])).round(2).tolist()
    ([5.0], [0.2])
    """

    def __init__(self, levels: Floats, values: Floats, step: Floats | None = None) -> None:
        self._step = np.zeros(len(values)) if step is None else step
        self.levels, self.values, width = levels, values, np.diff(levels)
        low, high = values[:, :-1], values[:, 1:]
        self._tail = np.cumsum(((low + high) / 2 * width)[:, ::-1], axis=1)[:, ::-1]
        self.mean = self._tail[:, 0]
        self.sd = np.sqrt(((((low + high) / 2 - self.mean[:, None]) ** 2 + (high - low) ** 2 / 12) * width).sum(axis=1))
        self._rows = np.arange(len(values))

    def _place(self, level: Floats) -> tuple[Ints, Floats]:
        """The segment that holds each level, and the chance up to the level."""
        passed = np.count_nonzero(self.values <= level[:, None] + 1e-9, axis=1)
        segment = np.clip(passed - 1, 0, len(self.levels) - 2)
        low, high = self.values[self._rows, segment], self.values[self._rows, segment + 1]
        along = np.where(passed == len(self.levels), 1, np.clip(ratio(level - low, high - low), 0, 1))
        return segment, self.levels[segment] + along * np.diff(self.levels)[segment]

    def cdf(self, level: Floats) -> Floats:
        return self._place(level)[1]

    def quantile(self, chance: Floats) -> Floats:
        segment = np.clip(np.searchsorted(self.levels, chance) - 1, 0, len(self.levels) - 2)
        low, high = self.values[self._rows, segment], self.values[self._rows, segment + 1]
        level = low + (high - low) * (chance - self.levels[segment]) / np.diff(self.levels)[segment]
        return np.where(self._step > 1, np.ceil(ratio(level, self._step).round(6)) * self._step, level)

    def loss(self, level: Floats) -> Floats:
        segment, chance = self._place(level)
        below = (chance - self.levels[segment]) * (self.values[self._rows, segment] + level) / 2
        loss: Floats = np.maximum(self._tail[self._rows, segment] - below - level * (1 - chance), 0)
        return loss


class Share(Distribution):
    """An item's share of a pool: its own mean plus a fraction of the pool's deviation from the pool's mean."""

    def __init__(self, pool: Distribution, mean: Floats, fraction: Floats) -> None:
        self.pool, self.mean, self.fraction, self.sd = pool, mean, fraction, fraction * pool.sd

    def _in_pool(self, level: Floats) -> Floats:
        return self.pool.mean + (level - self.mean) / self.fraction

    def cdf(self, level: Floats) -> Floats:
        return self.pool.cdf(self._in_pool(level))

    def quantile(self, chance: Floats) -> Floats:
        return self.mean + self.fraction * (self.pool.quantile(chance) - self.pool.mean)

    def loss(self, level: Floats) -> Floats:
        return self.fraction * self.pool.loss(self._in_pool(level))


class Joined(Distribution):
    """Groups of items, each with its own kind of distribution, as one. An item in several gets the most demanding.

    Its mean and deviation are those of its first group.
    """

    def __init__(self, size: int, groups: Sequence[tuple[Ints, Distribution]]) -> None:
        self.groups = [(rows, part) for rows, part in groups if len(rows)]
        self.mean, self.sd, self._discrete = np.zeros(size), np.zeros(size), np.zeros(size, bool)
        for rows, part in reversed(self.groups):
            self.mean[rows], self.sd[rows], self._discrete[rows] = part.mean, part.sd, part.discrete

    @property
    def discrete(self) -> Bools:
        return self._discrete

    def _largest(self, value: Callable[[Distribution, Ints], Floats]) -> Floats:
        largest = np.full(len(self.mean), -np.inf)
        for rows, part in self.groups:
            largest[rows] = np.maximum(largest[rows], value(part, rows))
        return largest

    def cdf(self, level: Floats) -> Floats:
        return -self._largest(lambda part, rows: -part.cdf(level[rows]))

    def quantile(self, chance: Floats) -> Floats:
        return self._largest(lambda part, rows: part.quantile(chance[rows]))

    def loss(self, level: Floats) -> Floats:
        return self._largest(lambda part, rows: part.loss(level[rows]))

    def loss_within(self, level: Floats, share: Floats) -> Floats:
        return self._largest(lambda part, rows: part.loss_within(level[rows], share[rows]))
