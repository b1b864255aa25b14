"""What an item inherits from those that it `replaces` (rule 6)."""

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import mask, matrix, scaled_rows
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import Warnings


class Successors:
    """`links[successor, predecessor]` leads from the last item of each chain of replacements to all before it."""

    def __init__(self, points: StockPoints, units: pl.DataFrame, warnings: Warnings) -> None:
        self.links = _chains(points, warnings)
        self.retired: Bools = self.links.sum(axis=0) > 0
        successor, predecessor = (ends.astype(np.int64) for ends in self.links.nonzero())
        unit = points.frame["unit"].gather(predecessor)
        one_each = pl.DataFrame(
            {"point": successor, "from": predecessor, "unit": unit, "quantity": np.ones(len(successor))}
        )
        sizes = in_stock_units(one_each, points, units)
        self._sizes = matrix(sizes["quantity"].fill_null(0), sizes["point"], sizes["from"], self.links.shape)
        self.unconverted = mask(sizes.filter(pl.col("quantity").is_null())["point"].to_numpy(), len(points))
        """The successors that have no factor for a predecessor's stock unit."""

    def of(self, predecessors: Bools) -> Bools:
        successors: Bools = self.links @ predecessors > 0
        return successors

    def quantity(self, own: sparse.csr_array) -> sparse.csr_array:
        """The series, with each predecessor's moved to its successor and into the successor's stock unit."""
        return sparse.csr_array(scaled_rows(own, ~self.retired) + self._sizes @ own)

    def lost(self, lost: sparse.csr_array, own: sparse.csr_array) -> sparse.csr_array:
        """The time out of stock. A predecessor's hides nothing once its successor is on sale."""
        sold, found = own.tocoo(), (self.links @ lost).tocoo()
        first = np.full(own.shape[0], own.shape[1])
        np.minimum.at(first, sold.row, sold.col)
        inherited = matrix(found.data * (found.col < first[found.row]), found.row, found.col, lost.shape)
        return lost.maximum(inherited).minimum(1)

    def start(self, start: Ints, recorded: Bools) -> Ints:
        """A successor starts with its earliest recorded predecessor; -1, for no `first_date`, is the earliest."""
        successor, predecessor = self.links.nonzero()
        successor, predecessor = successor[recorded[predecessor]], predecessor[recorded[predecessor]]
        earliest = start.copy()
        earliest[successor] = start[predecessor]
        np.minimum.at(earliest, successor, start[predecessor])
        return earliest


def _chains(points: StockPoints, warnings: Warnings) -> sparse.csr_array:
    size = len(points)
    named = points.frame.select(*KEY, "replaces").drop_nulls()
    links = points.pairs(named.select("item", "replaces", at="location"), "item", "replaces", "items")
    links = links.filter(pl.col("at") == pl.col("location"))
    replaces = matrix(1, links["point"], links["other_point"], (size, size))
    retired = replaces.sum(axis=0) > 0
    successors = step = scaled_rows(replaces, ~retired)
    while (step := sparse.csr_array((step @ replaces > successors).astype(float))).nnz:
        successors = successors + step
    count = successors.sum(axis=0)
    warnings.add("replaced", count == 1, "Its own history has passed to the item that replaces it.")
    warnings.add("replaced", count > 1, "{} items replace it, and each inherits all of its history.", count)
    warnings.add("replaced", retired & (count == 0), "It is in a circle of replacements, so it keeps its history.")
    return successors
