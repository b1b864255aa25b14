"""The benchmark plant: at scale 1, 100,000 items, 300,000 BOM lines and 5 million demand rows over three years.

python benchmarks/plant.py FOLDER [SCALE]
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

LEVEL_SHARES = (0.2, 0.15, 0.15, 0.5)
DAYS = 3 * 364


def write_plant(folder: Path, scale: float = 1.0, seed: int = 1) -> None:
    """Write items.csv, bom.csv and demand.csv. End items and a fifth of the other items are sold."""
    random, count = np.random.default_rng(seed), round(100_000 * scale)
    codes = pl.select(pl.format("P{}", pl.int_range(count).cast(pl.String).str.zfill(7))).to_series()
    edges = np.round(np.cumsum([0, *LEVEL_SHARES]) * count).astype(int)
    items = {
        "item": codes,
        "lead_time_days": random.integers(2, 60, count),
        "lead_time_sd_days": random.integers(0, 5, count),
        "unit_cost": random.lognormal(2.5, 1.2, count).round(2),
        "current_safety_stock": random.integers(0, 200, count),
    }

    parent = np.repeat(np.arange(edges[3]), 6)
    level = np.searchsorted(edges, parent, side="right") - 1
    below = np.minimum(level + 1 + (random.random(len(parent)) < 0.2), 3)
    component = edges[below] + (random.random(len(parent)) ** 2 * np.diff(edges)[below]).astype(int)  # some are common
    bom = {"parent": codes[parent], "component": codes[component], "quantity": random.integers(1, 5, len(parent))}

    sold = np.flatnonzero((np.arange(count) < edges[1]) | (random.random(count) < 0.2))
    popularity = random.lognormal(0, 1.2, len(sold))
    item = np.repeat(sold, random.multinomial(50 * count, popularity / popularity.sum()))
    day = random.integers(0, DAYS, len(item))
    order = np.argsort(day, kind="stable")
    demand = {
        "item": codes[item[order]],
        "date": np.datetime64("2023-01-02") + day[order],
        "quantity": random.geometric(0.25, len(item)),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in (("items", items), ("bom", bom), ("demand", demand)):
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv")


if __name__ == "__main__":
    write_plant(Path(sys.argv[1]), *map(float, sys.argv[2:]))
