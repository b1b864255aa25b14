"""Ratios of totals over independent samples, with 95% confidence intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from stocknorm.inventory.arrays import Floats, ratio

UPPER_TAIL = 0.975


class Estimate(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


def products(top: Floats, bottom: Floats) -> Floats:
    """What each sample adds to the sums that `margin` needs beyond the totals."""
    return np.stack([top * top, top * bottom, bottom * bottom], axis=-1)


def margin(top: Floats, bottom: Floats, summed_products: Floats, samples: int) -> Floats:
    """Half the interval of `top / bottom`, by Student's t on the residuals (Cochran 1977). NaN for a single sample.

    >>> top, bottom = np.array([9.0, 10, 11]), np.ones(3)
    >>> margin(top.sum(), bottom.sum(), products(top, bottom).sum(axis=0), 3).round(3).tolist()
    2.484
    """
    value = ratio(top, bottom, np.nan)
    tops, crossed, bottoms = np.moveaxis(summed_products, -1, 0)
    variance = np.maximum(tops - 2 * value * crossed + value**2 * bottoms, 0) * ratio(samples, samples - 1, np.nan)
    return ratio(special.stdtrit(max(samples - 1, 1), UPPER_TAIL) * np.sqrt(variance), np.abs(bottom), np.nan)


def wilson(successes: Floats, trials: Floats) -> Estimate:
    """The interval of Wilson (1927) for a share, which stays honest when there was no failure at all.

    >>> [float(end.round(3)) for end in wilson(np.array(20.0), np.array(20.0))]
    [1.0, 0.839, 1.0]
    """
    share, square = ratio(successes, trials, np.nan), special.ndtri(UPPER_TAIL) ** 2
    middle = (successes + square / 2) / (trials + square)
    half = np.sqrt(square * (trials * share * (1 - share) + square / 4)) / (trials + square)
    return Estimate(share, middle - half, middle + half)
