"""Demand over the exposure from its first two moments: which family to use, and the undershoot."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.distributions import Counts, Distribution, Gamma, Joined, Normal, overdispersed

Names = NDArray[np.object_]
NORMAL_UP_TO = 0.3
"""The deviation over the mean up to which a normal has next to no weight below zero."""
COUNTS_UP_TO = 20
FAMILIES: dict[str, Callable[[Floats, Floats], Distribution]] = {
    "normal": Normal,
    "gamma": Gamma,
    "poisson": Counts,
    "negative_binomial": Counts,
}


def exposure_deviation(mean: Floats, sd: Floats, exposure: Floats, exposure_sd: Floats) -> Floats:
    """The deviation of demand over a varying exposure, for independent periods: sqrt(L sd^2 + mean^2 sd_L^2).

    >>> float(exposure_deviation(*np.array([50.0, 5.0, 6.0, 2.0])).round(2))
    100.75
    """
    deviation: Floats = np.sqrt(exposure * sd**2 + (mean * exposure_sd) ** 2)
    return deviation


def family_by_ratio(mean: Floats, sd: Floats, countable: Bools) -> Names:
    """Normal for steady demand, negative binomial for a few erratic pieces, and gamma for the rest."""
    few = countable & (mean <= COUNTS_UP_TO) & (sd**2 >= mean)
    skewed = np.where(few, "negative_binomial", "gamma")
    return np.where(sd <= NORMAL_UP_TO * mean, "normal", skewed).astype(object)


def settled(family: Names, mean: Floats, sd: Floats) -> Names:
    """Counts by their true name: negative binomial with variance above the mean, else Poisson."""
    counts = (family == "poisson") | (family == "negative_binomial")
    return np.where(counts, np.where(overdispersed(mean, sd), "negative_binomial", "poisson"), family).astype(object)


def in_effect(family: Names, mean: Floats, sd: Floats) -> Names:
    """Only a normal can have no mean, and a gamma without a deviation is one."""
    return np.where((mean == 0) | ((sd == 0) & (family == "gamma")), "normal", family).astype(object)


def by_family(family: Names, mean: Floats, sd: Floats) -> Distribution:
    """Items of the named families."""
    family = in_effect(family, mean, sd)
    members = ((np.flatnonzero(family == name), kind) for name, kind in FAMILIES.items())
    return Joined(len(mean), [(rows, kind(mean[rows], sd[rows])) for rows, kind in members])


def mean_undershoot(mean: Floats, sd: Floats, countable: Bools) -> Floats:
    """How far below the reorder point stock stands, on average, when an order is placed.

    If customers' orders arrive at random, variance over mean is their size-weighted size, and the undershoot is
    half of it, by renewal theory. Single pieces leave none.

    >>> mean_undershoot(np.array([4.0, 4.0]), np.array([2.0, 6.0]), np.array([True, True])).tolist()
    [0.0, 4.0]
    """
    return np.maximum(ratio(sd**2, mean) - countable, 0) / 2


def plus_undershoot(mean: Floats, sd: Floats, undershoot: Floats, countable: Bools) -> tuple[Names, Floats, Floats]:
    """Family, mean and deviation of demand plus an undershoot that is exponential, or geometric for pieces."""
    mean, sd = mean + undershoot, np.sqrt(sd**2 + undershoot * (undershoot + countable))
    return settled(family_by_ratio(mean, sd, countable), mean, sd), mean, sd
