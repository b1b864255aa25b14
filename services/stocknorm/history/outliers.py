"""Periods far above an item's others."""

from dataclasses import replace

import numpy as np
import polars as pl

from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.inventory.arrays import ratio
from stocknorm.inventory.series import PERIODS_TO_JUDGE_OUTLIERS, outlier_limit

ROWS_AT_ONCE = 4096


def with_outliers_flagged(own: Movements, period: str, inputs: Inputs) -> Movements:
    """Sets the limit of each stock point that passes it, and cuts its periods to that if the parameters ask."""
    quantity, cap = own.quantity, inputs.parameters.outliers == "cap"
    if not quantity.nnz:
        return own
    cells, highest, total = np.diff(quantity.indptr), quantity.max(axis=1).toarray(), quantity.sum(axis=1)
    limit = np.full(len(cells), np.inf)
    candidates = np.flatnonzero((cells >= PERIODS_TO_JUDGE_OUTLIERS) & (highest > 1.5 * ratio(total, cells)))
    for first in range(0, len(candidates), ROWS_AT_ONCE):
        rows = candidates[first : first + ROWS_AT_ONCE]
        limit[rows] = outlier_limit(quantity[rows].toarray())
    limit[highest <= limit] = np.inf
    passing = np.bincount(np.repeat(np.arange(len(cells)), cells), quantity.data > np.repeat(limit, cells), len(cells))
    usual = "where up to {} is usual. " + (
        "That was capped." if cap else "That was kept: leave out what will not recur."
    )
    inputs.warnings.add("outlier", passing == 1, f"One {period} had a demand of {{}}, {usual}", highest, limit)
    inputs.warnings.add("outlier", passing > 1, f"{{}} {period}s had up to {{}}, {usual}", passing, highest, limit)
    if cap:
        quantity = quantity.copy()
        np.minimum(quantity.data, np.repeat(limit, cells), out=quantity.data)
        capped = pl.DataFrame({"before": total, "after": quantity.sum(axis=1)}).with_row_index("point")
        reason = pl.lit("Its largest periods were cut to the outlier limit, as the run asks.")
        inputs.corrections.add("outlier", "demand", capped.filter(np.isfinite(limit)), reason)
    return replace(own, quantity=quantity, outlier_limit=limit)
