"""What an item inherits from those that it `replaces`."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import mask, matrix, scaled_rows
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import Warnings


class Successors:
    """`links[successor, predecessor]` leads from the last item of each chain of replacements to all before it."""

    def __init__(self, inputs: Inputs, today: int) -> None:
        points = inputs.points
        self.links = _chains(points, inputs.warnings)
        successor, predecessor = (ends.astype(np.int64) for ends in self.links.nonzero())
        launch = points.frame["first_date"].cast(pl.Int64).fill_null(today).to_numpy()
        self.handover = np.full(len(points), np.inf)
        """The day from which a stock point's own demand is its successor's."""
        np.minimum.at(self.handover, predecessor, launch[successor])
        self.retired: Bools = self.handover <= today
        unit = points.frame["unit"].gather(predecessor)
        ones = pl.DataFrame({"point": successor, "from": predecessor, "unit": unit, "quantity": np.ones(len(unit))})
        sizes = in_stock_units(ones, points, inputs.tables["units"])
        self._sizes = matrix(sizes["quantity"].fill_null(0), sizes["point"], sizes["from"], self.links.shape)
        self._unconverted = mask(sizes.filter(pl.col("quantity").is_null())["point"].to_numpy(), len(points))

    def inherit(self, own: Movements) -> Movements:
        """The series, with each predecessor's given to its successor, in its stock unit. A retired one keeps none."""
        if not self.links.nnz:
            return own
        return replace(
            own,
            quantity=sparse.csr_array(scaled_rows(own.quantity, ~self.retired) + self._sizes @ own.quantity),
            lost=self._lost(own),
            recorded=own.recorded | (self.links @ own.recorded > 0),
            start=self._start(own),
            unconverted=own.unconverted | (self.links @ own.unconverted > 0) | self._unconverted,
            retired=self.retired,
        )

    def _lost(self, own: Movements) -> sparse.csr_array:
        """A predecessor's time out of stock hides nothing once its successor is on sale."""
        sold, found = own.quantity.tocoo(), (self.links @ own.lost).tocoo()
        first = np.full(sold.shape[0], sold.shape[1])
        np.minimum.at(first, sold.row, sold.col)
        inherited = matrix(found.data * (found.col < first[found.row]), found.row, found.col, own.lost.shape)
        return own.lost.maximum(inherited).minimum(1)

    def _start(self, own: Movements) -> Ints:
        """A successor starts with its earliest recorded predecessor; -1, for no `first_date`, is the earliest."""
        successor, predecessor = self.links.nonzero()
        successor, predecessor = successor[own.recorded[predecessor]], predecessor[own.recorded[predecessor]]
        earliest = own.start.copy()
        earliest[successor] = own.start[predecessor]
        np.minimum.at(earliest, successor, own.start[predecessor])
        return earliest


def _chains(points: StockPoints, warnings: Warnings) -> sparse.csr_array:
    size = len(points)
    if not points.frame["replaces"].count():
        return sparse.csr_array((size, size))
    named = points.frame.select(*KEY, "replaces").drop_nulls()
    links = points.pairs(named.select("item", "replaces", at="location"), "item", "replaces", "items")
    links = links.filter(pl.col("at") == pl.col("location"))
    replaces = matrix(1, links["point"], links["other_point"], (size, size))
    retired = replaces.sum(axis=0) > 0
    successors = step = scaled_rows(replaces, ~retired)
    while (step := sparse.csr_array((step @ replaces > successors).astype(float))).nnz:
        successors = successors + step
    count = successors.sum(axis=0)
    warnings.add(
        "replaced", count == 1, "Its own demand passes to the item that replaces it, from that one's first_date."
    )
    warnings.add("replaced", count > 1, "{} items replace it, and each inherits all of its history.", count)
    warnings.add("replaced", retired & (count == 0), "It is in a circle of replacements, so it keeps its history.")
    return successors
