"""Array types, and arithmetic that has an answer for zero."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where the bottom is zero.

    >>> ratio([1, 1], [2, 0]).tolist()
    [0.5, 0.0]
    """
    top, bottom = np.broadcast_arrays(np.asarray(top, float), np.asarray(bottom, float))
    quotient: Floats = np.divide(top, bottom, out=np.full(top.shape, otherwise, float), where=bottom != 0)
    return quotient


def known_or(values: Floats, otherwise: ArrayLike) -> Floats:
    """`values`, with `otherwise` in place of each NaN."""
    return np.where(np.isnan(values), np.asarray(otherwise, float), values)


def known_sum(values: ArrayLike) -> float | None:
    """The sum without the NaNs, and None if nothing is known.

    >>> known_sum([1, np.nan, 2]), known_sum([np.nan])
    (3.0, None)
    """
    numbers = np.asarray(values, float)
    return None if np.isnan(numbers).all() else float(np.nansum(numbers))


def round_up(quantity: Floats, whole: Bools) -> Floats:
    """Round up where `whole`, without letting floating-point dust cost a unit.

    >>> round_up(np.array([2.1, 3 + 1e-12, 2.1]), np.array([True, True, False])).tolist()
    [3.0, 3.0, 2.1]
    """
    return np.where(whole, np.ceil(np.round(quantity, 6)) + 0.0, quantity)
