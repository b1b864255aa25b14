"""From the regression's answers at fixed horizons to a table of quantiles for each item's own exposure.

The horizons are the same whatever the lead times, and no figure is let fall from one to the next. A longer exposure
therefore never gets a lower quantile.
"""

import numpy as np
from scipy.special import expit, ndtri

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.arithmetic import per
from stocknorm.inventory.forecasting.regression import SCORE_CHANCES, SCORES, Forecast, size_at

LEVELS = np.unique(np.r_[0, 0.1, 1, 2.5, 5:80:5, 80:100, 97.5, 98.5, 99.25, 99.5, 99.75, 99.9, 99.95, 99.99, 100]) / 100
HORIZONS: Floats = np.r_[1 / 32, 1 / 8, 1 / 4, 1 / 2, 1, 1.5, 2:14, 14:32:2, 32 * 1.25 ** np.arange(60)]


def horizons_for(exposure: Floats) -> Floats:
    """As many of `HORIZONS` as the longest exposure needs, and those up to a whole period."""
    return HORIZONS[: np.searchsorted(HORIZONS, exposure.max(initial=1)) + 1]


def at_exposure(values: Floats, exposure: Floats) -> Floats:
    """Figures with a column for each of the first `HORIZONS`, interpolated to each item's exposure. They start from 0.

    >>> at_exposure(np.array([[1.0, 4, 8, 16]] * 2), np.array([1 / 64, 3 / 8])).tolist()
    [0.5, 12.0]
    """
    edges, rows = np.r_[0, HORIZONS[: values.shape[1]]], np.arange(len(values))
    upper = np.clip(np.searchsorted(edges, exposure), 1, len(edges) - 1)
    along = (exposure - edges[upper - 1]) / (edges[upper] - edges[upper - 1])
    low, high = values[rows, np.maximum(upper - 2, 0)].T * (upper > 1), values[rows, upper - 1].T
    between: Floats = (low + along * (high - low)).T
    return between


def tabulate(forecast: Forecast, exposure: Floats, exposure_sd: Floats) -> Floats:
    """Quantiles at `LEVELS`, a row an item, before any rounding to packs."""
    horizon, sizes = HORIZONS[: forecast.rate.shape[1]], forecast.sizes
    if len(rows := np.flatnonzero(exposure_sd > 0)):
        rate = forecast.rate[rows] / np.sqrt(expit(forecast.log_odds[rows]))
        sizes = sizes.copy()
        sizes[rows] = _with_lead_time(sizes[rows], rate, horizon, exposure_sd[rows, None])
    sizes = at_exposure(_rising(sizes), exposure)
    hazard = at_exposure(_rising(np.logaddexp(0, forecast.log_odds)), exposure)

    beyond = per(1 - LEVELS.clip(1e-5, 1 - 1e-5), -np.expm1(-hazard)[:, None])
    return np.where(beyond < 1, size_at(sizes, -ndtri(beyond.clip(1e-9, 1 - 1e-9)).clip(-SCORES[-1])), 0)


def _rising(values: Floats) -> Floats:
    """Never falling from one horizon to the next. The figure of a whole period stands, as history shows that best.

    >>> _rising(np.array([[1.0, 9, 2, 3, 4, 3]])).tolist()
    [[1.0, 2.0, 2.0, 3.0, 4.0, 4.0]]
    """
    whole = int(np.searchsorted(HORIZONS, 1))
    shorter = np.minimum.accumulate(values[:, whole::-1], axis=1)[:, :0:-1]
    return np.concatenate([shorter, np.maximum.accumulate(values[:, whole:], axis=1)], axis=1)


def _with_lead_time(sizes: Floats, rate: Floats, horizon: Floats, exposure_sd: Floats) -> Floats:
    """The textbook's sqrt(L sd^2 + mean^2 sd_L^2), applied to each quantile's distance from the mean.

    The lead time is a gamma, by the cube of Wilson and Hilferty (1931), and at most as skewed as an exponential.
    """
    variation = np.minimum(exposure_sd / horizon, 1)[..., None] / 3
    root = np.maximum(1 + variation * (SCORES - variation), 0)
    late = (root * root * root - 1) * (rate * np.minimum(exposure_sd, 2 * horizon))[..., None] / (3 * variation)
    mean = (sizes @ SCORE_CHANCES)[..., None]
    square = (sizes - mean) * np.abs(sizes - mean) + late * np.abs(late)
    wider: Floats = np.maximum(mean + np.copysign(np.sqrt(np.abs(square)), square), sizes[..., :1] / 100)
    return wider
