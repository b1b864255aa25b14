"""Demand that reaches a stock point in its customers' lots.

A customer that orders Q at a time, and uses x within a window, orders Q floor(x / Q + u) in it, where u is uniform:
its position may be anywhere within a lot (Axsater 2006, section 5.3). The sum over customers is taken at evenly spread
points (Richtmyer 1951), which keeps its steps at whole lots and moves smoothly with the data.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.graph import Graph, scaled_rows

POINTS, CELLS_AT_ONCE = 1024, 2**21
LEVELS = np.unique(np.r_[0:80:4, 80:98:0.5, 98:100:0.2, 100].round(1)) / 100
NOTICEABLE = 0.05
"""The share that lots must add to the variance of lead time demand."""
_CHANCES = (np.arange(POINTS) + 0.5) / POINTS
_STRIDES = np.sqrt([n for n in range(2, 1620) if all(n % d for d in range(2, int(n**0.5) + 1))]) % 1


class Lots(NamedTuple):
    """Both are `[stock point, customer that orders in lots]`, with the same cells."""

    size: sparse.csr_array
    """In the stock point's units."""
    share: sparse.csr_array
    """Of the stock point's demand."""

    def only(self, rows: np.ndarray) -> "Lots":
        return Lots(self.size[rows], self.share[rows])

    def added_variance(self, mean: Floats) -> Floats:
        """Roughly what they add to a window of this demand: x (Q - x) for a large lot, and Q^2 / 6 for a small one."""
        row = np.repeat(np.arange(len(mean)), np.diff(self.size.indptr))
        used = np.minimum(self.share.data * mean[row], 0.21 * self.size.data)
        return np.bincount(row, used * (self.size.data - used), len(mean)).astype(float)


def lots_seen(graph: Graph, lot: Floats, mean: Floats) -> Lots:
    """The lots of each stock point's nearest customers that have any; `lot` is 0 for none, and `mean` their demand.

    A customer whose lot is smaller than those that it gets passes them on as they come.
    """
    lot, seen = lot * (mean > 0), np.zeros(len(lot))
    for rows, uses in graph.levels:
        seen[rows] = ratio(uses.power(2) @ (np.maximum(lot, seen) * mean), mean[rows])
    orders_in_lots = lot > seen
    step = usage = graph.uses @ sparse.diags_array(orders_in_lots.astype(float))
    while (step := graph.uses @ scaled_rows(sparse.csr_array(step), ~orders_in_lots)).nnz:
        usage = usage + step
    usage = sparse.csr_array(usage).sorted_indices()
    usage.eliminate_zeros()
    row, size, share = np.repeat(np.arange(len(lot)), np.diff(usage.indptr)), usage.copy(), usage.copy()
    size.data *= lot[usage.indices]
    share.data *= mean[usage.indices]
    share.data /= np.maximum(mean, share.sum(axis=1))[row]
    return Lots(size, share)


def lumpy_quantiles(lots: Lots, mean: Floats, sd: Floats, own_lot: Floats) -> tuple[Floats, Floats]:
    """Two tables of quantiles at `LEVELS`, for stock points whose smooth lead time demand is a gamma.

    The first is what a reorder point must cover to get through a cycle. With a lot of its own, a stock point orders
    only when a customer's order has taken it below that point. The second is what comes before a random unit of
    demand, itself included, so that the unit is met from stock if the position covered that.
    """
    tables, first = np.empty((2, len(mean), len(LEVELS))), 0
    while first < len(mean):
        stop = max(np.searchsorted(lots.size.indptr, lots.size.indptr[first] + CELLS_AT_ONCE // POINTS) - 1, first + 1)
        rows = np.arange(first, first := min(stop, len(mean)))
        samples = np.sort(_samples(lots.only(rows), mean[rows], sd[rows], own_lot[rows]), axis=2)
        tables[:, rows] = samples[:, :, np.clip(np.ceil(LEVELS * POINTS).astype(int) - 1, 0, POINTS - 1)]
    return tables[0], tables[1]


def _samples(lots: Lots, mean: Floats, sd: Floats, own_lot: Floats) -> Floats:
    starts, size, share = lots.size.indptr[:-1], lots.size.data[:, None], lots.share.data[:, None]
    row = np.repeat(np.arange(len(mean)), np.diff(lots.size.indptr))
    smooth = _gamma(mean, sd)
    lumpy = np.add.reduceat(share, starts).clip(1e-12, 1)
    # Given their sum, the part that comes in lots and the rest still vary against each other.
    split = np.sqrt(lumpy * (1 - lumpy)) * sd[:, None] * special.ndtri(_spread(np.array([2])))
    used = share * (np.clip(lumpy * smooth + split, 0, smooth) / lumpy)[row]
    phase = _spread(3 + np.arange(len(row)) - starts[row])
    ordered = size * np.floor(used / size + phase)
    window = smooth + np.add.reduceat(ordered - used, starts)

    before = np.cumsum(share, axis=0) - share
    chosen, place = _spread(np.arange(2))
    is_its = (chosen >= before - before[starts][row]) & (chosen < before - before[starts][row] + share)
    others = window + np.add.reduceat(is_its * (size * np.floor(used / size) - ordered), starts)
    lump = np.add.reduceat(is_its * size, starts)
    under = lump - place * np.minimum(lump, own_lot[:, None])
    samples: Floats = np.maximum([np.where(own_lot[:, None] > 0, others + under, window), others + place * lump], 0)
    return samples.round(9)


def _spread(dimensions: np.ndarray) -> Floats:
    """A row of points for each dimension, evenly spread over 0 to 1 and against those of the others."""
    stride, turn = _STRIDES[dimensions % len(_STRIDES), None], dimensions[:, None] // len(_STRIDES)
    points: Floats = ((np.arange(POINTS) + 0.5) * stride * (1 + 0.1 * turn * np.pi)) % 1
    return points


def _gamma(mean: Floats, sd: Floats) -> Floats:
    """Quantiles at the points, for shapes rounded to one percent."""
    shapes, row = np.unique(np.log(np.clip(ratio(mean**2, sd**2, np.inf), 1e-3, 1e8)).round(2), return_inverse=True)
    unit = special.gammaincinv(np.exp(shapes)[:, None], _CHANCES)
    quantiles: Floats = mean[:, None] * (unit / unit.mean(axis=1, keepdims=True))[row]
    return quantiles
