"""Statistics of demand series, one row an item. A weight is the share of a period in which demand could be seen."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio

IMPLAUSIBLE = 0.01
PERIODS_TO_JUDGE_OUTLIERS = 6


class Moments(NamedTuple):
    mean: Floats
    variance: Floats
    periods: Floats
    """How many periods had any weight."""


def moments(quantity: Floats, weight: Floats) -> Moments:
    """Mean and sample variance for a whole period. The mean is NaN without a period, the variance without two.

    A period seen for a share w of its days is expected to hold w times the mean and w times the variance.

    >>> mean, variance, _ = moments(np.array([[10.0, 5.0, 0.0]]), np.array([[1.0, 0.5, 0.0]]))
    >>> float(mean[0]), float(variance[0])
    (10.0, 0.0)
    """
    seen = weight > 0
    periods = np.count_nonzero(seen, axis=1).astype(float)
    mean = ratio(np.einsum("ij,ij->i", quantity, seen), weight.sum(axis=1), np.nan)
    residual = quantity - weight * mean[:, None]
    return Moments(mean, mean_square(residual, weight), periods)


def mean_square(residual: Floats, weight: Floats) -> Floats:
    """Squared residuals for a whole period, averaged over one less than the periods seen."""
    seen = weight > 0
    scaled = np.divide(residual, weight, out=np.zeros_like(residual), where=seen)
    return ratio(np.einsum("ij,ij->i", residual, scaled), np.maximum(np.count_nonzero(seen, axis=1) - 1, 0), np.nan)


def launch(quantity: Floats, weight: Floats) -> Ints:
    """The period of first demand if the zeros before it are implausible at the later rate of demand, else 0.

    >>> launch(np.array([[0.0, 0, 4, 5, 3], [0, 0, 4, 0, 0]]), np.ones((2, 5))).tolist()
    [2, 0]
    """
    if not quantity.shape[1]:
        return np.zeros(len(quantity), np.int64)
    sold: Bools = (quantity > 0) & (weight > 0)
    first: Ints = sold.argmax(axis=1)
    late, weight = np.flatnonzero(first > 0), np.minimum(weight, 1)
    before = np.einsum("ij,ij->i", weight[late], np.arange(quantity.shape[1]) < first[late, None])
    after = weight[late].sum(axis=1) - before
    share = np.minimum(ratio(np.count_nonzero(sold[late], axis=1), after), 1)
    first[late[((1 - share) ** before >= IMPLAUSIBLE) | (after <= 1)]] = 0
    return first


def outlier_limit(quantity: Floats) -> Floats:
    """The level above which a period is an outlier, judged among the periods with demand; infinite if they are few.

    It is the highest of three fences, so that steady, lumpy and slow items each get one that suits them.

    >>> outlier_limit(np.array([[9.0, 10, 10, 11, 10, 10, 0, 90]])).tolist()
    [30.0]
    """
    count = np.count_nonzero(quantity > 0, axis=1)
    ordered = np.sort(quantity, axis=1)
    low, median, high = (
        ordered[np.arange(len(ordered)), -1 - np.round(share * np.maximum(count - 1, 0)).astype(int)]
        for share in (0.75, 0.5, 0.25)
    )
    fence = np.maximum.reduce([3 * median, high + 5 * (high - low), median + 6 * np.sqrt(np.abs(median))])
    return np.where(count >= PERIODS_TO_JUDGE_OUTLIERS, fence, np.inf)


def window_means(rates: Floats, length: Floats, elapsed: float = 0) -> Floats:
    """For each period, the mean rate over the `length` periods from it on. The last rate is held beyond the end.

    The first window starts once the share `elapsed` of its period has passed.

    >>> window_means(np.array([[10.0, 20.0, 30.0]]), np.array([2.0])).tolist()
    [[15.0, 25.0, 30.0]]
    """
    count = rates.shape[1]
    past = elapsed * (np.arange(count) == 0)
    length = np.maximum(length[:, None], 1 - past)
    before = np.cumsum(rates, axis=1) - rates
    end = np.arange(count) + past + length
    last = np.minimum(end.astype(int), count - 1)
    total = np.take_along_axis(before, last, axis=1) + (end - last) * np.take_along_axis(rates, last, axis=1)
    means: Floats = np.maximum((total - before - past * rates) / length, 0).round(9)
    return means


def first_window_means(rates: Floats, length: Floats) -> Floats:
    """The first column of `window_means`, for windows that start with the first period."""
    length = np.maximum(length[:, None], 1)
    inside = np.clip(length - np.arange(rates.shape[1]), 0, 1)
    inside[:, -1] += length[:, 0] - inside.sum(axis=1)
    means: Floats = np.einsum("ij,ij->i", rates, inside) / length[:, 0]
    return means


def shifted(rates: Floats, ahead: Floats) -> Floats:
    """Each row's rates as they will be `ahead` periods later. The last is held beyond the end.

    >>> shifted(np.array([[10.0, 20.0, 40.0]]), np.array([1.5])).tolist()
    [[30.0, 40.0, 40.0]]
    """
    whole, part = np.divmod(ahead[:, None], 1)
    first = np.minimum(np.arange(rates.shape[1]) + whole.astype(int), rates.shape[1] - 1)
    early, late = (np.take_along_axis(rates, np.minimum(first + n, rates.shape[1] - 1), axis=1) for n in (0, 1))
    moved: Floats = early + part * (late - early)
    return moved
