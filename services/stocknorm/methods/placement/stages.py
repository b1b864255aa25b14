"""From the network to the chain of stages that the search works on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or, ratio
from stocknorm.inventory.placement.chain import Chain
from stocknorm.methods.placement import PlacementParameters
from stocknorm.network.build import Network
from stocknorm.network.stated import pooled_variance

NOTABLE_CORRELATION = 1.25
"""Independent pooling gets a warning where the true deviation is this many times its own."""


@dataclass(frozen=True)
class Stages:
    """Arrays over all stock points. Those of `chain` are in another order."""

    chain: Chain
    stage: Ints
    """Each stock point's number in the chain."""
    sized: Bools
    """The stock points that get a result."""
    spread: Floats
    """Safety factor x deviation of one day's demand."""
    pooling_factor: Floats


def service_levels(network: Network[PlacementParameters]) -> Floats:
    return known_or(network.points.numbers("service_level"), network.parameters.service_level)


def own_spread(network: Network[PlacementParameters]) -> Floats:
    """Safety factor x deviation of one day of each stock point's own demand."""
    factor = np.maximum(ndtri(service_levels(network)), 0)
    spread: Floats = factor * np.nan_to_num(network.demand.own_sd) / np.sqrt(network.calendar.days)
    return spread


def service_limits(network: Network[PlacementParameters]) -> Floats:
    """The longest service time that each stock point may quote. The run's limit is only for those that are sold."""
    sold = (network.demand.own_mean > 0) | (network.demand.own_sd > 0)
    default = np.where(sold, network.parameters.max_service_days, np.inf)
    return known_or(network.points.numbers("max_service_days"), default)


def build_stages(network: Network[PlacementParameters]) -> Stages:
    """A stage that lacks a figure is cut loose: it delivers at once, and so do its suppliers."""
    points, lead, holding = network.points, network.lead, network.holding_cost
    sized = network.with_spread(network.with_lead_time(network.stocked))
    pooling_factor = _pooling_factor(network, sized)
    spread = pooling_factor * np.sqrt(pooled_variance(network.graph, own_spread(network)))
    passing = points.flags("phantom") | ~points.flags("stocked")
    priced = sized & ~np.isnan(holding)
    loose = ~passing & ~priced & ((network.demand.mean > 0) | (spread > 0))
    limits = np.where(network.graph.uses @ loose > 0, 0, service_limits(network))
    cover = ratio(points.numbers("max_safety_stock"), spread, otherwise=np.inf) ** 2

    order = np.argsort(-network.graph.depth, kind="stable")
    stage, links = np.argsort(order), network.graph.uses.tocoo()
    chain = Chain(
        lead_days=np.nan_to_num(lead.own_days + lead.review_days * sized)[order],
        weight=np.where(priced, holding * spread, 0)[order],
        max_net_days=np.select([passing, sized], [0, known_or(cover, np.inf)], np.inf)[order],
        max_service_days=limits[order],
        supplier=stage[links.row],
        customer=stage[links.col],
    )
    _warn(network, sized & (spread > 0), chain.least_service_days[stage])
    return Stages(chain, stage, sized, spread, pooling_factor)


def _pooling_factor(network: Network[PlacementParameters], sized: Bools) -> Floats:
    """What turns the deviation of independent sources into the one that the run asks for."""
    true = known_or(ratio(network.demand.sd, network.demand.independent_sd(), otherwise=1), 1)
    if network.parameters.pooling == "exact":
        return true
    message = "The demands that it serves move together, so its deviation is {} times the one used. Try pooling exact."
    network.warnings.add("variance_understated", sized & (true > NOTABLE_CORRELATION), message, true)
    return np.ones(len(true))


def _warn(network: Network[PlacementParameters], uncertain: Bools, least_days: Floats) -> None:
    add, holding = network.warnings.add, network.holding_cost
    message = "It has no unit_cost or holding_cost, so it is left out of the search and buffers its own lead time."
    add("missing_cost", uncertain & np.isnan(holding), message)
    add("zero_cost", uncertain & (holding == 0), "Holding it costs nothing, which draws stock to it.")
    promised = network.stocked | ~np.isnan(network.points.numbers("max_service_days"))
    message = "It cannot deliver in under {} days, as stock is ruled out or capped. That replaces its max_service_days."
    add("service_time_exceeded", promised & (least_days > service_limits(network) + 1e-6), message, least_days)
    if varying := np.count_nonzero(uncertain & (network.lead.sd_days > 0)):
        message = f"The lead times of {varying} stock point(s) vary, but this model takes them as fixed."
        network.warnings.add_general("variance_understated", message)
