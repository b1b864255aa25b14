"""The yardstick for `scale.py`: read the benchmark plant, bucket it by week, explode it and take deviations. No checks.

python benchmarks/bare.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse


def deviations(folder: Path) -> np.ndarray:
    items = pl.read_csv(folder / "items.csv").with_row_index("row").select("item", "row")
    bom = pl.read_csv(folder / "bom.csv")
    bom = bom.join(items, left_on="parent", right_on="item").join(items, left_on="component", right_on="item")
    demand = pl.read_csv(folder / "demand.csv", schema_overrides={"date": pl.Date}).join(items, on="item")
    week = demand.select((pl.col("date") - pl.col("date").min()).dt.total_days() // 7).to_series()
    own = sparse.coo_array((demand["quantity"], (demand["row"], week)), (items.height, week.max() + 1), float).toarray()
    uses = sparse.csr_array((bom["quantity"], (bom["row_right"], bom["row"])), (items.height, items.height), float)
    total, level = own.copy(), own
    while (level := uses @ level).any():
        total += level
    return total.std(axis=1, ddof=1)


if __name__ == "__main__":
    print(deviations(Path(sys.argv[1])).sum())
