"""Periods that cannot be taken as they stand: those seen only in part, and a single one far above all others."""

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.arithmetic import per

NEARBY_PERIODS = 4
"""How far the level around a period that was seen in part reaches."""
SALES_TO_JUDGE = 4


def as_if_seen_in_full(quantity: Floats, weight: Floats) -> Floats:
    """Series in which a period seen for a share w has the mean and the variance of a whole one.

    Such a period holds w times the level and w times the variance, so it becomes
    level + (quantity - w level) / sqrt(w).

    >>> as_if_seen_in_full(np.array([[8.0, 2, 0, 8]]), np.array([[1, 0.25, 0, 1]])).round(9).tolist()
    [[8.0, 8.0, 0.0, 8.0]]
    """
    rows = np.flatnonzero(((weight > 0) & (weight != 1)).any(axis=1))
    if not len(rows):
        return quantity
    time, part, share = np.arange(quantity.shape[1]), quantity[rows], weight[rows]
    nearness = np.exp(-np.abs(time[:, None] - time) / NEARBY_PERIODS)
    level = per(part @ nearness, share @ nearness)
    whole = quantity.copy()
    whole[rows] = np.maximum(level + per(part - share * level, np.sqrt(share)), 0) * (share > 0)
    return whole


def without_one_off(demand: Floats, unit: Floats) -> Floats:
    """Series whose largest period, if it stands far above the second largest, counts as that one.

    This is Dixon's (1950) test of the gap at the top, as a ratio. A lump that came twice leaves no gap, so it stays.
    The ratio must pass 2 + 12 / (sales - 1): about 2 for a steady seller, and 6 after four sales, whose sizes say
    little. A gap of a few units is chance at any ratio.

    >>> without_one_off(np.array([[9.0, 11, 10, 8, 300], [9, 300, 10, 8, 300]]), np.ones(2)).tolist()
    [[9.0, 11.0, 10.0, 8.0, 11.0], [9.0, 300.0, 10.0, 8.0, 300.0]]
    """
    if demand.shape[1] < SALES_TO_JUDGE:
        return demand
    sales = np.count_nonzero(demand, axis=1)
    second, largest = np.partition(demand, -2, axis=1)[:, -2:].T
    limit = second * (2 + 12 / np.maximum(sales - 1, 1)) + 3 * unit
    return np.minimum(demand, np.where((sales >= SALES_TO_JUDGE) & (largest > limit), second, np.inf)[:, None])
