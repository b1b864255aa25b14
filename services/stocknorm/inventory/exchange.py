"""The exchange curve: the stock that each level of service takes, over many items (Silver, Pyke and Thomas 2017)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.service import Replenishment

SAFETY_FACTORS = np.arange(-3, 4.6, 0.25)
"""Each stands for the service level that it gives under a normal distribution."""


@dataclass(frozen=True)
class Portfolio:
    replenishment: Replenishment
    unit_cost: Floats
    demand_value: Floats
    """Each item's demand in a period at unit cost: its weight in the overall fill rate."""

    def outcome(self, reorder_point: Floats) -> tuple[float, float]:
        """The value of the average stock on hand, and the share of the value of demand that is met from stock.

        The stock position is uniform over the order quantity, and stock on hand at position y is y - mean + loss(y).
        The mean over the positions is by Simpson's rule.
        """
        demand, lot = self.replenishment.demand, np.nan_to_num(self.replenishment.order_quantity)
        backlog = sum(
            weight / 6 * demand.loss(reorder_point + part * lot) for part, weight in ((0, 1), (0.5, 4), (1, 1))
        )
        stock = np.maximum(reorder_point + lot / 2 - demand.mean + backlog, 0)
        fill_rate = np.average(self.replenishment.fill_rate(reorder_point), weights=self.demand_value)
        return float(stock @ self.unit_cost), float(fill_rate)

    def at(self, safety_factor: float) -> tuple[float, float]:
        """The `outcome` if all items get one service level."""
        chance = np.full(len(self.unit_cost), ndtr(safety_factor))
        return self.outcome(np.maximum(self.replenishment.demand.quantile(chance), 0))

    def stock_for(self, fill_rate: float, curve: list[tuple[float, float]]) -> float | None:
        """The stock with which one service level reaches this fill rate. `curve` is `at` each of `SAFETY_FACTORS`.

        Past the end of the curve, it is the stock at its end if that is as good to within a millionth.
        """
        enough = next((place for place, (_, rate) in enumerate(curve) if rate >= fill_rate), None)
        if enough is None:
            return curve[-1][0] if fill_rate - curve[-1][1] < 1e-6 else None
        if enough == 0:
            return None
        ends = SAFETY_FACTORS[enough - 1 : enough + 1]
        return self.at(brentq(lambda factor: self.at(factor)[1] - fill_rate, *ends, xtol=1e-3))[0]
