"""Fill rates, and the reorder points that reach them."""

from dataclasses import dataclass

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints, known_or, ratio, round_up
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
    ahead: tuple[Ints, Distribution] | None = None
    """For some items, the demand that comes before a random unit. It is met if the position has covered that."""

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
        short = ratio(self.demand.loss(reorder_point) - carried, cycle)
        if self.ahead:
            rows, before = self.ahead
            level, lot = reorder_point[rows], np.nan_to_num(self.order_quantity[rows])
            over_lot = ratio(before.loss(level) - before.loss(level + lot), lot)
            short[rows] = np.where(lot > 0, over_lot, 1 - before.cdf(level))
        return np.clip(1 - short, 0, 1)

    def level_for(self, fill_rate: Floats) -> Floats:
        """The least reorder point, from zero up, that gives the fill rate."""
        low = np.zeros(len(fill_rate))
        high = np.maximum(self.demand.quantile(low + HIGHEST_SERVICE), self.demand.mean) + 10 * self.demand.sd
        if self.ahead:
            high[self.ahead[0]] += self.ahead[1].quantile(np.ones(len(self.ahead[0])))
        high = np.where(self.fill_rate(low) >= fill_rate, 0, high)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            enough = self.fill_rate(middle) >= fill_rate
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return round_up(high, self.demand.discrete)
