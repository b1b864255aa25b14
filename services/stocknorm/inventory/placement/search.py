"""The search for the cheapest service times, with a proof of how good they are.

Each round doubles its effort on three things: the relaxation, which usually settles the matter alone; shaking the best
answer; and branching, once the relaxation has stalled. All independent parts advance together in the same arrays, each
with its own cost and bound. The clock only ever stops the search, so one that finishes always gives the same answer.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import count

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.placement.chain import TICKS_PER_DAY, Chain
from stocknorm.inventory.placement.relaxation import Relaxation
from stocknorm.inventory.placement.tangent import Tangents
from stocknorm.inventory.placement.timing import Timing, timing_of
from stocknorm.inventory.searching import OPTIMALITY_GAP, Answer, Deadline

SHORT_COOLING = np.append(np.geomspace(0.3, 0.03, 4), 0)
"""Temperatures for a relaxation that starts from the root's messages."""
STALLED = 0.25
"""The relaxation has stalled when a round closes less than this share of the gap."""
MOST_PROGRAMME_EDGES = 30_000
"""Beyond this, a linear programme takes time that message passing uses better."""

Branch = tuple[float, tuple[tuple[int, float, float], ...]]
"""A lower bound, and the narrower ranges that it holds for, each as (time, low, high)."""


@dataclass(frozen=True)
class Placement(Answer):
    service_days: Floats


def place(chain: Chain, deadline: Deadline, seed: int = 0) -> Placement:
    """The best service times found by the deadline. They never cost more than buffering every stage.

    >>> chain = Chain(*np.array([[9, 16], [4, 5], [np.inf, np.inf], [np.inf, 0]]), np.array([0]), np.array([1]))
    >>> found = place(chain, Deadline(60))
    >>> found.service_days.tolist(), found.cost, found.optimal
    ([9.0, 0.0], 25.0, True)
    """
    timing, service = timing_of(chain)
    search = _Search(timing, timing.low, deadline, np.random.default_rng(seed))
    search.run()
    service_days = chain.tidied(search.times[service] / TICKS_PER_DAY)
    cost = chain.cost(service_days)
    return Placement(cost, min(float(search.bound.sum()), cost), service_days)


@cache
def compile_search() -> None:
    """Solve one stage, so that the seconds that a first call takes to compile do not come out of a time limit."""
    one, no_links = np.ones(1), np.zeros(0, np.int64)
    place(Chain(one, one, one, one / 2, no_links, no_links), Deadline(60))


