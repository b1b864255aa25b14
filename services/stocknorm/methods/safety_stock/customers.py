"""The target `customer_fill_rate`: from the network to stages, and from their levels back to the result."""

from typing import Any

import numpy as np
from scipy import sparse

from stocknorm.history.calendar import MAX_PERIODS
from stocknorm.inventory.arrays import Floats, known_or, ratio
from stocknorm.inventory.customer_service.search import Found, cheapest_levels
from stocknorm.inventory.customer_service.stages import Stages
from stocknorm.inventory.forecast_errors import spread_factor
from stocknorm.inventory.graph import mask
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.simulation.keys import hashed
from stocknorm.methods.safety_stock.exposure import moments_by_period
from stocknorm.methods.safety_stock.parameters import CustomerFillRateTarget
from stocknorm.methods.safety_stock.sizing import ItemTargets
from stocknorm.methods.safety_stock.targets import SizedItems, Targeting, given_targets
from stocknorm.network.build import Network, build_network
from stocknorm.network.comovement import common_loadings
from stocknorm.network.stated import pooled_variance
from stocknorm.points.units import countable
from stocknorm.tables.dataset import Tables

COUNTED_UP_TO = 20
"""The daily demand up to which pieces are drawn as whole counts."""
MISSED_BY = 0.01


def customer_targets(
    sized: SizedItems, tables: Tables, target: CustomerFillRateTarget, progress: Progress
) -> Targeting:
    network, points = sized.network, sized.points
    wanted = known_or(given_targets(network, "fill_rate", target.by_class), target.value)
    model, order = _Model(sized, tables), np.argsort(-network.graph.depth, kind="stable")
    stages = model.stages(wanted, order)
    found = Found(*(values[np.argsort(order)] for values in cheapest_levels(stages, target.value, progress)))
    level = model.as_fitted(found)
    level = np.where(network.whole & (model.own_mean == 0), level.round(), level)

    sold, cost = model.own_mean > 0, network.points.numbers("unit_cost")
    promised = np.where(sold, wanted, np.nan)
    bound = ~model.held | (found.level >= model.highest)
    message = "Its customers get a fill rate of {}% at best: its max_service_days or its cap on stock is too tight."
    missed = bound & (found.customer_fill_rate < promised - MISSED_BY) & network.points.flags("listed")
    network.warnings.add("target_missed", missed, message, (100 * found.customer_fill_rate).round(1))
    figures = found._asdict() | {
        "drawn_level": found.level,
        "target_customer_fill_rate": promised,
        "service_days": model.service_days,
        "own_demand": model.own_mean,
        "search_holding_cost": model.cost,
        "stock_value": found.stock * cost,
        "even_stock": found.even_stock * cost,
        "flat_stock": found.flat_stock * cost,
    }
    del figures["level"]
    targets = ItemTargets.of(len(points), allowance=level[points] - sized.demand.mean)
    return Targeting(
        targets, sized.numbers("shortage_cost"), {name: values[points] for name, values in figures.items()}
    )


def _by_day(network: Network[Any], tables: Tables) -> Network[Any]:
    """The network by the day, where its period is a month and the rows show days; else itself."""
    if (network.calendar.period, network.calendar.grain) != ("month", "day"):
        return network
    days = min(round(network.calendar.count * network.calendar.days), MAX_PERIODS)
    return build_network(tables, network.parameters.model_copy(update={"period": "day", "history_periods": days}))


