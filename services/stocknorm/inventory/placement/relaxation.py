"""A lower bound on a timing graph's cost that tightens as messages are passed and grids are refined.

The messages are multipliers of the linear programme over each edge's joint distribution of its two times. That
programme is exact on a tree, and nearly always on real supply chains.
"""

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.placement.grid import Grid
from stocknorm.inventory.placement.layout import lay_out
from stocknorm.inventory.placement.messages import add_costs, decode, edge_floors, sweep
from stocknorm.inventory.placement.timing import Timing

MOST_KINKS = 1000
"""A time with more fixed neighbours than this has their kinks rounded, which bounds its grid."""
NEW_POINTS = 3
"""The most points that one refinement adds to a grid."""
MOST_SLOTS = 20_000_000
"""Grids stop growing at this many message values, which bounds the memory."""


class Relaxation:
    """Starts from the grids and messages of `earlier`, a relaxation of the same graph whose ranges hold these."""

    def __init__(self, timing: Timing, earlier: "Relaxation | None" = None, more: Grid | None = None) -> None:
        self.timing = timing
        self.linked = timing.free[timing.tail] & timing.free[timing.head]
        edges = timing.with_edges(self.linked)
        owner, kink, sign, weight = _one_sided(timing)
        known = [grid for grid in (earlier and earlier.grid, more, Grid(owner, kink)) if grid]
        self.grid: Grid = Grid.of(
            timing, np.concatenate([g.owner for g in known]), np.concatenate([g.points for g in known])
        )
        self.ends = np.concatenate([edges.tail, edges.head])
        self.starts, function, point = self.grid.slots(self.ends)
        self.layouts = lay_out(edges, self.grid, self.starts, len(point))
        self.messages = earlier._resampled(self, function, point) if earlier else np.zeros(len(point))
        self.belief: Floats = np.bincount(point, self.messages, len(self.grid.points)).astype(float)
        add_costs(self.belief, self.layouts.both[0], owner, kink, sign, weight)
        self.settled_costs = np.where(
            timing.free[timing.tail] | timing.free[timing.head], 0, timing.edge_costs(timing.low)
        )
        self.kinks = np.full((2, 2, len(edges.tail)), np.inf)

    def _resampled(self, later: "Relaxation", function: Ints, point: Ints) -> Floats:
        kept = np.tile(later.linked[self.linked], 2)
        shift = (self.starts - self.grid.first[self.ends])[kept][function]
        left, right, along = self.grid.locate(later.grid)
        before = self.messages[left[point] + shift]
        resampled: Floats = before + along[point] * (self.messages[right[point] + shift] - before)
        return resampled

    def _mirrored(self) -> tuple[Floats, Floats]:
        return self.belief[::-1].copy(), self.messages[::-1].copy()

    def improve(self, temperature: Floats) -> None:
        """Pass messages forwards and back."""
        for layout, heat, kinks in zip(
            self.layouts.both, (temperature, temperature[::-1].copy()), self.kinks, strict=True
        ):
            sweep(layout, self.belief, self.messages, heat, kinks)
            self.belief, self.messages = self._mirrored()

    def floors(self) -> Floats:
        """A term for each time. With `settled_costs`, a part's add up to a bound on it, whatever the messages."""
        ahead, back = (layout._replace(slack_share=0 * layout.slack_share) for layout in self.layouts.both)
        forwards, backwards = self.layouts.bounded
        floors: Floats = self.layouts.kept * np.minimum.reduceat(self.belief, self.grid.first[:-1])
        floors += edge_floors(ahead, self.belief, self.messages, forwards)
        return floors + edge_floors(back, *self._mirrored(), backwards)[::-1]

    def guess(self) -> Floats:
        """Feasible times that follow the beliefs."""
        times: Floats = decode(self.layouts.both[0], self.belief, self.messages)
        return times

    def refined(self, tolerance: Floats) -> "Relaxation":
        """With the missing points that the last pass found to be within `tolerance` of the best."""
        ahead, back = self.layouts.both
        owner = np.concatenate([ahead.head, len(tolerance) - 1 - back.head])
        points, excess = np.concatenate([self.kinks[0, 0], -self.kinks[1, 0]]), self.kinks[:, 1].ravel()
        wanted = np.flatnonzero(excess < tolerance[owner])
        if not len(wanted) or len(self.messages) > MOST_SLOTS:
            return self
        wanted = wanted[np.lexsort((excess[wanted], owner[wanted]))]
        wanted = wanted[np.arange(len(wanted)) - np.searchsorted(owner[wanted], owner[wanted]) < NEW_POINTS]
        return Relaxation(self.timing, self, Grid(owner[wanted], points[wanted]))

    def doubts(self, temperature: Floats) -> tuple[Floats, Floats]:
        """For each time, how much cost hangs on the values that it is torn between, and the mean of those values."""
        owner, first = self.grid.owner, self.grid.first[:-1]
        excess = self.belief - np.minimum.reduceat(self.belief, first)[owner]
        chance = np.exp(-excess * ratio(self.layouts.share, temperature)[owner])
        chance /= np.bincount(owner, chance)[owner]
        _, function, point = self.grid.slots(self.ends)
        usual = np.bincount(function, chance[point] * self.messages)
        swing = np.bincount(owner[point], chance[point] * np.abs(self.messages - usual[function]), len(first))
        return swing.astype(float), np.bincount(owner, chance * self.grid.points).astype(float)


def _one_sided(timing: Timing) -> tuple[Ints, Floats, Floats, Floats]:
    """The edges with one end fixed: the free end, its value at which stock starts, on which side, and the weight."""
    edges = timing.with_edges((timing.free[timing.tail] != timing.free[timing.head]) & ~timing.hard)
    at_tail = timing.free[edges.tail]
    owner, sign = np.where(at_tail, edges.tail, edges.head), np.where(at_tail, 1.0, -1.0)
    kink = np.where(at_tail, timing.low[edges.head] - edges.lag, timing.low[edges.tail] + edges.lag)
    inside = (timing.low[owner] < kink) & (kink < timing.high[owner])
    crowded = inside & (np.bincount(owner, inside) > MOST_KINKS)[owner]
    step = np.where(crowded, np.ceil((timing.high - timing.low)[owner] / MOST_KINKS), 1)
    return owner, sign * step * np.ceil(sign * kink / step), sign, edges.weight
