"""What-if factors on lead times and demand."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Bools
from stocknorm.inventory.graph import mask, matrix, reach
from stocknorm.parameters import WhatIf
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings


class Changes:
    """The stock points that each what-if matches, and the factors that follow. `receipts` are located."""

    def __init__(
        self, changes: Sequence[WhatIf], points: StockPoints, receipts: pl.DataFrame, warnings: Warnings
    ) -> None:
        self.lead_time, self.demand = np.ones(len(points)), np.ones(len(points))
        self.delay_days = np.zeros(len(points))
        self._matched: list[tuple[Bools, float]] = []
        for number, change in enumerate(changes, 1):
            filters = change.model_dump(include={"item", "location", "family"}, exclude_none=True)
            matched = points.flags(pl.all_horizontal(True, *(pl.col(name) == code for name, code in filters.items())))
            if change.supplier is not None:
                matched &= mask(receipts.filter(pl.col("supplier") == change.supplier)["point"].to_numpy(), len(points))
            if not matched.any():
                warnings.add_general("what_if_unmatched", f"What-if number {number} matches no stock point.")
            self.lead_time[matched] *= change.lead_time_factor
            self.delay_days[matched] += change.delay_days
            self.demand[matched] *= change.demand_factor
            self._matched.append((matched, change.demand_factor))

    def scaled(self, uses: sparse.csr_array) -> sparse.csr_array:
        """A demand factor scales a stock point's own demand, and what it gets from parents that were not scaled."""
        for matched, factor in self._matched:
            links = uses.tocoo()
            entering = matched[links.row] & ~reach(uses, matched)[links.col]
            uses = matrix(np.where(entering, factor, 1) * links.data, links.row, links.col, uses.shape)
        return uses
