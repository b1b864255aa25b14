"""The first fill rate: how much of a period's requirements the stock could meet (Amirjabbari 2011, Table 3.1).

Each argument has one value a snapshot, in stock units. Overdue requirements are served first. A snapshot without
current requirements says nothing about availability, so its rate is NaN and means should leave it out.
"""

import numpy as np

from stocknorm.inventory.arrays import Floats, ratio


def first_fill_rate(stock: Floats, required_past: Floats, required_current: Floats) -> Floats:
    """The share of current requirements that all stock meets, safety stock included: the thesis' K'.

    The thesis prints 100% for the second snapshot, where only 400 pieces are left for 560.

    >>> first_fill_rate(np.array([2100, 1100]), np.array([500, 700]), np.array([500, 560])).round(4).tolist()
    [1.0, 0.7143]
    """
    return ratio(np.clip(stock - required_past, 0, required_current), required_current, otherwise=np.nan)


def fill_rate_without_safety_stock(
    stock: Floats, required_past: Floats, required_current: Floats, safety_stock: Floats
) -> Floats:
    """The first fill rate had the safety stock on hand not been there: the thesis' P'.

    >>> fill_rate_without_safety_stock(*np.array([[1100], [700], [560], [300]])).round(4).tolist()
    [0.1786]
    """
    on_hand = np.clip(stock - required_past, 0, safety_stock)
    return first_fill_rate(stock - on_hand, required_past, required_current)


def own_performance(fill_rate: Floats, upstream_fill_rate: Floats) -> Floats:
    """A stage's fill rate with its components' shortages taken out: P = P' / K' of the stage before, at most 1.

    Where the components were never there, nothing can be taken out, and the fill rate stands (value stream 8).

    >>> own_performance(np.array([0.2, 0.59, 0.09]), np.array([0.65, 0.58, 0.0])).round(2).tolist()
    [0.31, 1.0, 0.09]
    """
    return np.minimum(fill_rate / np.where(upstream_fill_rate > 0, upstream_fill_rate, 1), 1)
