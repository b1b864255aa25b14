"""How each row orders, and what bounds its safety stock."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, Ints, known_or, ratio
from stocknorm.inventory.substitution import substitution_factor
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.safety_stock.sizing import OrderingPolicy
from stocknorm.methods.safety_stock.substitutes import family_figures
from stocknorm.network.build import Network
from stocknorm.network.lots import cycle_periods, order_quantities


def ordering_policy(
    network: Network[SafetyStockParameters], substitutes: pl.DataFrame, mean: Floats, points: Ints
) -> OrderingPolicy:
    numbers, whole, cycle = network.points.numbers, network.whole, cycle_periods(network)
    floor, cap = np.nan_to_num(numbers("min_safety_stock")), known_or(numbers("max_safety_stock"), np.inf)
    message = "Its min_safety_stock is above its max_safety_stock; the maximum wins."
    network.warnings.add("fallback", points[(floor > cap)[points]], message)
    cap = np.fmin(cap, used_within_shelf_life(network, mean))
    cap = np.where(whole, np.floor(cap), cap)
    factor = np.ones(len(mean))
    if network.parameters.substitution == "factor":
        factor[points] = substitution_factor(*(values[points] for values in family_figures(network, substitutes)))
    share = np.minimum(ratio(cycle, network.exposure, 1), 1)
    return OrderingPolicy(order_quantities(network, mean), share, factor, np.minimum(floor, cap), cap, whole).take(
        points
    )


def used_within_shelf_life(network: Network[SafetyStockParameters], mean: Floats) -> Floats:
    """NaN for an item that keeps. A shelf life of zero is an ERP's way of saying so."""
    days = network.points.numbers("shelf_life_days")
    return np.where(days > 0, mean * days / network.calendar.days, np.nan)


def orders_per_year(
    network: Network[SafetyStockParameters], mean: Floats, policy: OrderingPolicy, points: Ints
) -> Floats:
    """The item's own figure, else yearly demand over the order quantity, else one order a cycle."""
    per_year = network.calendar.per_year
    derived = known_or(mean * per_year / policy.order_quantity, per_year / cycle_periods(network)[points])
    return known_or(network.points.numbers("orders_per_year")[points], derived)
