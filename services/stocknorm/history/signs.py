"""Extracts from a stock ledger, in which goods that leave are negative."""

import numpy as np
import polars as pl

from stocknorm.history.calendar import day_numbers
from stocknorm.history.inputs import Inputs
from stocknorm.points.corrections import as_date

ODDS = 3
"""The negative rows for each positive one from which they cannot be returns."""
LEAST_ROWS, LEAST_DAYS = 12, 28


def with_demand_positive(rows: pl.DataFrame, inputs: Inputs) -> pl.DataFrame:
    """Where a kind's rows are negative across items from its first day on, they have nothing to reverse."""
    quantity, day = pl.col("quantity"), pl.col("date").cast(pl.Int64)
    for kind in ("sale", "consumption") if (rows["quantity"] < 0).sum() >= LEAST_ROWS else ():
        ours = pl.col("kind") == kind
        counts = rows.filter(ours, quantity != 0).group_by("date").agg(minus=(quantity < 0).sum(), rows=pl.len())
        counts = counts.sort("date")
        minus, total = (np.cumsum(counts[name].to_numpy().astype(np.int64)) for name in ("minus", "rows"))
        lead = minus - ODDS * (total - minus)
        if lead.max(initial=0) < LEAST_ROWS:
            continue
        last = int(lead.argmax()) if lead.max() - lead[-1] >= LEAST_ROWS else -1
        first, stop = (day_numbers(counts["date"])[[0, last]] + [0, 1]).tolist()
        flipped = ours & (day < stop)
        found = rows.filter(flipped)
        if stop - first < LEAST_DAYS or found["key"].n_unique() < 2:
            continue
        finding = f"Up to {as_date(stop - 1)}, most rows of the kind {kind} are negative, as in a stock ledger."
        if inputs.corrections.inferring:
            net, message = float(found["quantity"].sum()), f"{finding} Their signs were reversed."
            inputs.corrections.add_general("signs_reversed", "demand", (first, stop), (net, -net), message, warn=True)
            rows = rows.with_columns(pl.when(flipped).then(-quantity).otherwise(quantity).alias("quantity"))
        else:
            inputs.warnings.add_general("signs_reversed", f"{finding} They stand, since infer_corrections is off.")
    return rows
