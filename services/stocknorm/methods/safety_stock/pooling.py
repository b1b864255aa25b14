"""How the demand of parents combines at a component."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.graph import mask, matrix, scaled_rows
from stocknorm.inventory.series import moments
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.network.build import Network


@dataclass(frozen=True)
class Pooled:
    """Demand in a period, over all stock points."""

    mean: Floats
    sd: Floats
    true_sd: Floats
    """What the service is judged on; it differs from `sd` under `module_sum`."""
    outlook_points: Ints
    outlook: Floats
    """For the stock points that a forecast reaches, the mean over the exposure from each future period on."""
    proportional: Bools
    """Where the deviation moves with the forecast."""


def pool(network: Network[SafetyStockParameters], options: pl.DataFrame) -> Pooled:
    demand, pooling = network.demand, network.parameters.pooling
    if pooling == "option_mix":
        return _option_mix(network, options)
    sd = demand.independent_sd() if pooling == "independent" else demand.sd
    used = _module_sum(network) if pooling == "module_sum" else sd
    return Pooled(demand.mean, used, sd, demand.forecast_points, demand.outlook, np.zeros(len(sd), bool))


def _module_sum(network: Network[SafetyStockParameters]) -> Floats:
    """Eq. 8 and 9 of Hernandez-Ruiz et al. (2016): the parents' variances add up as if they were independent."""
    demand = network.demand
    variance = network.graph.uses.power(2) @ np.nan_to_num(demand.sd) ** 2 + np.nan_to_num(demand.own_sd) ** 2
    sd = np.where(np.isnan(demand.sd), np.nan, np.sqrt(variance))
    message = (
        "module_sum leaves out the covariance between modules: it takes a deviation of {}, and the true one is {}."
    )
    network.warnings.add("variance_understated", network.stocked & (demand.sd > 1.001 * sd), message, sd, demand.sd)
    return sd


def _option_mix(network: Network[SafetyStockParameters], options: pl.DataFrame) -> Pooled:
    """Eq. 1 to 3 and 22 of Persona et al. (2007).

    Each module's history is restated as its use coefficient times the product's present forecast, and exploded.
    That keeps every covariance between modules. A module of several products is set against their total.
    """
    demand, graph, size = network.demand, network.graph, len(network.points)
    history, pairs = demand.history, network.points.pairs(options, "product", "module", "options")
    offers = matrix(1, pairs["other_point"], pairs["point"], (size, size))
    listed = np.flatnonzero(offers.sum(axis=1))
    volume, sold = (offers[listed] @ history.movements.quantity).toarray(), history.movements.quantity[listed].toarray()
    seen = (volume > 0) & (np.arange(history.periods) >= history.own_start[listed, None])
    seen &= history.movements.lost[listed].toarray() == 0
    usable = (seen.sum(axis=1) >= 2) & history.movements.recorded[listed]
    modules, coefficient, seen = listed[usable], ratio(sold, volume)[usable], seen[usable]
    message = "It and its product share under two periods of demand, so it is pooled exactly."
    network.warnings.add("fallback", listed[~usable], message)
    if not len(listed):
        network.warnings.add_general("fallback", "option_mix found no modules in options, so all is pooled exactly.")

    usual = np.zeros(size)
    usual[modules] = moments(coefficient, seen.astype(float)).mean
    mix, is_module = scaled_rows(offers, usual), mask(modules, size)
    planned = (offers @ demand.own_mean)[modules, None]
    # Unseen periods hold the mean, and the others are widened to keep the sample variance of those seen.
    counted = history.periods - history.own_start[modules]
    widening = np.sqrt((counted - 1) / (seen.sum(axis=1) - 1))[:, None]
    restated = planned * (usual[modules, None] + widening * np.where(seen, coefficient - usual[modules, None], 0))
    restated *= 1 - history.movements.lost[modules].toarray()
    lift = matrix(1, modules, np.arange(len(modules)), (size, len(modules)))
    own = scaled_rows(history.movements.quantity, ~is_module) + lift @ sparse.csr_array(restated)

    reached, variance = graph.below(is_module), np.zeros(size)
    for points, quantity, weight in history.blocks(np.flatnonzero(reached), own):
        variance[points] = np.nan_to_num(moments(quantity, weight).variance)
    if network.parameters.volume_error:
        product_sd = np.nan_to_num(demand.own_spread)
        load = graph.total_usage(is_module) @ mix
        volume_variance = load.power(2) @ product_sd**2
        variance += volume_variance + variance * ratio(volume_variance, (load @ demand.own_mean) ** 2)
    base_mean = graph.explode(np.where(is_module, mix @ demand.own_mean, demand.own_mean))
    base_sd = np.sqrt(variance + demand.stated_variance)

    points, outlook = demand.outlook_with(sparse.csr_array(sparse.diags_array(1.0 - is_module) + mix))
    mean = np.where(reached, base_mean, demand.mean)
    mean[points] = outlook[:, :1].reshape(-1)
    sd = np.where(reached, base_sd * ratio(mean, base_mean, 1), demand.sd)
    return Pooled(mean, sd, sd, points, outlook, reached)


def degree_of_commonality(network: Network[SafetyStockParameters]) -> float | None:
    """Uses of modules and components, counted along every path from an end product, for each distinct one."""
    lines = (network.links.bom > 0).astype(float)
    component = lines.sum(axis=1) > 0
    paths, uses = (~component).astype(float), 0.0
    while (paths := lines @ paths).any():
        uses += paths.sum()
    return uses / int(component.sum()) if component.any() else None