class _Search:
    """`cost`, `bound` and `size` have an entry for each part. Part 0 holds what is fixed from the start."""

    def __init__(self, timing: Timing, times: Floats, deadline: Deadline, random: np.random.Generator) -> None:
        self.timing, self.times, self.deadline, self.random = timing, times, deadline, random
        self.part, self.edge_part = timing.parts(timing.free)
        self.size = np.maximum(np.bincount(self.part, minlength=1), 1)
        self.cost = self._by_part(timing.edge_costs(times))
        self.bound = np.zeros(len(self.size))
        self.bound[0] = self.cost[0]
        self.root = Relaxation(timing)
        self.branches: dict[int, list[Branch]] = {}

    def run(self) -> None:
        for step in self._steps():
            step()
            if self.deadline.passed() or not self._open.any():
                return
            if 4 * self.size[self._open].sum() < self.size[1:].sum():
                self._finish_apart()
                return

    def _steps(self) -> Iterator[Callable[[], None]]:
        yield partial(self._tighten, np.zeros(4), passes=1)
        for effort in (2**power for power in count(1)):
            gap = (self.cost - self.bound).sum()
            yield partial(self._tighten, _long_cooling(effort), passes=2)
            stalled = (self.cost - self.bound).sum() > (1 - STALLED) * gap
            for _ in range(effort - 2):
                yield self._shake
                yield from [self._branch] * (2 * stalled)

    @property
    def _open(self) -> Bools:
        return self.bound < self.cost * (1 - OPTIMALITY_GAP / 2)

    def _by_part(self, edge_costs: Floats) -> Floats:
        return np.bincount(self.edge_part, edge_costs, len(self.size)).astype(float)

    def _offer(self, times: Floats) -> None:
        self.times = self.timing.blend(self.times, times)
        self.cost = self._by_part(self.timing.edge_costs(self.times))

    def _heat(self) -> Floats:
        """The unit of temperature at each time: its part's gap, spread over the part."""
        heat: Floats = (np.maximum(self.cost - self.bound, OPTIMALITY_GAP * self.cost) / self.size)[self.part]
        return heat

    def _cooled(self, relaxation: Relaxation, cooling: Floats, passes: int) -> tuple[Relaxation, Floats]:
        """Pass messages as the temperature falls, refining the grids on the way. Also gives each part's bound."""
        heat = self._heat()
        for step, temperature in enumerate(cooling):
            if self.deadline.passed():
                break
            if step:
                relaxation = relaxation.refined(heat * max(temperature, 1e-3))
            for _ in range(passes):
                if not self.deadline.passed():
                    relaxation.improve(heat * temperature)
        relaxation.improve(0 * heat)
        floor = np.bincount(self.part, relaxation.floors(), len(self.size))
        return relaxation, floor + self._by_part(relaxation.settled_costs)

    def _tighten(self, cooling: Floats, passes: int) -> None:
        self.root, bound = self._cooled(self.root, cooling, passes)
        self.bound = np.maximum(self.bound, bound)
        self._offer(self.root.guess())

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self.timing)

    def _shake(self) -> None:
        """Hold some times where they are, which breaks the cycles that mislead the relaxation; solve the rest."""
        held = (self.random.random(len(self.part)) < self.random.uniform(0.03, 0.4)) | ~self._open[self.part]
        rest = Relaxation(self.timing.fixing(held, self.times), self.root)
        times = self._cooled(rest, SHORT_COOLING, passes=4)[0].guess()
        if len(self.timing.tail) <= MOST_PROGRAMME_EDGES:
            times = self._tangents.descend(times, self.deadline)
        self._offer(times)

    def _branch(self) -> None:
        """In each open part, bound the branch with the least bound afresh, and split it at its most doubtful time."""
        timing = self.timing.fixing(~self._open[self.part], self.times)
        low, high = timing.low.copy(), timing.high.copy()
        taken = {
            part: heapq.heappop(self.branches.setdefault(part, [(0.0, ())]))
            for part in np.flatnonzero(self._open).tolist()
        }
        for _, ranges in taken.values():
            for time, start, end in ranges:
                low[time], high[time] = start, end
        timing = timing.within(low, high)
        relaxation, bound = self._cooled(Relaxation(timing, self.root), SHORT_COOLING, passes=10)
        doubt, middle = relaxation.doubts(self._heat() / 2)
        self._offer(relaxation.guess())
        most_doubtful = np.lexsort((doubt, timing.free, self.part))[np.cumsum(np.bincount(self.part)) - 1]
        for part, (earlier, ranges) in taken.items():
            time, heap = int(most_doubtful[part]), self.branches[part]
            for half in _halves(timing.low[time], timing.high[time], middle[time]):
                heapq.heappush(heap, (max(earlier, bound[part]), (*ranges, (time, *half))))
            self.bound[part] = max(self.bound[part], heap[0][0])

    def _finish_apart(self) -> None:
        """Go on with a graph of the open parts alone, so that the solved ones take no more time."""
        unsolved = self._open
        timing, kept = self.timing.around(unsolved[self.edge_part])
        rest = _Search(timing, self.times[kept], self.deadline, self.random)
        rest.run()
        self.times = self.times.copy()
        self.times[kept], self.bound[unsolved] = rest.times, np.maximum(self.bound[unsolved], rest.bound[1:])


def _long_cooling(effort: int) -> Floats:
    return np.append(np.geomspace(1, 0.01, 5 * effort), np.zeros(effort // 2))


def _halves(low: float, high: float, middle: float) -> list[tuple[float, float]]:
    """A range of whole ticks cut in two, unless it is a single tick."""
    cut = min(max(np.floor(middle), low), high - 1)
    return [(low, cut), (cut + 1, high)] if low < high else [(low, high)]
