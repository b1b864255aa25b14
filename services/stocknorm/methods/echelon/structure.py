"""Cutting a network into the systems that the method covers: trees, lines, and assemblies that feed either."""

from typing import Any

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.echelon import Systems
from stocknorm.inventory.graph import Graph, mask, matrix, reach, scaled_rows
from stocknorm.network.build import Network


def covered_links(network: Network[Any], points: Ints) -> Graph:
    """The links among `points` along which norms are set together. What a cut link takes is demand from outside.

    An assembly is covered if none of its parts, at any depth, has another use. Any other is mixed (remark 3 of
    van Donselaar and Wijngaard 1987), and keeps only the link to its common part, if it has just one.
    """
    uses, sized = between_stocked(network), mask(points, len(network.points))
    message = "A supplier of it has no result, so its norm takes that supplier as never short."
    network.warnings.add("fallback", sized & (uses.T @ (network.stocked & ~sized) > 0), message)

    uses = uses[points][:, points]
    shared = (np.diff(uses.indptr) > 1) | has_outside_demand(network, points, uses)
    common, links = reach(uses.T, shared), uses.tocoo()
    suppliers, commons = (np.bincount(links.col, count, len(points)) for count in (None, common[links.row]))
    mixed = (suppliers > 1) & (commons > 0)
    message = (
        "It is assembled from parts that have other uses too, which the method does not cover. {} of its {} parts "
        "are sized apart and taken as never short, so its true service level is lower. placement covers such networks."
    )
    counts = np.zeros((2, len(sized)))
    counts[:, points] = suppliers - (commons == 1), suppliers
    network.warnings.add("mixed_structure", points[mixed], message, *counts)
    kept = ~mixed[links.col] | (common[links.row] & (commons[links.col] == 1))
    return Graph(matrix(links.data[kept], links.row[kept], links.col[kept], uses.shape))


def has_outside_demand(network: Network[Any], points: Ints, uses: sparse.csr_array) -> Bools:
    """Where a stock point has demand that does not come through these links, in history or in a forecast."""
    demand = network.demand
    sold = (demand.usual_own_mean > 0) | mask(demand.forecast.sources, len(network.points))
    taken = network.graph.explode(sold.astype(float))[points]
    outside: Bools = taken > (uses @ taken) * (1 + 1e-12)
    return outside


def as_systems(graph: Graph, mean: Floats, fed_sd: Floats, echelon_sd: Floats) -> Systems:
    """The forest in which each assembly's parts stand in one line, by how far ahead they must be ordered."""
    above, links = np.full(len(graph), -1), graph.uses.tocoo()
    above[links.col] = links.row
    correlation = ratio(fed_sd, echelon_sd, 1)
    taken = links.data * mean[links.col]
    taken = np.where(np.bincount(links.row, taken)[links.row] > 0, taken, 1)
    weight = np.ones(len(graph))
    weight[links.col] = taken / np.bincount(links.row, taken)[links.row]

    assembled = np.bincount(links.col, minlength=len(graph)) > 1
    part = graph.below(graph.uses @ assembled > 0)
    usage = graph.total_usage(assembled & ~part).tocoo()
    product_sd = echelon_sd[usage.row] / usage.data
    order = np.lexsort((graph.depth[usage.row], product_sd, part[usage.row], usage.col))
    line, product_sd = usage.row[order], product_sd[order]
    follows = np.flatnonzero(part[line])
    above[line], weight[line[follows]] = -1, 1
    above[line[follows - 1]] = line[follows]
    correlation[line[follows]] = ratio(product_sd[follows - 1], product_sd[follows], 1)
    return Systems(above, np.minimum(correlation, 1), weight)


def between_stocked(network: Network[Any]) -> sparse.csr_array:
    """`uses`, with each path through phantoms and unstocked items as one link."""
    uses = network.graph.uses
    onward = scaled_rows(uses, ~network.stocked)
    step = total = scaled_rows(uses, network.stocked)
    while (step := step @ onward).nnz:
        total = total + step
    return total
