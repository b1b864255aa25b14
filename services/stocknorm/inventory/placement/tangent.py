"""Local improvement by linear programming: a concave cost lies under its tangents, so their optimum is no worse."""

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.placement.chain import TICKS_PER_DAY
from stocknorm.inventory.placement.timing import Timing
from stocknorm.inventory.searching import Deadline, new_programme, solution

SMOOTHING_DAYS = (0.1, 1e-3, 1e-6)
"""The tangent at no stock is vertical, so each step takes its slopes this much further on."""


class Tangents:
    """The programme's columns are the times, then the net time of each edge that may hold stock, all in days."""

    def __init__(self, timing: Timing) -> None:
        self.timing, self.stocked = timing, timing.with_edges(~timing.hard)
        times, edges, nets = len(timing.low), len(timing.tail), len(self.stocked.tail)
        self.columns = np.arange(times, times + nets, dtype=np.int32)
        self.highs = new_programme()
        self.highs.addVars(times, timing.low / TICKS_PER_DAY, timing.high / TICKS_PER_DAY)
        ends = np.column_stack([timing.head, timing.tail]).ravel().astype(np.int32)
        starts, endless = np.arange(0, 2 * edges, 2, dtype=np.int32), np.full(edges, np.inf)
        self.highs.addRows(
            edges, timing.lag / TICKS_PER_DAY, endless, 2 * edges, starts, ends, np.tile([1.0, -1], edges)
        )
        rows, zeros = np.flatnonzero(~timing.hard).astype(np.int32), np.zeros(nets)
        self.highs.addCols(nets, zeros, zeros, endless[:nets], nets, starts[:nets] // 2, rows, np.ones(nets))

    def descend(self, times: Floats, deadline: Deadline) -> Floats:
        """Times at least as good as these."""
        edges, best = self.stocked, times
        for smoothing in SMOOTHING_DAYS:
            net_days = np.maximum(times[edges.tail] + edges.lag - times[edges.head], 0) / TICKS_PER_DAY
            slopes = edges.weight / edges.weight.mean() / np.sqrt(net_days + smoothing)
            self.highs.changeColsCost(len(slopes), self.columns, slopes)
            if (columns := solution(self.highs, deadline)) is None:
                break
            found = np.round(columns[: len(times)] * TICKS_PER_DAY)
            times = self.timing.within(np.clip(found, edges.low, edges.high), edges.high).low
            best = self.timing.blend(best, times)
        return best
