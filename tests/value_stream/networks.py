"""Seeded value streams, and their optimum by brute force."""

import numpy as np
from scipy import sparse

from stocknorm.inventory.value_stream.streams import Streams


def tangled_streams(seed, nodes, levels, capped=True):
    """Shared components that are worth buffering only together, so that single choices settle little."""
    random = np.random.default_rng(seed)
    level = np.arange(nodes) * levels // nodes
    above = level[:, None] - level[None, :]
    draws = random.random((nodes, nodes)) < np.select([above == 1, above > 1], [3, 0.5], 0) * levels / nodes
    top = level == level.max()
    overage = random.lognormal(0, 0.5, nodes) * np.where(top, 3, 1)
    shortage = overage * np.where(top, random.uniform(0.5, 5, nodes), random.uniform(0, 0.4, nodes))
    performance = np.clip(random.uniform(-0.05, 1.1, nodes), 0, 1)
    ceiling = np.where(random.random(nodes) < 0.3 * capped, random.uniform(0.3, 1, nodes), 1)
    return Streams(performance, ceiling, shortage, overage, sparse.csr_array(draws.astype(float)))


def costs_of(streams, fills):
    """The cost of each row of `fills`, which says how much of the way to its ceiling each node is buffered."""
    available, cost = np.zeros(fills.shape), np.zeros(len(fills))
    for node, components in enumerate(streams.draws.toarray() > 0):
        bare = streams.performance[node] * available[:, components].prod(axis=1)
        stock = fills[:, node] * np.maximum(streams.ceiling[node] - bare, 0)
        available[:, node] = bare + stock
        cost += streams.shortage[node] * (1 - bare - stock) + streams.overage[node] * stock
    return cost


def by_enumeration(streams):
    nodes = len(streams.performance)
    return costs_of(streams, (np.arange(2**nodes)[:, None] >> np.arange(nodes)) & 1).min()
