"""Demand that comes round every few periods, as a monthly call-off does in a history of weeks."""

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.arithmetic import dot, per

LEAST_ROUNDS = 5
LEAST_RISE, DEVIATIONS = 0.3, 4


def cycle_lengths(demand: Floats, longest: int) -> Ints:
    """For each row the first lag at which the autocorrelation has risen again beyond chance; 1 without one.

    That of a trend or a wandering level only falls. By chance it scatters by one over the root of the periods
    (Bartlett 1946).

    >>> cycle_lengths(np.array([[9.0, 1, 0, 1] * 15, np.arange(60)]), 13).tolist()
    [4, 1]
    """
    periods, swing = demand.shape[1], demand - demand.mean(axis=1, keepdims=True)
    lags = np.arange(1, max(min(longest, periods // LEAST_ROUNDS), 1) + 1)
    correlation = per(np.array([dot(swing[:, lag:], swing[:, :-lag]) for lag in lags]), dot(swing, swing))
    rise = correlation - np.minimum.accumulate(correlation)
    is_cycle = (rise > max(LEAST_RISE, DEVIATIONS / periods**0.5)) & (correlation > LEAST_RISE)
    return np.where(is_cycle.any(axis=0), lags[is_cycle.argmax(axis=0)], 1)
