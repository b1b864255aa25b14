"""Sizing on the orders that a stock point will really see."""

from dataclasses import replace

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.lots import LEVELS, lumpy_quantiles
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand, OrderingPolicy
from stocknorm.network.build import Network
from stocknorm.network.lots import customers_lots


def with_lots(
    network: Network[SafetyStockParameters], mean: Floats, points: Ints, demand: LeadTimeDemand, policy: OrderingPolicy
) -> tuple[LeadTimeDemand, OrderingPolicy]:
    """`mean` is over all stock points. A pool of substitutes keeps its joint distribution."""
    reached, lots = customers_lots(network, mean)
    _, rows, chosen = np.intersect1d(points, reached, return_indices=True)
    alone = np.isnan(demand.pool_share[rows]) & (demand.mean[rows] > 0)
    if not len(rows := rows[alone]):
        return demand, policy
    own_lot = np.nan_to_num(policy.order_quantity[rows])
    cycle, unit = lumpy_quantiles(lots.only(chosen[alone]), demand.mean[rows], demand.sd[rows], own_lot)
    return replace(demand, in_lots=(rows, Tabulated(LEVELS, cycle))), replace(
        policy, ahead=(rows, Tabulated(LEVELS, unit))
    )
