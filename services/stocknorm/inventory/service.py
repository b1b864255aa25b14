"""Fill rates, and the reorder points that reach them."""

from dataclasses import dataclass

import numpy as np

from stocknorm.inventory.arrays import Floats, known_or, ratio, round_up
from stocknorm.inventory.distributions import Distribution

HIGHEST_SERVICE = 0.999_999
HALVINGS = 40


@dataclass(frozen=True)
class Replenishment:
    """Items that order `order_quantity` at their reorder point, or where it is NaN, up to that point each cycle."""

    demand: Distribution
    order_quantity: Floats
    cycle_share: Floats
    """The share of the exposure that lies between two orders up to the reorder point."""

    def fill_rate(self, reorder_point: Floats) -> Floats:
        """The share of demand met from stock.

        With an order quantity Q it is 1 - (loss(r) - loss(r + Q)) / Q. Without one, a cycle's shortage is the backlog
        at its end less the backlog at its start, and is set against the cycle's demand.
        """
        batched = ~np.isnan(self.order_quantity)
        cycle = known_or(self.order_quantity, self.demand.mean * self.cycle_share)
        carried = self.demand.loss(reorder_point + cycle) if batched.any() else np.zeros(len(cycle))
        if not batched.all():
            carried = np.where(batched, carried, self.demand.loss_within(reorder_point, 1 - self.cycle_share))
        return np.clip(1 - ratio(self.demand.loss(reorder_point) - carried, cycle), 0, 1)

    def level_for(self, fill_rate: Floats) -> Floats:
        """The least reorder point, from zero up, that gives the fill rate."""
        low = np.zeros(len(fill_rate))
        high = np.maximum(self.demand.quantile(low + HIGHEST_SERVICE), self.demand.mean) + 10 * self.demand.sd
        high = np.where(self.fill_rate(low) >= fill_rate, 0, high)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            enough = self.fill_rate(middle) >= fill_rate
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return round_up(high, self.demand.discrete)
