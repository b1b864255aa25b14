"""Plants whose right levels are known, to be spoiled in one way at a time."""

from datetime import date

import numpy as np
import polars as pl

import stocknorm
from tests.data import column, frames

START = date(2024, 1, 1)
INFERRED = {"rows_after_history", "incomplete_period", "plant_idle", "stray_date", "items_stopped"}


def steady(items=6, periods=104, seed=0, mean=100.0):
    random = np.random.default_rng(seed)
    return (random.normal(mean, 0.15 * mean, (items, periods)) * random.uniform(0.5, 3, (items, 1))).round()


def slow(items=40, periods=104, seed=0, rate=0.05):
    random = np.random.default_rng(seed)
    return random.poisson(rate, (items, periods)) * random.integers(1, 9, (items, periods)) * 1.0


def five_days(quantities):
    return quantities * (np.arange(quantities.shape[1]) % 7 < 5)


def rows(quantities, every="1w", start=START, zeros=False, prefix="P", **constants):
    """Demand rows for the items P0, P1 and so on."""
    item, step = np.nonzero(np.ones_like(quantities) if zeros else quantities)
    frame = pl.DataFrame({"item": item, "step": step, "quantity": quantities[item, step] * 1.0})
    return frame.select(
        item=pl.format(f"{prefix}{{}}", "item"),
        date=pl.lit(start).dt.offset_by(pl.format(f"{{}}{every[1:]}", pl.col("step") * int(every[0]))),
        quantity="quantity",
        **{name: pl.lit(value) for name, value in constants.items()},
    )


def plus(demand, *more):
    """The rows and some more, each an item, a date, a quantity and perhaps a kind."""
    added = [dict(zip(("item", "date", "quantity", "kind"), row, strict=False)) for row in more]
    return pl.concat([demand, pl.DataFrame(added, infer_schema_length=None)], how="diagonal_relaxed")


def size(demand, lead=28, kind="safety_stock", tables=None, **parameters):
    textbook = {"distribution": "normal", "rounding": "none"} if kind == "safety_stock" else {}
    given = textbook | {"default_lead_time_days": lead} | parameters
    return stocknorm.run(kind, frames({"demand": demand} | (tables or {})), given)


def levels(result):
    return column(result, "reorder_point")


def codes(result, table="warnings"):
    return set(result.tables[table]["code"])


def inferred(result):
    return (codes(result) | codes(result, "corrections")) & INFERRED
