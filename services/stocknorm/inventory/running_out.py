"""The chance that stock runs out before a delivery, and when.

Stock is lowest just before a delivery. So each open order, and one placed today, is a moment to look at: stock is out
then if the demand until it passes the stock on hand and the orders before it. That demand has the mean r t and the
variance t s^2 + r^2 v, for a daily rate r and variance s^2, and a time t of variance v (Hadley and Whitin 1963).
"""

from dataclasses import dataclass

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.distributions import Distribution
from stocknorm.inventory.families import by_family, family_by_ratio, settled


@dataclass(frozen=True)
class DailyDemand:
    mean: Floats
    variance: Floats
    countable: Bools

    def until(self, days: Floats, sd_days: Floats) -> Distribution:
        return by_moments(self.mean * days, np.sqrt(days * self.variance + (self.mean * sd_days) ** 2), self.countable)


def by_moments(mean: Floats, sd: Floats, countable: Bools) -> Distribution:
    return by_family(settled(family_by_ratio(mean, sd, countable), mean, sd), mean, sd)


def chance_of_running_out(demand: DailyDemand, supply: Floats, days: Floats, sd_days: Floats) -> Floats:
    """The chance that demand passes `supply` before a delivery in `days`.

    >>> one = np.ones(1)
    >>> chance_of_running_out(DailyDemand(10 * one, 4 * one, one < 0), 100 * one, 10 * one, 0 * one).tolist()
    [0.5]
    """
    return 1 - demand.until(days, sd_days).cdf(supply)


def units_short(demand: DailyDemand, supply: Floats, days: Floats, sd_days: Floats) -> Floats:
    """By how much it is expected to."""
    return demand.until(days, sd_days).loss(supply)


def day_of_running_out(demand: DailyDemand, supply: Floats, days: Floats, chance: Floats) -> Floats:
    """The whole days from now within which half of the `chance` falls, and at most `days`. 0 if nothing is left."""
    low, high = np.zeros(len(days)), np.ceil(days)
    for _ in range(int(np.log2(high.max(initial=0) + 1)) + 1):
        middle = np.ceil((low + high) / 2)
        is_out = 1 - demand.until(middle, np.zeros(len(days))).cdf(supply) >= chance / 2
        low, high = np.where(is_out, low, middle), np.where(is_out, middle, high)
    return np.where(supply > 0, high, 0)
