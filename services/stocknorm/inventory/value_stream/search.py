"""The search for the cheapest buffers, with a proof of how good they are.

Most choices are settled by comparing worth with overage. The rest fall into independent parts, each solved by
branch and bound. Parts take turns by their gap and the work spent on them, never by the clock, so a search that
finishes always gives the same answer.
"""

import heapq
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, product

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.searching import OPTIMALITY_GAP, Answer, Deadline
from stocknorm.inventory.value_stream.envelope import Envelope
from stocknorm.inventory.value_stream.streams import Choices, Streams

THRESHOLDS = (0.1, 0.5, 0.9)
"""The chances from which a random choice is rounded to a buffer."""
STALLED = 0.02
"""Cuts give way to branching when a round closes less than this share of the gap."""
MOST_TO_ENUMERATE = 7
"""So few open nodes are quicker to try in every way than to bound."""
ROUND_OVERHEAD = 300
"""The fixed work of a round of cuts, in nodes."""


@dataclass(frozen=True)
class Buffers(Answer):
    buffered: Bools


def choose_buffers(streams: Streams, deadline: Deadline) -> Buffers:
    """The best buffers found by the deadline."""
    nodes = len(streams.performance)
    choices = streams.narrowed(Choices(np.zeros(nodes, bool), streams.ceiling > 0))
    buffered, floors = choices.must.copy(), streams.floors(choices)
    parts = []
    for members, problem in streams.open_parts(choices):
        parts.append((members, _Part(problem, Choices(choices.must[members], choices.may[members]), deadline)))
        deadline.report()
    queue = [(0.0, number) for number in range(len(parts))]
    while queue and not deadline.passed():
        number = heapq.heappop(queue)[1]
        if (part := parts[number][1]).advance():
            heapq.heappush(queue, (part.work / (part.cost - part.bound), number))
    for members, part in parts:
        buffered[members], floors[members] = part.buffered, part.bound / len(members)
    cost = streams.cost(buffered)
    return Buffers(cost, min(float(floors.sum()), cost), buffered)


@cache
def compile_search() -> None:
    """Solve one node, so that the seconds that a first call takes to compile do not come out of a time limit."""
    one = np.ones(1)
    choose_buffers(Streams(one / 2, one, one, one, sparse.csr_array((1, 1))), Deadline(60))


class _Part:
    def __init__(self, streams: Streams, choices: Choices, deadline: Deadline) -> None:
        self.streams, self.choices, self.deadline, self.work = streams, choices, deadline, 0
        self.buffered = min(choices, key=streams.cost)
        self.cost, self.bound = streams.cost(self.buffered), float(streams.floors(choices).sum())
        self._rounds = self._branch_and_bound(choices)

    def advance(self) -> bool:
        """Do one round of cuts, and say whether there is more to do."""
        self.work += len(self.buffered) + ROUND_OVERHEAD
        self.bound = next(self._rounds, self.cost)
        return self._promising(self.bound)

    def _promising(self, bound: float) -> bool:
        return bound < self.cost * (1 - OPTIMALITY_GAP / 2)

    def _offer(self, buffered: Bools) -> None:
        """Follow the buffers that pay while that helps, and keep the result if it is the best so far."""
        cost = self.streams.cost(buffered)
        while (next_cost := self.streams.cost(paying := self.streams.paying(buffered, self.choices))) < cost:
            buffered, cost = paying, next_cost
        if cost < self.cost:
            self.buffered, self.cost = buffered, cost

    def _branch_and_bound(self, choices: Choices) -> Iterator[float]:
        """Gives the part's bound after each round. A branch that cannot win stays in the heap, as its bound counts."""
        order = count()
        branches = [(self.bound, next(order), choices)]
        while branches:
            bound, _, choices = heapq.heappop(branches)
            others = branches[0][0] if branches else np.inf
            choices = self.streams.narrowed(choices)
            if np.count_nonzero(choices.may & ~choices.must) <= MOST_TO_ENUMERATE:
                self._offer(min(_every_way(choices), key=self.streams.cost))
            else:
                bound, children = yield from self._explore(choices, bound, others)
                for child in children:
                    heapq.heappush(branches, (bound, next(order), child))
            yield min(branches[0][0] if branches else np.inf, self.cost)

    def _explore(
        self, choices: Choices, bound: float, others: float
    ) -> Generator[float, None, tuple[float, list[Choices]]]:
        """Bound one branch, and divide it. `others` is the least bound of all other branches."""
        envelope, earlier = Envelope(self.streams, choices), -np.inf
        while True:
            latest, reduced, unfinished = envelope.tighten(self.deadline)
            for threshold in THRESHOLDS:
                self._offer(choices.must | (envelope.buffered > threshold))
            bound = max(bound, latest)
            if not (self._promising(bound) and unfinished and abs(latest - earlier) > STALLED * (self.cost - latest)):
                break
            earlier = latest
            yield min(bound, others, self.cost)
        undecided, margin = choices.may & ~choices.must, self.cost - latest
        rest = Choices(
            choices.must | (undecided & (-reduced > margin)), choices.may & ~(undecided & (reduced > margin))
        )
        if not self._promising(bound):
            return bound, [choices]
        stake = self.streams.overage * (self.streams.ceiling - envelope.least)
        return bound, _divided(rest, stake * (0.55 - np.abs(envelope.buffered - 0.5)))


def _every_way(choices: Choices) -> Iterator[Bools]:
    undecided = np.flatnonzero(choices.may & ~choices.must)
    for way in product((False, True), repeat=len(undecided)):
        buffered = choices.must.copy()
        buffered[undecided] = way
        yield buffered


def _divided(choices: Choices, doubt: Floats) -> list[Choices]:
    """The choices with the most doubtful open node buffered, and without."""
    undecided = choices.may & ~choices.must
    if not undecided.any():
        return [choices]
    node = np.arange(len(doubt)) == np.where(undecided, doubt, -np.inf).argmax()
    return [Choices(choices.must | node, choices.may), Choices(choices.must, choices.may & ~node)]