class _Model:
    """Daily demand at the sources, and how far each stock point's own fit lies from what that gives."""

    def __init__(self, sized: SizedItems, tables: Tables) -> None:
        self.sized, network = sized, sized.network
        demand, lead, days = network.demand, network.lead, network.calendar.days
        self.held = mask(sized.points, len(network.points))
        self.fitted_mean, self.fitted_sd = (
            self._spread(values, np.nan) for values in (sized.demand.mean, sized.demand.sd)
        )
        mean, sd = moments_by_period(network, self.fitted_mean, self.fitted_sd)
        peak = network.peak_factor  # the draws are as lumpy as the days were, so they need no such allowance
        self.fitted_mean, self.fitted_sd = self.fitted_mean / peak, self.fitted_sd / np.sqrt(peak)
        share = ratio(demand.own_mean, demand.mean)
        sd_share = np.where(demand.sd > 0, np.nan_to_num(ratio(demand.own_sd, demand.sd)), share)
        self.own_mean = np.where(demand.mean > 0, share * mean, 0) * (network.coming_share > 0) / days
        self.own_variance = np.where(self.own_mean > 0, (sd_share * sd) ** 2 / days, 0)
        if network.parameters.distribution == "poisson":
            self.own_variance = self.own_mean
        by_day = _by_day(network, tables)
        if by_day is not network:  # a month's total hides how lumpy its days are
            seen = by_day.demand.history.own
            daily = np.nan_to_num(seen.variance) * spread_factor(self.own_mean, np.nan_to_num(seen.mean)) ** 2
            self.own_variance = np.where(self.own_mean > 0, np.maximum(self.own_variance, daily), 0)
        self.loading = common_loadings(by_day)
        self.rate = network.graph.explode(self.own_mean)
        covered = np.nan_to_num(lead.covered_days) * network.busiest
        self.mean = self.rate * covered
        self.variance = covered * (
            pooled_variance(network.graph, np.sqrt(self.own_variance * (1 - self.loading**2)))
            + network.graph.explode(np.sqrt(self.own_variance) * self.loading) ** 2
        )
        self.variance += (self.rate * np.nan_to_num(lead.sd_days)) ** 2
        self.cost = self._holding_cost()

        # A part's own fit may add to what its parents' fits imply, but it does not take away from it.
        part = demand.from_history & (self.rate > self.own_mean)
        self.fitted_mean = np.where(
            part, np.maximum(self.fitted_mean, self.mean * network.coming_share), self.fitted_mean
        )
        self.fitted_sd = np.where(
            part, np.maximum(self.fitted_sd, np.sqrt(self.variance * network.coming_share)), self.fitted_sd
        )
        self.growth = np.where(self.held, ratio(self.fitted_mean, self.mean, 1), 1)
        floor, cap = self._spread(sized.policy.floor, 0), self._spread(sized.policy.cap, np.inf)
        widening = np.sqrt(np.where(self.held, ratio(self.fitted_sd**2, self.variance, 1), 1)).clip(1e-6)
        below = self.fitted_mean - self._spread(sized.demand.mean, np.nan)
        self.lowest = np.where(floor > 0, np.maximum(self.mean + (floor - below) / widening, 0), 0)
        self.highest = np.where(self.held, np.maximum(self.mean + (cap - below) / widening, 0), 0)
        made_to_order = np.nan_to_num(np.ceil(covered + 2 * lead.sd_days)) * ~self.held
        self.service_days = np.floor(known_or(network.points.numbers("max_service_days"), made_to_order))

    def stages(self, wanted: Floats, order: np.ndarray) -> Stages:
        """A stock point without a result holds nothing, and takes no time if its lead time is unknown."""
        network, lead = self.sized.network, self.sized.network.lead
        parts = sparse.csr_array(network.graph.uses[order][:, order].T).sorted_indices()
        review = np.where(self.held, np.round(lead.review_days), 0)
        pieces = countable(network.points) & (network.parameters.distribution not in ("normal", "gamma"))
        names = (f"{network.parameters.seed}\0{item}\0{location}" for item, location in network.points.keys.iter_rows())
        each = (
            np.nan_to_num(lead.own_days) * network.busiest + np.minimum(lead.review_days, 1) * self.held,
            np.nan_to_num(lead.own_sd_days),
            np.maximum(review, 1).astype(np.int64),
            np.nan_to_num(self._spread(self.sized.policy.order_quantity, 0)),
            network.planned,
            network.whole,
            self.cost,
            self.own_mean,
            self.own_variance,
            self.loading,
            pieces
            & (self.own_mean <= COUNTED_UP_TO)
            & (ratio(self.own_variance, self.own_mean) >= 0.5)
            & (self.own_variance <= 1e3 * self.own_mean),
            np.where(self.own_mean > 0, wanted, np.nan),
            self.service_days.astype(np.int64),
            np.minimum(self.lowest, self.highest),
            self.highest,
            hashed(list(names)),
        )
        links = parts.indptr.astype(np.int64), parts.indices.astype(np.int64), parts.data
        return Stages._make([*links, *(values[order] for values in each)])

    def as_fitted(self, found: Found) -> Floats:
        """Each level, moved so that it stands to the stock point's own fit as it stood to the draws.

        The fit knows what the draws do not: most correlation, a forecast, a drifting level, a BOM that changes.
        The part of a level that is there for lots is not lowered.
        """
        of_lots = np.maximum(found.lead_time_variance - self.variance, 0)
        widening = np.sqrt(ratio(np.nan_to_num(self.fitted_sd) ** 2 + of_lots, self.variance + of_lots, 1))
        pipeline = self.mean + self.rate * found.wait_days * (
            self.sized.network.lead.days == self.sized.network.lead.own_days
        )
        change = (self.growth - 1) * np.minimum(found.level, pipeline) + (widening - 1) * np.maximum(
            found.level - pipeline, 0
        )
        change = np.where(change < 0, change * ratio(self.variance, self.variance + of_lots, 1), change)
        level: Floats = np.where(self.fitted_mean > 0, found.level + change, 0).round(9)
        return level

    def _spread(self, values: Floats, otherwise: float) -> Floats:
        spread = np.full(len(self.held), otherwise, float)
        spread[self.sized.points] = values
        return spread

    def _holding_cost(self) -> Floats:
        """Without a cost an item is worth its parts, and a bought one is cheap beside the items that it goes into."""
        network = self.sized.network
        cost, uses = np.where(network.holding_cost > 0, network.holding_cost, np.nan), network.graph.uses
        linked = (uses.sum(axis=0) + uses.sum(axis=1) > 0) & self.held & (self.rate > 0)
        message = "It has no cost, so where stock sits around it rests on a guess. Give unit_cost."
        network.warnings.add("missing_cost", linked & np.isnan(cost), message)
        guess = known_or(cost, 1.0)
        for rows, above in network.graph.levels:
            each = (
                guess[above.indices]
                / above.data
                / np.maximum(np.bincount(uses.indices, minlength=len(cost)), 2)[above.indices]
            )
            guess[rows] = known_or(cost[rows], np.minimum.reduceat(each, above.indptr[:-1]))
        return np.maximum(guess, 1e-12)
