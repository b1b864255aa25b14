"""From an item's own moments to quantiles: a chance of no demand, and a skewed, heavy-tailed law for the rest."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.forecasting.sums import per

MOST_VARIATION = 1.5
"""The squared deviation over the mean of demand that is not zero. More than that is put down to zeros."""
HALF_SKEWED = 0.3
"""The squared variation at which the shape is halfway from a normal to a gamma."""
MOST_FROM_ZEROS = 0.97
"""The chance of no demand may explain at most this share of the variance."""
_NODES = np.linspace(-4, 4, 17)[:, None]
_CHANCES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Outlook(NamedTuple):
    """Demand over the exposure by an item's own history."""

    mean: Floats
    demand_variance: Floats
    lead_time_variance: Floats
    zero_chance: Floats
    freedom: Floats
    """The degrees of freedom behind the variance. The fewer, the heavier the tails."""
    unit: Floats

    @property
    def variance(self) -> Floats:
        return self.demand_variance + self.lead_time_variance

    @property
    def certain(self) -> Bools:
        """Whether nothing varies, beyond floating-point dust."""
        return (self.variance <= (1e-7 * self.mean) ** 2) | (self.mean < 1e-12)

    def quantiles(self, levels: Floats) -> Floats:
        """A row a level. Counts are spread over the unit below them, so rounding up gives the count's quantile."""
        mean, variance = np.maximum(self.mean, 1e-12), np.maximum(self.variance, 1e-40)
        square = 1 + variance / mean**2
        # `some` is the chance of any demand, held to what the two moments and the size of one piece allow.
        some = np.maximum(1 - self.zero_chance, 1 - MOST_FROM_ZEROS * (1 - 1 / square))
        some = np.minimum(some, (1 + MOST_VARIATION) / square)
        some = np.minimum(some, per(mean, self.unit))
        size = mean / some
        size_variance = np.maximum(square * some - 1, 0) * size**2
        size_variance = np.maximum(size_variance - self.unit**2 / 12, size_variance / 5)  # Sheppard's correction
        size = size - self.unit / 2

        normal = -ndtri(np.clip((1 - levels[:, None]) / some, 1e-12, 1 - 1e-12))
        sizes = size * self._relative_size(normal, np.minimum(size_variance / size**2, MOST_VARIATION))
        return self.with_zeros(sizes, 1 - some, levels)

    def with_zeros(self, sizes: Floats, zero_chance: Floats, levels: Floats) -> Floats:
        """`sizes` at the levels above the chance of no demand. Under it, zero; for counts, the unit below zero."""
        none = self.unit * (per(levels[:, None], zero_chance) - 1)
        return np.where(levels[:, None] > zero_chance, np.maximum(sizes, self.unit * 1e-6), none)

    def _relative_size(self, normal: Floats, variation: Floats) -> Floats:
        """Standard normal quantiles, turned into those of a law with mean 1 and about this variance.

        A hyperbolic sine gives the tails of Student's t. A cube then gives a gamma (Wilson and Hilferty 1931), which
        suits erratic demand and lead times; steady demand stays nearer the normal.
        """
        from_demand = per(self.demand_variance, self.variance)
        stretch = np.sqrt(1.5 / self.freedom) * from_demand + 1e-6
        root = 1 / 3 + 2 / 3 * from_demand / (1 + (variation / HALF_SKEWED) ** 3)
        centre, step = 1 - root * (1 - root) * variation / 2, root * np.sqrt(variation) / stretch

        def bend(values: Floats) -> Floats:
            return np.maximum(centre + step * np.sinh(stretch * values), 0) ** (1 / root)

        return per(bend(normal), sum(_CHANCES * bend(_NODES)))
