"""Safety factors for both choices of `depot`, and where the safety stock then lies."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.echelon import Systems, bivariate_service, factor_for, quadratic_service
from stocknorm.inventory.graph import Graph
from stocknorm.inventory.progress import Progress
from stocknorm.methods.echelon import EchelonParameters
from stocknorm.methods.echelon.demand import EchelonDemand, echelon_demand
from stocknorm.methods.echelon.structure import as_systems, covered_links, has_outside_demand
from stocknorm.network.build import Network


@dataclass(frozen=True)
class Layout:
    """The stock points that get a norm. Other arrays have a row for each of `points`."""

    network: Network[EchelonParameters]
    points: Ints
    graph: Graph
    demand: EchelonDemand
    systems: Systems
    serves_outside: Bools

    @classmethod
    def of(cls, network: Network[EchelonParameters]) -> "Layout":
        points = np.flatnonzero(network.with_spread(network.with_lead_time(network.stocked)))
        graph = covered_links(network, points)
        demand = echelon_demand(network, points, graph)
        systems = as_systems(graph, network.demand.mean[points], demand.fed_sd, demand.sd)
        return cls(network, points, graph, demand, systems, has_outside_demand(network, points, graph.uses))


@dataclass(frozen=True)
class Choice:
    """The norms under one choice of `depot`, unrounded."""

    factors: Floats
    held: Floats
    """The safety stock in each echelon: that of its norm, or without a depot its share of what is passed on."""
    local: Floats


def size(layout: Layout, progress: Progress) -> tuple[Floats, Choice, Choice]:
    """Each system's service level, and the norms that give it with and without a depot."""
    parameters, systems = layout.network.parameters, layout.systems
    given, location_factor = parameters.safety_factor, parameters.location_safety_factor

    def with_depot(factor: Floats) -> Floats:
        progress(0)
        factors = systems.factors(factor, location_factor)
        if parameters.method == "integrated":
            return systems.integrated(factors)
        return systems.folded(factors, bivariate_service if parameters.method == "exact" else quadratic_service)

    service = np.full(len(systems.tops), parameters.target if given is None else ndtr(given))
    if given is not None and parameters.depot:
        holding = np.full(len(service), given)
        service = with_depot(holding)
    else:
        holding = factor_for(service, with_depot)
    passing = ndtri(service) if given is None or parameters.depot else np.full(len(service), given)
    return service, _choice(layout, holding, depot=True), _choice(layout, passing, depot=False)


def _choice(layout: Layout, factor: Floats, depot: bool) -> Choice:
    """A supplier passes on all that it has, in proportion to the deviations, unless it may hold stock back.

    It holds back what the norms below it leave if it is a depot, or has demand from outside its system.
    """
    demand, graph = layout.demand, layout.graph
    factors = layout.systems.factors(np.fmax(factor, 0), layout.network.parameters.location_safety_factor)
    fed = np.isin(np.arange(len(graph)), graph.uses.indices)
    reached, holds = np.where(fed, 0, factors), depot | layout.serves_outside
    for rows, uses in reversed(graph.levels):
        links = uses.tocoo()
        supplier = rows[links.row]
        offered = ratio(reached[supplier] * demand.sd[supplier], demand.fed_sd[supplier])
        np.maximum.at(reached, links.col, np.where(holds[supplier], np.minimum(offered, factors[links.col]), offered))
    held = np.where(np.isnan(factor)[layout.systems.number], np.nan, reached * demand.sd)
    return Choice(factors, held, np.maximum(held - graph.uses @ held, 0).round(9))
