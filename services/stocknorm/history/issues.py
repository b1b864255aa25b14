"""Issues to production count as own demand only where the BOM does not bring it."""

from dataclasses import replace

import polars as pl
from scipy import sparse

from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.history.replacements import Successors
from stocknorm.inventory.graph import reach, scaled_rows


def with_unexplained_issues(
    kinds: dict[str, Movements],
    bom: sparse.csr_array,
    shipments: sparse.csr_array,
    successors: Successors,
    inputs: Inputs,
) -> Movements:
    sold, used, points = kinds["sale"], kinds["consumption"], inputs.points
    wanted = ((sold.quantity + used.quantity).sum(axis=1) > 0) | (points.numbers("demand_mean") > 0)
    wanted |= points.flags(pl.col("item").is_in(inputs.tables["forecast"]["item"].unique().implode()))
    counts = ~(bom @ reach(bom + shipments, wanted) > 0)
    unconverted = sold.unconverted | (counts & used.unconverted)
    inputs.warnings.add(
        "unknown_unit",
        unconverted,
        "Its demand comes in a unit that has no factor in units, so it and all below it get no result.",
    )
    return replace(
        sold,
        quantity=sparse.csr_array(sold.quantity + scaled_rows(used.quantity, counts)),
        recorded=sold.recorded | (counts & used.recorded),
        unconverted=unconverted,
    )
