"""Short ways to call the model."""

import numpy as np

from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import learn_from, predict
from stocknorm.inventory.forecasting.quantiles import LEVELS


def block(quantity, exposure=1.0, exposure_sd=0.0, weight=1.0, whole=True):
    quantity = np.atleast_2d(np.asarray(quantity, float))
    by_item = (np.full(len(quantity), figure) for figure in (exposure * 1.0, exposure_sd * 1.0, whole))
    return Block(quantity, np.full(quantity.shape, weight, float), *by_item)


def fit(*figures, period="week", together=False, **named):
    """Each row as if it were the only item, unless they are fitted `together`."""
    given = block(*figures, **named)
    peers = learn_from(given if together else given.take(slice(1)), period)
    return predict([given], len(given.quantity), period, peers)


def demand(*figures, **named):
    predicted = fit(*figures, **named)
    return Tabulated(LEVELS, predicted.quantiles, predicted.drivers.pack)


def at(distribution, level):
    return distribution.quantile(np.full(len(distribution.mean), level))


def compound_poisson(items, periods, seed=0):
    """Stationary demand of slow and fast movers, in small and large orders."""
    random = np.random.default_rng(seed)
    orders = random.poisson(np.exp(random.uniform(-2, 3, (items, 1))), (items, periods))
    size = random.choice([1, 3, 10, 40], (items, 1))
    return orders + random.negative_binomial(np.maximum(orders, 1), 1 / size) * (orders > 0)
