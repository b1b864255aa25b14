"""A lower bound on a timing graph's cost that tightens as messages are passed and grids are refined.

The messages are multipliers of the linear programme over each edge's joint distribution of its two times. That
programme is exact on a tree, and nearly always on real supply chains.
"""

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.placement.grid import Grid
from stocknorm.inventory.placement.messages import Layout, add_costs, decode, sweep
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
        self.grid = Grid.of(timing, np.concatenate([g.owner for g in known]), np.concatenate([g.points for g in known]))
        self.ends = np.concatenate([edges.tail, edges.head])
        self.starts, function, point = self.grid.slots(self.ends)
        self.layouts = _layouts(edges, self.grid, self.starts, len(point))
        self.messages = earlier._resampled(self, function, point) if earlier else np.zeros(len(point))
        self.belief: Floats = np.bincount(point, self.messages, len(self.grid.points)).astype(float)
        add_costs(self.belief, self.layouts[0], owner, kink, sign, weight)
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

    def _mirror(self) -> None:
        self.belief, self.messages = self.belief[::-1].copy(), self.messages[::-1].copy()

    def improve(self, temperature: Floats) -> Floats:
        """Pass messages forwards and back. Gives a term for each time; those of a part add up to a bound on it."""
        floor = np.empty(len(temperature))
        for layout, heat, kinks in zip(self.layouts, (temperature, temperature[::-1].copy()), self.kinks, strict=True):
            sweep(layout, self.belief, self.messages, heat, floor, kinks)
            self._mirror()
        return floor[::-1]

    def guess(self) -> Floats:
        """Feasible times that follow the beliefs."""
        times: Floats = decode(self.layouts[0], self.belief, self.messages)
        return times

    def refined(self, tolerance: Floats) -> "Relaxation":
        """With the missing points that the last pass found to be within `tolerance` of the best."""
        ahead, back = self.layouts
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
        chance = np.exp(-excess * ratio(self.layouts[0].share, temperature)[owner])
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


def _layouts(edges: Timing, grid: Grid, starts: Ints, slots: int) -> tuple[Layout, Layout]:
    """The graph as it is, and its mirror image, in which every array runs backwards and every time is negated."""
    count, first = len(edges.low), grid.first
    outgoing, incoming = np.bincount(edges.tail, minlength=count), np.bincount(edges.head, minlength=count)
    share = 1 / np.maximum(np.maximum(outgoing, incoming), 1)
    to_tail, to_head = starts.reshape(2, -1)
    ahead = Layout(grid.points, first, _offsets(outgoing), share, edges.head, edges.lag, edges.weight, to_tail, to_head)
    order = np.argsort(-edges.head, kind="stable")
    back = Layout(
        points=-grid.points[::-1],
        first_point=first[-1] - first[::-1],
        first_edge=_offsets(incoming[::-1]),
        share=share[::-1].copy(),
        head=count - 1 - edges.tail[order],
        lag=edges.lag[order],
        weight=edges.weight[order],
        to_tail=(slots - to_head - np.diff(first)[edges.head])[order],
        to_head=(slots - to_tail - np.diff(first)[edges.tail])[order],
    )
    return ahead, back


def _offsets(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)])
