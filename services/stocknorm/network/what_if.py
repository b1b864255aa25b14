"""What-if factors on lead times and demand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.graph import mask, matrix, reach
from stocknorm.parameters import WhatIf
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings


@dataclass(frozen=True)
class Factors:
    lead_time: Floats
    demand: Floats
    """On each stock point's own demand."""
    uses: sparse.csr_array
    """The links, scaled where a change enters the network."""


def apply_what_if(
    changes: Sequence[WhatIf], points: StockPoints, receipts: pl.DataFrame, uses: sparse.csr_array, warnings: Warnings
) -> Factors:
    """A demand factor scales a stock point's own demand, and what it gets from parents that were not scaled."""
    lead_time, demand = np.ones(len(points)), np.ones(len(points))
    for number, change in enumerate(changes, 1):
        filters = change.model_dump(include={"item", "location", "family"}, exclude_none=True)
        matched = points.flags(pl.all_horizontal(True, *(pl.col(name) == code for name, code in filters.items())))
        if change.supplier is not None:
            matched &= mask(receipts.filter(pl.col("supplier") == change.supplier)["point"].to_numpy(), len(points))
        if not matched.any():
            warnings.add_general("what_if_unmatched", f"What-if number {number} matches no stock point.")
        lead_time[matched] *= change.lead_time_factor
        demand[matched] *= change.demand_factor
        links = uses.tocoo()
        entering = matched[links.row] & ~reach(uses, matched)[links.col]
        uses = matrix(np.where(entering, change.demand_factor, 1) * links.data, links.row, links.col, uses.shape)
    return Factors(lead_time, demand, uses)
