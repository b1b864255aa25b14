"""Order quantities and service levels that follow from costs. Holding is per unit-year, shortage per unit short."""

import numpy as np

from stocknorm.inventory.arrays import Floats, ratio, round_up
from stocknorm.inventory.distributions import Distribution


def economic_order_quantity(yearly_demand: Floats, order_cost: Floats, holding_cost: Floats) -> Floats:
    """sqrt(2 D K / h), and NaN where that is unknown, zero or infinite.

    >>> economic_order_quantity(np.array([1200.0]), np.array([50.0]), np.array([3.0])).tolist()
    [200.0]
    """
    quantity = np.sqrt(ratio(2 * yearly_demand * order_cost, holding_cost))
    return np.where(quantity > 0, quantity, np.nan)


def raised(quantity: Floats, minimum: Floats, multiple: Floats) -> Floats:
    """The quantity raised to the minimum and then to a multiple. NaN or zero means no such rule.

    >>> raised(np.array([30.0, 30.0]), np.array([50.0, np.nan]), np.array([12.0, 0.0])).tolist()
    [60.0, 30.0]
    """
    quantity = np.maximum(quantity, np.nan_to_num(minimum))
    return np.where(multiple > 0, round_up(ratio(quantity, multiple), multiple > 0) * multiple, quantity)


def cost_optimal_service_level(holding_cost: Floats, shortage_cost: Floats, orders_per_year: Floats) -> Floats:
    """The cycle service level with the least yearly cost in eq. 17 of Persona et al. (2007): n / (n + h / p).

    It holds for any distribution, as long as it puts the reorder point above mean demand.

    >>> cost_optimal_service_level(np.array([2.0]), np.array([1.0]), np.array([6.0])).tolist()
    [0.75]
    """
    at_stake = orders_per_year * shortage_cost
    return ratio(at_stake, at_stake + holding_cost)


def unused_buffer(demand: Distribution, reorder_point: Floats) -> Floats:
    """The safety stock left at the end of a cycle, on average, which is what Persona et al. (2007) charge for.

    For a normal it is sd (k Phi(k) - phi(0) + phi(k)).
    """
    level = np.maximum(reorder_point, demand.mean)
    return np.maximum(level - demand.mean + demand.loss(level) - demand.loss(demand.mean), 0)
