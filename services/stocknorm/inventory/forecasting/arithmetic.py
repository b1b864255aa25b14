"""Small array operations that the other modules share."""

import numpy as np
from numpy.typing import ArrayLike

from stocknorm.inventory.arrays import Floats, Ints


def per(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """`top / bottom` where both vanish together and the bottom is never negative. Faster than `arrays.ratio`."""
    quotient: Floats = np.divide(top, np.maximum(bottom, 1e-100))
    return quotient


def running(values: Floats) -> Floats:
    """The sum of all earlier periods, with one more column for the sum of all.

    >>> running(np.array([[1.0, 2, 3]])).tolist()
    [[0.0, 1.0, 3.0, 6.0]]
    """
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def dot(one: Floats, other: Floats) -> Floats:
    """The sum of products along each row."""
    sums: Floats = np.einsum("ij,ij->i", one, other)
    return sums


def upper_quantiles(values: Floats, count: Ints, levels: ArrayLike) -> Floats:
    """Order statistics of the `count` largest values in each row, a row for each level.

    >>> upper_quantiles(np.array([[0.0, 9, 0, 3, 5]]), np.array([3]), [0, 0.5, 1]).tolist()
    [[3.0], [5.0], [9.0]]
    """
    below_top = np.outer(1 - np.asarray(levels), np.maximum(count - 1, 0)).round().astype(int)
    picked: Floats = np.sort(values, axis=1)[np.arange(len(values)), -1 - below_top]
    return picked
