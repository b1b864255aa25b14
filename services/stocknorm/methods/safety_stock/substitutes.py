"""Substitution: a factor on each safety stock, or one buffer for a group."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse.csgraph import connected_components

from stocknorm.inventory.arrays import Floats, Ints, known_or, ratio
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.families import family_by_ratio, settled
from stocknorm.inventory.graph import matrix
from stocknorm.inventory.series import moments
from stocknorm.methods.safety_stock.exposure import chosen_distribution
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand
from stocknorm.network.build import Network
from stocknorm.network.stated import loadings

SHARED_PERIODS_NEEDED = 3


def family_figures(network: Network[SafetyStockParameters], substitutes: pl.DataFrame) -> tuple[Floats, Floats]:
    """Each stock point's `substitute_count` and `family_size`, counted from the tables where they are empty."""
    points = network.points
    pairs = points.pairs(substitutes, "item", "substitute", "substitutes")
    counted = np.bincount(pairs["point"].to_numpy(), minlength=len(points))
    members = pl.when(pl.col("family").is_not_null()).then(pl.col("item").n_unique().over("family"))
    size = points.frame.select(members.cast(pl.Float64)).to_series().to_numpy()
    return known_or(points.numbers("substitute_count"), counted), known_or(points.numbers("family_size"), size)


def with_pools(
    lead_time_demand: LeadTimeDemand, network: Network[SafetyStockParameters], substitutes: pl.DataFrame, points: Ints
) -> LeadTimeDemand:
    """Let each group of mutual substitutes share a buffer that is sized on its joint demand and split by deviation."""
    group = _groups(network, substitutes, points, lead_time_demand.sd)
    rows = np.flatnonzero(group >= 0)
    if not len(rows):
        return lead_time_demand
    group, sd = np.unique(group[rows], return_inverse=True)[1], lead_time_demand.sd[rows]
    pairs = pl.DataFrame({"group": group, "row": np.arange(len(rows))})
    pairs = pairs.join(pairs, on="group").filter(pl.col("row") < pl.col("row_right")).sort("row", "row_right")
    one, other = pairs["row"].to_numpy(), pairs["row_right"].to_numpy()
    covariance = _correlation(network, points[rows], one, other) * sd[one] * sd[other]
    variance = np.bincount(group, sd**2) + 2 * np.bincount(group[one], covariance)

    mean, pool_sd, share = (np.full(len(points), np.nan) for _ in range(3))
    mean[rows], pool_sd[rows] = (
        np.bincount(group, lead_time_demand.mean[rows])[group],
        np.sqrt(np.maximum(variance, 0))[group],
    )
    share[rows] = sd / np.bincount(group, sd)[group]
    family = lead_time_demand.family.copy()
    if chosen_distribution(network.parameters) == "auto":
        family[rows] = family_by_ratio(mean[rows], pool_sd[rows], lead_time_demand.countable[rows])
    family[rows] = settled(family[rows], mean[rows], pool_sd[rows])
    tabulated = lead_time_demand.tabulated
    if tabulated:
        alone = np.isnan(share[tabulated[0]])
        tabulated = tabulated[0][alone], Tabulated(tabulated[1].levels, tabulated[1].values[alone])
    return replace(
        lead_time_demand, family=family, pool_mean=mean, pool_sd=pool_sd, pool_share=share, tabulated=tabulated
    )


def _groups(network: Network[SafetyStockParameters], substitutes: pl.DataFrame, points: Ints, sd: Floats) -> Ints:
    """A label for each row in a group whose members all stand in for each other at one location, else -1."""
    pairs = network.points.pairs(substitutes, "item", "substitute", "substitutes")
    pairs, size = pairs.filter(pl.col("location") == pl.col("other_location")), len(network.points)
    stands_in = matrix(1, pairs["point"], pairs["other_point"], (size, size))[points][:, points] > 0
    mutual = stands_in.multiply(stands_in.T).multiply(sd[:, None] > 0).multiply(sd > 0).tocsr()
    mutual.eliminate_zeros()
    _, group = connected_components(mutual, directed=False)
    members, partners = np.bincount(group)[group], mutual.sum(axis=1)
    complete = np.bincount(group, partners)[group] == members * (members - 1)
    message = "Its substitutes do not all stand in for each other both ways, so it keeps its own buffer."
    one_way = (stands_in.sum(axis=1) > 0) & (partners == 0) & (sd > 0)
    network.warnings.add("fallback", points[~complete | one_way], message)
    return np.where(complete & (members > 1), group, -1)


def _correlation(network: Network[SafetyStockParameters], points: Ints, one: Ints, other: Ints) -> Floats:
    """The correlation of each pair's demand. It is taken as perfect where their histories barely overlap."""
    demand = network.demand
    _, quantity, weight = demand.history.series(points)
    both = np.minimum(weight[one], weight[other])
    rate = ratio(quantity, weight)
    first, second, joint = (
        np.nan_to_num(moments(series * both, both).variance)
        for series in (rate[one], rate[other], rate[one] + rate[other])
    )
    load = loadings(network.graph, demand.stated_sd)[points]
    stated = (load + load @ demand.correlations)[one].multiply(load[other]).sum(axis=1)
    own = demand.stated_variance[points]
    correlation = ratio((joint - first - second) / 2 + stated, np.sqrt((first + own[one]) * (second + own[other])))
    recorded = weight.sum(axis=1) > 0
    unknown = recorded[one] & recorded[other] & (np.count_nonzero(both, axis=1) < SHARED_PERIODS_NEEDED)
    return np.where(unknown, 1, np.clip(correlation, -1, 1))
