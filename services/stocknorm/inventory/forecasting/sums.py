"""Sums over the past at each origin. Each result has one row more than the periods it sums."""

import numpy as np
from numpy.typing import ArrayLike

from stocknorm.inventory.arrays import Floats, Ints


def per(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """`top / bottom` where both vanish together and the bottom is never negative. Faster than `arrays.ratio`."""
    quotient: Floats = np.divide(top, np.maximum(bottom, 1e-100))
    return quotient


def running(values: ArrayLike) -> Floats:
    """The sum of all earlier periods.

    >>> running([1, 2, 3]).tolist()
    [0.0, 1.0, 3.0, 6.0]
    """
    values = np.asarray(values)
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def fading(values: Floats, kept: float | Floats) -> Floats:
    """The sum of all earlier periods, of which the share `kept` is carried from each period to the next.

    >>> fading(np.array([[4.0], [4.0]]), 0.5).ravel().tolist()
    [0.0, 4.0, 6.0]
    """
    sums = np.zeros((len(values) + 1, *np.broadcast_shapes(values.shape[1:], np.shape(kept))))
    for before, after, value in zip(sums, sums[1:], values, strict=False):
        np.multiply(before, kept, out=after)
        after += value
    return sums


def ahead(values: Floats, periods: Ints) -> Floats:
    """Each item's value so many rows later, or earlier if negative. The first and last rows are held beyond the ends.

    >>> ahead(np.array([[1.0, 1.0], [2.0, 2.0], [3.0, 3.0]]), np.array([1, -1])).T.tolist()
    [[2.0, 3.0, 3.0], [1.0, 1.0, 2.0]]
    """
    count, items = len(values), values.shape[-1]
    rows = np.clip(np.arange(count)[:, None] + periods, 0, count - 1)
    moved: Floats = values.take(rows * items + np.arange(items))
    return moved
