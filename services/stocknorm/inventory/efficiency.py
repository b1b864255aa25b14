"""The quality of stock on hand (Amirjabbari 2011, section 3.7)."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats

SLOW_DAYS, DEAD_DAYS, EXCESS_YEARS = 182, 365, 2


class Quality(NamedTuple):
    """Stock in units, with each unit in exactly one class."""

    active: Floats
    excess: Floats
    slow: Floats
    dead: Floats


def stock_quality(stock: Floats, booked_excess: Floats, yearly_demand: Floats, idle_days: Floats) -> Quality:
    """All stock of an item unused for twelve months is dead, and for six slow.

    Of other items, what passes two years of demand is excess, or what is booked as excess if that is more.

    >>> quality = stock_quality(np.full(3, 50.0), np.zeros(3), np.full(3, 20.0), np.array([0, 200, 400]))
    >>> np.transpose(quality).tolist()
    [[40.0, 10.0, 0.0, 0.0], [0.0, 0.0, 50.0, 0.0], [0.0, 0.0, 0.0, 50.0]]
    """
    dead = stock * (idle_days >= DEAD_DAYS)
    slow = stock * (idle_days >= SLOW_DAYS) - dead
    moving = stock - dead - slow
    excess = np.minimum(np.maximum(stock - EXCESS_YEARS * yearly_demand, booked_excess), moving)
    return Quality(moving - excess, excess, slow, dead)
