"""The problem: nodes that are each fully buffered or not at all, and what a choice costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.compiling import kernel


class Levels(NamedTuple):
    unbuffered: Floats
    """Each node's availability without its own safety stock: the thesis' performance x the product of K."""
    available: Floats
    """With it: K."""


class Choices(NamedTuple):
    """What is still open: the nodes that must be buffered, and those that may be."""

    must: Bools
    may: Bools


@dataclass(frozen=True)
class Streams:
    """Nodes, numbered so that components come before their parents."""

    performance: Floats
    ceiling: Floats
    """The availability that a buffer gives. A node that reaches more by itself keeps that."""
    shortage: Floats
    """Quantity x shortage cost."""
    overage: Floats
    """Quantity x overage cost."""
    draws: sparse.csr_array
    """Has an entry at `[parent, component]`."""
    beyond: Floats | float = 0.0
    """In a part of a larger problem, what each node's availability is at least worth outside the part."""

    def levels(self, buffered: Bools) -> Levels:
        return self.levels_with(buffered * self.ceiling, np.zeros(len(buffered)))

    def levels_with(self, least: Floats, added: Floats) -> Levels:
        """For any stock: each node's availability rises by `added`, and to `least`."""
        return Levels(*_levels(self.performance, least, added, *self._links))

    def costs(self, levels: Levels) -> Floats:
        return self.shortage * (1 - levels.available) + self.overage * (levels.available - levels.unbuffered)

    def cost(self, buffered: Bools) -> float:
        return float(self.costs(self.levels(buffered)).sum())

    def worth(self, levels: Levels) -> Floats:
        """What a unit more of each node's availability saves, here and in all that it feeds.

        A parent that may be buffered gains the lesser of its overage and its own worth.
        """
        cap = np.where(levels.unbuffered < self.ceiling, self.overage, np.inf)
        worth: Floats = _worth(self.performance, levels.available, self.shortage + self.beyond, cap, *self._links)
        return worth

    def paying(self, buffered: Bools, choices: Choices) -> Bools:
        """Within the choices, the buffers of which a little more saves more than it costs, given these buffers."""
        return choices.must | (choices.may & (self.worth(self.levels(buffered)) > self.overage))

    def narrowed(self, choices: Choices) -> Choices:
        """Settle what can be settled without search, keeping the optimum with the least stock.

        Worth only grows with the availability of other nodes. So a buffer that pays with the fewest others always
        pays, and one that does not pay with the most never does.
        """
        while True:
            must = self.paying(choices.must, choices)
            may = must | self.paying(choices.may, choices)
            if np.array_equal(must, choices.must) and np.array_equal(may, choices.may):
                return choices
            choices = Choices(must, may)

    def floors(self, choices: Choices) -> Floats:
        """The least that each node can cost: with its components at their best, and its own cheaper choice."""
        unbuffered = self.levels(choices.may).unbuffered
        either = [
            self.costs(Levels(unbuffered, np.maximum(unbuffered, buffered * self.ceiling))) for buffered in choices
        ]
        return np.minimum(*either)

    def open_parts(self, choices: Choices) -> Iterator[tuple[Ints, "Streams"]]:
        """The independent problems that are left, each with the numbers of its nodes.

        A component whose availability is settled links nothing, and becomes part of its parents' performance.
        """
        least, most = self.levels(choices.must), self.levels(choices.may)
        varying = least.available < most.available
        links = self.draws.tocoo()
        live, performance = varying[links.col], self.performance.copy()
        np.multiply.at(performance, links.row[~live], least.available[links.col[~live]])
        draws = sparse.csr_array((links.data[live], (links.row[live], links.col[live])), shape=links.shape)
        part = connected_components(draws, directed=False)[1]
        order = np.flatnonzero(np.isin(part, part[varying]))
        order = order[np.argsort(part[order], kind="stable")]
        draws = draws[order][:, order]
        for start, end in pairwise(np.flatnonzero(np.diff(part[order], prepend=-1, append=-1))):
            nodes = order[start:end]
            figures = (performance[nodes], self.ceiling[nodes], self.shortage[nodes], self.overage[nodes])
            yield nodes, Streams(*figures, draws[start:end, start:end], beyond=self.overage[nodes] * ~varying[nodes])

    @cached_property
    def _links(self) -> tuple[Ints, Ints]:
        return self.draws.indptr.astype(np.int64, copy=False), self.draws.indices.astype(np.int64, copy=False)


@kernel
def _levels(performance: Floats, least: Floats, added: Floats, first: Ints, component: Ints) -> tuple[Floats, Floats]:
    unbuffered, available = performance.copy(), np.empty(len(least))
    for node in range(len(least)):
        for link in range(first[node], first[node + 1]):
            unbuffered[node] *= available[component[link]]
        available[node] = max(min(unbuffered[node] + added[node], 1.0), least[node])
    return unbuffered, available


@kernel
def _worth(performance: Floats, available: Floats, own: Floats, cap: Floats, first: Ints, component: Ints) -> Floats:
    worth, earlier = own.copy(), np.empty(len(component))
    for node in range(len(worth) - 1, -1, -1):
        product = min(worth[node], cap[node]) * performance[node]
        for link in range(first[node], first[node + 1]):
            earlier[link] = product
            product *= available[component[link]]
        later = 1.0
        for link in range(first[node + 1] - 1, first[node] - 1, -1):
            worth[component[link]] += earlier[link] * later
            later *= available[component[link]]
    return worth
