"""The daily demand on which the search for customers' fill rates runs, and how each fit differs from it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stocknorm.history.calendar import MAX_PERIODS
from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.customer_service.search import Found
from stocknorm.inventory.forecast_errors import spread_factor
from stocknorm.methods.safety_stock.exposure import moments_by_period
from stocknorm.network.build import Network, build_network
from stocknorm.network.comovement import common_loadings
from stocknorm.network.stated import pooled_variance
from stocknorm.tables.dataset import Tables


@dataclass(frozen=True)
class DrawnDemand:
    """An entry for each stock point of the network."""

    own_mean: Floats
    own_variance: Floats
    """Of a day's own demand."""
    loading: Floats
    rate: Floats
    """All its demand in a day, its parents' included."""
    mean: Floats
    variance: Floats
    """Of that over the lead time and review interval."""

    @classmethod
    def of(cls, network: Network[Any], tables: Tables, fitted_mean: Floats, fitted_sd: Floats) -> Self:
        """Own demand gets its share of what was fitted to the stock point's whole demand over the exposure."""
        demand, graph, days = network.demand, network.graph, network.calendar.days
        mean, sd = moments_by_period(network, fitted_mean, fitted_sd)
        share = ratio(demand.own_mean, demand.mean)
        sd_share = np.where(demand.sd > 0, np.nan_to_num(ratio(demand.own_sd, demand.sd)), share)
        own_mean = np.where(demand.mean > 0, share * mean, 0) * (network.coming_share > 0) / days
        own_variance = own_mean if network.parameters.distribution == "poisson" else (sd_share * sd) ** 2 / days
        by_day = _by_day(network, tables)
        if by_day is not network:  # a month's total hides how lumpy its days are
            seen = by_day.demand.history.own
            daily = np.nan_to_num(seen.variance) * spread_factor(own_mean, np.nan_to_num(seen.mean)) ** 2
            own_variance = np.maximum(own_variance, daily)
        own_variance, loading = np.where(own_mean > 0, own_variance, 0), common_loadings(by_day)
        rate, covered = graph.explode(own_mean), np.nan_to_num(network.lead.covered_days) * network.busiest
        apart = pooled_variance(graph, np.sqrt(own_variance * (1 - loading**2)))
        together = graph.explode(np.sqrt(own_variance) * loading) ** 2
        variance = covered * (apart + together) + (rate * np.nan_to_num(network.lead.sd_days)) ** 2
        return cls(own_mean, own_variance, loading, rate, rate * covered, variance)


def _by_day(network: Network[Any], tables: Tables) -> Network[Any]:
    """The network by the day, where its period is a month and the rows show days; else itself."""
    if (network.calendar.period, network.calendar.grain) != ("month", "day"):
        return network
    days = min(round(network.calendar.count * network.calendar.days), MAX_PERIODS)
    return build_network(tables, network.parameters.model_copy(update={"period": "day", "history_periods": days}))


class FitAdjustment:
    """Moves a level so that it stands to the stock point's own fit as it stood to the draws.

    The fit knows what the draws do not: most correlation, a forecast, a drifting level, a BOM that changes.
    """

    def __init__(self, network: Network[Any], drawn: DrawnDemand, held: Bools, mean: Floats, sd: Floats) -> None:
        """`mean` and `sd` are those fitted over the exposure."""
        self._network, self._drawn, self._held = network, drawn, held
        # The draws are as lumpy as the days were, so they need no allowance for a month's peak.
        self._mean, self._sd = mean / network.peak_factor, sd / np.sqrt(network.peak_factor)
        # A part's own fit may add to what its parents' fits imply, but it does not take away from it.
        part, share = network.demand.from_history & (drawn.rate > drawn.own_mean), network.coming_share
        self._mean = np.where(part, np.maximum(self._mean, drawn.mean * share), self._mean)
        self._sd = np.where(part, np.maximum(self._sd, np.sqrt(drawn.variance * share)), self._sd)
        self._added = self._mean - mean

    def drawn_level(self, safety_stock: Floats) -> Floats:
        """The level on the draws that will come out as this safety stock."""
        widening = np.sqrt(np.where(self._held, ratio(self._sd**2, self._drawn.variance, 1), 1)).clip(1e-6)
        level: Floats = np.maximum(self._drawn.mean + (safety_stock - self._added) / widening, 0)
        return level

    def applied(self, found: Found) -> Floats:
        """The part of a level that is there for lots is not lowered."""
        drawn, lead = self._drawn, self._network.lead
        of_lots = np.maximum(found.lead_time_variance - drawn.variance, 0)
        growth = np.where(self._held, ratio(self._mean, drawn.mean, 1), 1)
        widening = np.sqrt(ratio(np.nan_to_num(self._sd) ** 2 + of_lots, drawn.variance + of_lots, 1))
        pipeline = np.minimum(drawn.mean + drawn.rate * found.wait_days * (lead.days == lead.own_days), found.level)
        change = (growth - 1) * pipeline + (widening - 1) * (found.level - pipeline)
        change = np.where(change < 0, change * ratio(drawn.variance, drawn.variance + of_lots, 1), change)
        level: Floats = np.where(self._mean > 0, found.level + change, 0).round(9)
        return level
