"""How far the own demands of linked stock points rise and fall together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.graph import matrix
from stocknorm.network.build import Network

HIGHEST_LOADING = 0.98


def common_loadings(network: Network[Any]) -> Floats:
    """Each source's loading on one factor for its connected network, by the centroid method (Thurstone 1931).

    The correlation of two sources is then the product of their loadings. What chance alone gives is taken off.
    """
    history = network.demand.history
    count, group = connected_components(network.graph.uses, directed=False)
    sources = np.flatnonzero((history.own.variance > 0) & (history.own.periods > 2))
    members = np.bincount(group[sources], minlength=count)
    sources, loading = sources[members[group[sources]] > 1], np.zeros(len(group))

    def standardised() -> Iterator[tuple[Ints, Floats]]:
        for points, quantity, weight in history.own_blocks(sources):
            residual = ratio(quantity - weight * history.own.mean[points, None], np.sqrt(weight))
            yield points, ratio(residual, np.linalg.norm(residual, axis=1, keepdims=True))

    linked, row = np.unique(group[sources], return_inverse=True)
    totals = np.zeros((len(linked), history.periods))
    for points, scores in standardised():
        here = row[np.searchsorted(sources, points)]
        totals += matrix(1, here, np.arange(len(points)), (len(linked), len(points))) @ scores
    for points, scores in standardised():
        loading[points] = np.einsum("ij,ij->i", scores, totals[row[np.searchsorted(sources, points)]]) - 1
    others = np.maximum(members[group] - 1, 1)
    with_others = np.maximum(loading / others - ratio(1, np.sqrt(others * history.own.periods)), 0)
    mean = ratio(np.bincount(group, with_others, count), members)[group]
    return np.minimum(ratio(with_others, np.sqrt(mean)), HIGHEST_LOADING)
