"""What past forecasts show against what happened. A row is an item, and a column a period."""

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.series import mean_square

CHANGES_TO_SUSPECT = 3
BIAS_PERIODS, BIAS_DEVIATIONS, BIAS_SHARE, LARGEST_BIAS = 6, 3, 0.05, 4
PRIOR_WINDOWS = 2
"""The weight, in lead times, of the assumption that errors are independent."""
SPREAD_POWER = 2 / 3
"""The deviation grows as this power of the level: between more orders (1/2) and larger ones (1). Brown (1959)."""


def overwritten(forecast: Floats, actual: Floats) -> Bools:
    """Runs in which the forecast equals what happened, through three changes or from its first period to its last.

    >>> overwritten(np.array([[5.0, 4, 9, 2, 7, 5]]), np.array([[6.0, 4, 9, 2, 7, 3]])).astype(int).tolist()
    [[0, 1, 1, 1, 1, 0]]
    """
    same = np.isclose(forecast, actual, rtol=0.01)
    run = np.cumsum(~same | (np.arange(same.shape[1]) == 0)).reshape(same.shape)
    follows = same[:, 1:] & same[:, :-1] & (actual[:, 1:] != actual[:, :-1])
    changes = np.bincount(run[:, 1:][follows], minlength=run.size + 1)
    found: Bools = same & ((changes[run] >= CHANGES_TO_SUSPECT) | (same | np.isnan(forecast)).all(axis=1)[:, None])
    return found


def lasting_bias(forecast: Floats, actual: Floats, seen: Bools) -> Floats:
    """Demand over its forecast, where the two differ beyond chance and still do in the latest third; else 1.

    >>> lasting_bias(np.full((1, 6), 80.0), np.array([[95.0, 105, 98, 102, 99, 101]]), np.ones((1, 6), bool)).tolist()
    [1.25]
    """
    count, errors, expected = seen.sum(axis=1), np.where(seen, actual - forecast, 0), np.where(seen, forecast, 0)
    mean = ratio(errors.sum(axis=1), count)
    variance = np.nan_to_num(mean_square((errors - mean[:, None]) * seen, seen.astype(float)))
    latest = np.cumsum(seen, axis=1) > 2 * count[:, None] / 3
    bias, lately = (ratio((errors * part).sum(axis=1), (expected * part).sum(axis=1)) for part in (seen, latest))
    plain = (count >= BIAS_PERIODS) & (mean**2 * count > BIAS_DEVIATIONS**2 * variance) & (np.abs(bias) > BIAS_SHARE)
    return np.where(plain & (ratio(lately, bias) > 0.5), np.clip(1 + bias, 1 / LARGEST_BIAS, LARGEST_BIAS), 1)


def error_variance(errors: Floats, weight: Floats, horizon: int) -> Floats:
    """The mean square of the errors' sums over `horizon` periods, for one period. Errors that last add up in full.

    It is never less than that of single periods, towards which it is drawn where lead times were few.
    """
    single, errors = mean_square(errors, weight), errors * (weight > 0)
    width = min(horizon, max(errors.shape[1], 1))
    sums, time = (np.cumsum(np.pad(values, ((0, 0), (width, width - 1))), axis=1) for values in (errors, weight))
    sums, time = sums[:, width:] - sums[:, :-width], time[:, width:] - time[:, :-width]
    summed = ratio((sums**2).sum(axis=1), time.sum(axis=1))
    windows = weight.sum(axis=1) / horizon
    variance: Floats = single + np.maximum(summed - single, 0) * windows / (windows + PRIOR_WINDOWS)
    return variance


def spread_factor(level: Floats, usual: Floats) -> Floats:
    """What a deviation that was seen at the `usual` level becomes at another. Without a usual level it stays."""
    factor: Floats = ratio(level, usual, 1) ** SPREAD_POWER
    return factor
