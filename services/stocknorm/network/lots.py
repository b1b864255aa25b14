"""The lots in which each stock point orders, and those that reach it."""

from typing import Any

import numpy as np

from stocknorm.inventory.arrays import Floats, known_or, round_up
from stocknorm.inventory.costs import economic_order_quantity, raised
from stocknorm.inventory.families import exposure_deviation
from stocknorm.inventory.lots import NOTICEABLE, Lots, lots_seen
from stocknorm.network.build import Network


def cycle_periods(network: Network[Any]) -> Floats:
    """The time between two orders of an item without an order quantity: its review interval, or else a period."""
    review = network.lead.review_days / network.calendar.days
    return np.where(review > 0, review, 1)


def order_quantities(network: Network[Any], mean: Floats) -> Floats:
    """NaN for none. An item with a minimum or a multiple but no quantity or costs orders a cycle's demand, raised."""
    numbers, cycle = network.points.numbers, cycle_periods(network)
    own, minimum, multiple = numbers("order_quantity"), numbers("min_order_quantity"), numbers("order_multiple")
    economic = economic_order_quantity(mean * network.calendar.per_year, numbers("order_cost"), network.holding_cost)
    quantity = known_or(
        np.where(own > 0, own, economic), np.where((minimum > 0) | (multiple > 0), mean * cycle, np.nan)
    )
    quantity = round_up(raised(quantity, minimum, multiple), network.whole)
    return np.where(quantity > 0, quantity, np.nan)


def customers_lots(network: Network[Any], mean: Floats) -> tuple[np.ndarray, Lots]:
    """The stock points on a reorder point for which their customers' lots matter, and those lots.

    A customer that is reviewed less often than every period orders that interval's demand at once.
    """
    lot = np.fmax(
        order_quantities(network, mean), np.where(cycle_periods(network) > 1, mean * cycle_periods(network), 0)
    )
    lot = np.where(network.stocked & ~(network.whole & (lot <= 1)), lot, 0)
    lots = lots_seen(network.graph, lot, mean)
    exposure = np.nan_to_num(network.exposure)
    sd = exposure_deviation(mean, np.nan_to_num(network.demand.sd), exposure, np.nan_to_num(network.exposure_sd))
    matter = lots.added_variance(mean * exposure) > NOTICEABLE * sd**2
    points = np.flatnonzero(matter & network.stocked & ~network.planned)
    return points, lots.only(points)
