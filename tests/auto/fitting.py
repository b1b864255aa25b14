"""Short ways to call the model."""

import numpy as np

from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import LEVELS, predict


def block(quantity, exposure=1.0, exposure_sd=0.0, weight=1.0, whole=True):
    quantity = np.atleast_2d(np.asarray(quantity, float))
    by_item = (np.full(len(quantity), figure) for figure in (exposure * 1.0, exposure_sd * 1.0, whole))
    return Block(quantity, np.full(quantity.shape, weight, float), *by_item)


def fit(*figures, period="week", **named):
    given = block(*figures, **named)
    return predict([given], len(given.quantity), period)


def demand(*figures, **named):
    return Tabulated(LEVELS, fit(*figures, **named).quantiles)


def at(distribution, level):
    return distribution.quantile(np.full(len(distribution.mean), level))
