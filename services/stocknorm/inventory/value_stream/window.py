"""The quantity that a node's buffer is measured against."""

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.series import window_means


def worst_window(rates: Floats, length: Floats) -> Floats:
    """The most demand in any `length` periods of each row. A window longer than the row is filled at the row's mean.

    Demand is even within a period, so the worst window starts or ends where a period does.

    >>> worst_window(np.array([[10.0, 40, 20, 10]] * 4), np.array([0.5, 1.5, 2, 8])).round(6).tolist()
    [20.0, 50.0, 60.0, 160.0]
    """
    fits = np.arange(rates.shape[1]) + length[:, None] <= rates.shape[1]
    means = np.maximum(window_means(rates, length), window_means(rates[:, ::-1], length))
    worst: Floats = np.maximum(np.where(fits, means, 0).max(axis=1), rates.mean(axis=1)) * length
    return worst
