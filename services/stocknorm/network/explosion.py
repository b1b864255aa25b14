"""Demand series after explosion, with the weight of each period."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stocknorm.history.movements import Movements
from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.graph import Graph, scaled_rows
from stocknorm.inventory.series import Moments, launch, moments

CELLS_IN_CACHE = 2**17


class Series(NamedTuple):
    """Demand of some stock points: a row each, and a column for each period."""

    points: Ints
    quantity: Floats
    weight: Floats
    """0 before the launch, while closed and while out of stock; 1 for a period seen in full, or a day's load."""


class History:
    """`own` and `total` are the moments of each stock point's own and exploded series; zero where it has none.

    A parent's stock-out hides demand for its components too. Their weight falls by the share of their mean demand
    that the parent stands for.
    """

    def __init__(self, movements: Movements, graph: Graph) -> None:
        self.movements, self.graph, self.periods = movements, graph, movements.quantity.shape[1]
        self.recorded = graph.below(movements.recorded)
        self.own_start = np.maximum(movements.start, 0)
        self.own = self._measure(self.own_blocks(np.flatnonzero(movements.recorded)), self.own_start)
        usual = np.nan_to_num(np.maximum(self.own.mean, 0))
        self._hidden, self._usual = scaled_rows(movements.lost, usual), graph.explode(usual)
        self.start = self._earliest_start()
        """The first period that counts."""
        derived = self.recorded & (graph.uses @ self.recorded > 0)
        total = self._measure(self.blocks(np.flatnonzero(derived)), self.start)
        self.start[~derived] = self.own_start[~derived]
        self.total = Moments(*(np.where(derived, whole, own) for whole, own in zip(total, self.own, strict=True)))

    def series(self, points: Ints) -> Series:
        """The exploded series of some stock points. For many, use `blocks`."""
        blocks = list(self.blocks(points)) or [Series(points, *np.zeros((2, 0, self.periods)))]
        return Series(*map(np.concatenate, zip(*blocks, strict=True)))

    def blocks(self, points: Ints, own: sparse.csr_array | None = None) -> Iterator[Series]:
        """Exploded series, a few stock points at a time. `own` stands in for the own demand that is exploded."""
        for batch in self._split(len(points), self.graph.cells_at_once):
            rows = points[batch]
            quantity = self.graph.explode_rows(self.movements.quantity if own is None else own, rows)
            hidden = self.graph.explode_rows(self._hidden, rows) if self._hidden.nnz else None
            for block in self._split(len(rows), CELLS_IN_CACHE):
                weight = self._from(self.start[rows[block]])
                if hidden is not None:
                    weight *= (1 - ratio(hidden[block], self._usual[rows[block], None])).round(9)
                yield Series(rows[block], quantity[block], weight)

    def own_blocks(self, points: Ints) -> Iterator[Series]:
        """Series before explosion, a few stock points at a time."""
        for block in self._split(len(points), CELLS_IN_CACHE):
            rows = points[block]
            weight = self._from(self.own_start[rows])
            if self.movements.lost.nnz:
                weight *= 1 - self.movements.lost[rows].toarray()
            yield Series(rows, self.movements.quantity[rows].toarray(), weight)

    def _split(self, count: int, cells: int) -> Iterator[slice]:
        step = max(cells // max(self.periods, 1), 1)
        return (slice(first, first + step) for first in range(0, count, step))

    def _from(self, start: Ints) -> Floats:
        return (np.arange(self.periods) >= start[:, None]) * self.movements.weight

    def _measure(self, blocks: Iterator[Series], start: Ints) -> Moments:
        """The moments of each series. Moves `start` to the launch of those that have no `first_date`."""
        measured = np.zeros((3, len(start)))
        for points, quantity, weight in blocks:
            launched = launch(quantity, weight) * (self.movements.start[points] < 0)
            start[points] = np.maximum(start[points], launched)
            measured[:, points] = moments(
                quantity, weight * (np.arange(self.periods) >= launched[:, None]) if launched.any() else weight
            )
        return Moments(*measured)

    def _earliest_start(self) -> Ints:
        """A stock point's `first_date`; without one, the earliest among the sources of its demand."""
        dated = self.movements.start
        earliest = np.where(self.movements.recorded, np.maximum(dated, 0), self.periods)
        for rows, uses in self.graph.levels:
            earliest[rows] = np.minimum(earliest[rows], np.minimum.reduceat(earliest[uses.indices], uses.indptr[:-1]))
        return np.where(dated >= 0, dated, earliest)
