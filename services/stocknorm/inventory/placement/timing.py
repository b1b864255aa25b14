"""The chain as a graph of unknown times, reduced as far as is possible without losing the optimum.

A stage has two times, its inbound and its own service time, with an edge between them. A link is an edge from the
supplier's service time to the customer's inbound time. An edge costs weight x sqrt(tail + lag - head) where that is
positive, so one of infinite weight is a constraint: a link, or a cap on a stage's stock.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.compiling import kernel
from stocknorm.inventory.placement.chain import TICKS_PER_DAY, Chain, ticks


@dataclass(frozen=True)
class Timing:
    """Times in ticks, each within a range. Edges run from lower numbers to higher ones, and are sorted by tail."""

    low: Floats
    high: Floats
    tail: Ints
    head: Ints
    lag: Floats
    weight: Floats

    @cached_property
    def hard(self) -> Bools:
        return np.isinf(self.weight)

    @cached_property
    def free(self) -> Bools:
        return self.low < self.high

    def parts(self, among: Bools) -> tuple[Ints, Ints]:
        """Label each time and each edge with its connected part of the times `among`. All else is part 0."""
        inner = among[self.tail] & among[self.head]
        links = coo_array((np.ones(inner.sum()), (self.tail[inner], self.head[inner])), shape=(len(among), len(among)))
        labels = np.zeros(len(among), np.int64)
        labels[among] = 1 + np.unique(connected_components(links, directed=False)[1][among], return_inverse=True)[1]
        return labels, np.maximum(labels[self.tail], labels[self.head])

    def blend(self, times: Floats, others: Floats) -> Floats:
        """The better of two feasible answers in each connected stretch where they differ."""
        stretch, edge_stretch = self.parts(times != others)
        gain = np.bincount(edge_stretch, self.edge_costs(times) - self.edge_costs(others), len(times) + 1)
        return np.where(gain[stretch] > 0, others, times)

    def edge_costs(self, times: Floats) -> Floats:
        net = times[self.tail] + self.lag - times[self.head]
        return np.where(net > 0, self.weight, 0) * np.sqrt(np.maximum(net, 0))

    def within(self, low: Floats, high: Floats) -> "Timing":
        """With these ranges, less what the constraints rule out."""
        tail, head, lag = self.tail[self.hard], self.head[self.hard], self.lag[self.hard]
        high = -longest_paths(-high, head[::-1].copy(), tail[::-1].copy(), lag[::-1].copy())
        return replace(self, low=longest_paths(low, tail, head, lag), high=high)

    def fixing(self, which: Bools, times: Floats) -> "Timing":
        """With some times held at their values in a feasible answer."""
        return self.within(np.where(which, times, self.low), np.where(which, times, self.high))

    def around(self, keep: Bools) -> tuple["Timing", Ints]:
        """The graph of these edges alone, and the numbers that its times have here."""
        kept, ends = np.unique(np.concatenate([self.tail[keep], self.head[keep]]), return_inverse=True)
        tail, head = ends.reshape(2, -1)
        return Timing(self.low[kept], self.high[kept], tail, head, self.lag[keep], self.weight[keep]), kept

    def with_edges(self, keep: Bools) -> "Timing":
        return Timing(self.low, self.high, self.tail[keep], self.head[keep], self.lag[keep], self.weight[keep])


def timing_of(chain: Chain) -> tuple[Timing, Ints]:
    """The reduced graph, and which of its times is each stage's service time."""
    limit = ticks(np.maximum(chain.max_service_days, chain.least_service_days))
    inbound, service = _shared_times(chain, limit)
    used, numbers = np.unique(np.concatenate([inbound, service]), return_inverse=True)
    inbound, service = np.split(numbers, 2)
    lead, links, capped = ticks(chain.lead_days), len(chain.supplier), np.isfinite(chain.max_net_days)
    weight = np.where(chain.max_net_days > 0, chain.weight / np.sqrt(TICKS_PER_DAY), 0)
    tail, head, lag, weight = _merged_edges(
        np.concatenate([inbound, inbound[capped], service[chain.supplier]]),
        np.concatenate([service, service[capped], inbound[chain.customer]]),
        np.concatenate([lead, (lead - ticks(chain.max_net_days))[capped], np.zeros(links)]),
        np.concatenate([weight, np.full(capped.sum() + links, np.inf)]),
    )
    low = np.zeros(len(used))
    high = longest_paths(low, tail, head, lag)
    np.minimum.at(high, service, limit)
    return Timing(low, high, tail, head, lag, weight).within(low, high), service


def _shared_times(chain: Chain, limit: Floats) -> tuple[Ints, Ints]:
    """Number each stage's two times, giving one number to times that some optimum has equal.

    Waiting longer than for the slowest supplier gains nothing, nor does delivering sooner than any customer needs.
    """
    stages = len(limit)
    inbound, service = 2 * np.arange(stages), 2 * np.arange(stages) + 1
    twins: dict[object, int] = {}
    for stage, suppliers in enumerate(_sets(chain.customer, service[chain.supplier], stages)):
        inbound[stage] = suppliers[0] if len(suppliers) == 1 else twins.setdefault(suppliers, 2 * stage)
    twins.clear()
    for stage, waits in reversed(list(enumerate(_sets(chain.supplier, inbound[chain.customer], stages)))):
        if 2 * stage + 1 not in waits:
            alone = len(waits) == 1 and limit[stage] == np.inf
            service[stage] = waits[0] if alone else twins.setdefault((waits, limit[stage]), 2 * stage + 1)
    return inbound, service


def _sets(owner: Ints, member: Ints, count: int) -> list[tuple[int, ...]]:
    rows = coo_array((np.ones(len(owner)), (owner, member)), shape=(count, 2 * count)).tocsr()
    members, start = rows.indices.tolist(), rows.indptr.tolist()
    return [tuple(members[start[row] : start[row + 1]]) for row in range(count)]


def _merged_edges(tail: Ints, head: Ints, lag: Floats, weight: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Sorted edges, without loops and free ones, and with equal ones added up."""
    order = np.lexsort((lag, head, tail))
    order = order[((tail != head) & (weight > 0))[order]]
    first = np.flatnonzero(np.diff(np.stack([tail, head, lag])[:, order], prepend=-1).any(axis=0))
    return tail[order[first]], head[order[first]], lag[order[first]], np.add.reduceat(weight[order], first)


@kernel
def longest_paths(start: Floats, tail: Ints, head: Ints, lag: Floats) -> Floats:
    """The least times from `start` up with head >= tail + lag. The edges into a time must precede those out of it."""
    times = start.copy()
    for edge in range(len(tail)):
        times[head[edge]] = max(times[head[edge]], times[tail[edge]] + lag[edge])
    return times
