"""The target `customer_fill_rate`: from the network to stages, and from their levels back to the result."""

from typing import Any

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, known_or, ratio
from stocknorm.inventory.customer_service.search import Found, cheapest_levels
from stocknorm.inventory.customer_service.stages import Stages
from stocknorm.inventory.graph import mask
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.simulation.keys import hashed
from stocknorm.methods.safety_stock.drawn import DrawnDemand, FitAdjustment
from stocknorm.methods.safety_stock.parameters import CustomerFillRateTarget
from stocknorm.methods.safety_stock.sizing import ItemTargets
from stocknorm.methods.safety_stock.targets import SizedItems, Targeting, given_targets
from stocknorm.network.build import Network
from stocknorm.points.units import countable
from stocknorm.tables.dataset import Tables

COUNTED_UP_TO = 20
"""The daily demand up to which pieces are drawn as whole counts."""
MISSED_BY = 0.01


def customer_targets(
    sized: SizedItems, tables: Tables, target: CustomerFillRateTarget, progress: Progress
) -> Targeting:
    network, points = sized.network, sized.points
    held = mask(points, len(network.points))
    fitted = _for_all(sized, sized.demand.mean, np.nan), _for_all(sized, sized.demand.sd, np.nan)
    drawn = DrawnDemand.of(network, tables, *fitted)
    adjustment = FitAdjustment(network, drawn, held, *fitted)
    wanted = known_or(given_targets(network, "fill_rate", target.by_class), target.value)
    figures = _stage_figures(sized, held, drawn, adjustment) | {"target": np.where(drawn.own_mean > 0, wanted, np.nan)}
    found = _searched(network, figures, target.value, progress)
    level = adjustment.applied(found)
    level = np.where(network.whole & (drawn.own_mean == 0), level.round(), level)

    bound = ~held | (found.level >= figures["highest"])
    missed = bound & (found.customer_fill_rate < figures["target"] - MISSED_BY) & network.points.flags("listed")
    message = "Its customers get a fill rate of {}% at best: its max_service_days or its cap on stock is too tight."
    network.warnings.add("target_missed", missed, message, (100 * found.customer_fill_rate).round(1))
    cost = network.points.numbers("unit_cost")
    shown = found._asdict() | {
        "drawn_level": found.level,
        "target_customer_fill_rate": figures["target"],
        "service_days": figures["service_days"].astype(float),
        "own_demand": drawn.own_mean,
        "search_holding_cost": figures["holding_cost"],
        "stock_value": found.stock * cost,
        "even_stock": found.even_stock * cost,
        "flat_stock": found.flat_stock * cost,
    }
    del shown["level"]
    targets = ItemTargets.of(len(points), allowance=level[points] - sized.demand.mean)
    return Targeting(targets, sized.numbers("shortage_cost"), {name: values[points] for name, values in shown.items()})


def _searched(network: Network[Any], figures: dict[str, Any], flat_service: float, progress: Progress) -> Found:
    """The search takes suppliers before their customers. Its answer is put back in the order of the network."""
    order = np.argsort(-network.graph.depth, kind="stable")
    parts = sparse.csr_array(network.graph.uses[order][:, order].T).sorted_indices()
    links = parts.indptr.astype(np.int64), parts.indices.astype(np.int64), parts.data
    stages = Stages(*links, **{name: values[order] for name, values in figures.items()})
    return Found(*(values[np.argsort(order)] for values in cheapest_levels(stages, flat_service, progress)))


def _stage_figures(sized: SizedItems, held: Bools, drawn: DrawnDemand, adjustment: FitAdjustment) -> dict[str, Any]:
    """Fields of `Stages`. A stock point without a result holds nothing, and an unknown lead time takes no time."""
    network, lead, policy = sized.network, sized.network.lead, sized.policy
    floor, cap = _for_all(sized, policy.floor, 0), _for_all(sized, policy.cap, np.inf)
    highest = np.where(held, adjustment.drawn_level(cap), 0)
    made_to_order = np.ceil(np.nan_to_num(lead.covered_days) * network.busiest + 2 * lead.sd_days)
    service_days = known_or(network.points.numbers("max_service_days"), np.nan_to_num(made_to_order) * ~held)
    pieces = countable(network.points) & (network.parameters.distribution not in ("normal", "gamma"))
    dispersion = ratio(drawn.own_variance, drawn.own_mean)
    names = [f"{network.parameters.seed}\0{item}\0{location}" for item, location in network.points.keys.iter_rows()]
    return {
        "lead_time": np.nan_to_num(lead.own_days) * network.busiest + np.minimum(lead.review_days, 1) * held,
        "lead_time_sd": np.nan_to_num(lead.own_sd_days),
        "review": np.maximum(np.round(lead.review_days) * held, 1).astype(np.int64),
        "lot": np.nan_to_num(_for_all(sized, policy.order_quantity, 0)),
        "planned": network.planned,
        "whole": network.whole,
        "holding_cost": _holding_cost(network, held & (drawn.rate > 0)),
        "mean": drawn.own_mean,
        "variance": drawn.own_variance,
        "loading": drawn.loading,
        "counted": pieces & (drawn.own_mean <= COUNTED_UP_TO) & (dispersion >= 0.5) & (dispersion <= 1e3),
        "service_days": np.floor(service_days).astype(np.int64),
        "lowest": np.minimum(np.where(floor > 0, adjustment.drawn_level(floor), 0), highest),
        "highest": highest,
        "key": hashed(names),
    }


def _for_all(sized: SizedItems, values: Floats, otherwise: float) -> Floats:
    """From an entry for each row of the result to one for each stock point."""
    spread = np.full(len(sized.network.points), otherwise, float)
    spread[sized.points] = values
    return spread


def _holding_cost(network: Network[Any], in_use: Bools) -> Floats:
    """A part without a cost is guessed to make up an even share, and at most half, of its cheapest parent."""
    cost, uses = np.where(network.holding_cost > 0, network.holding_cost, np.nan), network.graph.uses
    linked = (uses.sum(axis=0) + uses.sum(axis=1) > 0) & in_use
    message = "It has no cost, so where stock sits around it rests on a guess. Give unit_cost."
    network.warnings.add("missing_cost", linked & np.isnan(cost), message)
    guess, shares = known_or(cost, 1.0), np.maximum(np.bincount(uses.indices, minlength=len(cost)), 2)
    for rows, above in network.graph.levels:
        each = guess[above.indices] / above.data / shares[above.indices]
        guess[rows] = known_or(cost[rows], np.minimum.reduceat(each, above.indptr[:-1]))
    return np.maximum(guess, 1e-12)
