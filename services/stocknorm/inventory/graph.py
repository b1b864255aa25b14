"""The supply graph: who takes how much from whom, and demand exploded through it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from stocknorm.errors import LimitError
from stocknorm.inventory.arrays import Bools, Floats, Ints

MAX_DEPTH = 200
CELLS_AT_ONCE = 2**25
PERIODS_AT_ONCE = 256


class Graph:
    """An acyclic network. `uses[supplier, customer]` is what one unit at the customer takes from the supplier.

    The customer is a BOM parent, or a location that the supplier ships to.
    """

    def __init__(self, uses: sparse.csr_array, depth: Ints | None = None) -> None:
        self.uses = uses
        self.depth = _depths(uses) if depth is None else depth
        """The longest path from a stock point that supplies nothing. Customers come before their suppliers."""

    def __len__(self) -> int:
        return len(self.depth)

    @property
    def cells_at_once(self) -> int:
        """The most numbers in a dense matrix of series. It grows with the network, since each block explodes anew."""
        return max(CELLS_AT_ONCE, PERIODS_AT_ONCE * len(self))

    @cached_property
    def levels(self) -> list[tuple[Ints, sparse.csr_array]]:
        """For each depth from 1 on, its stock points and their rows of `uses`."""
        members = [np.flatnonzero(self.depth == depth) for depth in range(1, self.depth.max(initial=0) + 1)]
        return [(rows, self.uses[rows]) for rows in members]

    def explode(self, own: Floats) -> Floats:
        """Own demand, a row for each stock point, plus what all levels above take."""
        return self._explode_in_place(np.array(own, float))

    def _explode_in_place(self, total: Floats) -> Floats:
        for rows, uses in self.levels:
            total[rows] += uses @ total
        return total

    def explode_rows(self, own: sparse.csr_array, rows: Ints) -> Floats:
        """The exploded series of some stock points, without ever holding those of all."""
        above = np.flatnonzero(self.above(mask(rows, len(self))))
        whole = len(above) == len(self)
        part, own = (self, own) if whole else (Graph(self.uses[above][:, above], self.depth[above]), own[above])
        wanted, width = np.searchsorted(above, rows), max(self.cells_at_once // max(len(above), 1), 1)
        if own.shape[1] <= width:
            total = part._explode_in_place(own.toarray())
            return total if np.array_equal(above, rows) else total[wanted]
        series, by_period = np.empty((len(rows), own.shape[1])), own.tocsc()
        for start in range(0, own.shape[1], width):
            periods = slice(start, start + width)
            series[:, periods] = part._explode_in_place(by_period[:, periods].toarray(order="C"))[wanted]
        return series

    def total_usage(self, sources: Bools) -> sparse.csr_array:
        """`[point, source]`: the units of a stock point that one unit of a source takes, over all paths."""
        step = total = sparse.csr_array(sparse.diags_array(sources.astype(float)))
        while (step := self.uses @ step).nnz:
            total = total + step
        return total

    def usage_of(self, point: int) -> Floats:
        """The units of one stock point that one unit of each other takes, over all paths."""
        usage = mask(np.array([point]), len(self)).astype(float)
        for rows, uses in reversed(self.levels):
            usage += uses.T @ usage[rows]
        return usage

    def below(self, points: Bools) -> Bools:
        """These stock points and all that supply them, at any depth."""
        return reach(self.uses, points)

    def above(self, points: Bools) -> Bools:
        """These stock points and all that they supply, at any depth."""
        return reach(self.uses.T, points)


def mask(points: Ints, size: int) -> Bools:
    chosen = np.zeros(size, bool)
    chosen[points] = True
    return chosen


def matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    """A sparse matrix from columns of numbers. Repeated cells add up."""
    cells = (np.asarray(rows, np.int32), np.asarray(columns, np.int32))
    summed = sparse.csr_array((np.broadcast_to(np.asarray(values, float), len(cells[0])).copy(), cells), shape=shape)
    summed.eliminate_zeros()
    return summed


def scaled_rows(rows: sparse.csr_array, factor: Floats | Bools) -> sparse.csr_array:
    if np.all(factor == 1):
        return rows
    data = rows.data * np.repeat(factor, np.diff(rows.indptr))
    scaled = sparse.csr_array((data, rows.indices.copy(), rows.indptr.copy()), shape=rows.shape)
    scaled.eliminate_zeros()
    return scaled


def reach(links: sparse.csr_array, start: Bools) -> Bools:
    """The points reached by following `links[to, from]` any number of times."""
    reached, frontier = start.copy(), start
    while frontier.any() and not reached.all():
        frontier = (links @ frontier.astype(float) > 0) & ~reached
        reached |= frontier
    return reached


def _depths(uses: sparse.csr_array) -> Ints:
    depth, deeper = np.zeros(uses.shape[0], np.int64), np.ones(uses.shape[0], bool)
    for _ in range(MAX_DEPTH):
        if not (deeper := uses @ deeper.astype(float) > 0).any():
            return depth
        depth += deeper
    raise LimitError(f"The bill of materials is more than {MAX_DEPTH} levels deep, which is the limit.")
