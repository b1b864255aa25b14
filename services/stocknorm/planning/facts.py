"""What Today, the curve and the outcome read from a safety stock result. Only public columns, so any run will do."""

import numpy as np
import polars as pl

from stocknorm.history.edits import edited_items
from stocknorm.inventory.arrays import Floats
from stocknorm.network.abc import classes_by_value
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import is_measured
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import DAYS_IN

_OF_ITEMS = (
    *("unit_cost", "shortage_cost", "family", "abc_class", "unit", "review_days", "current_reorder_point"),
    *("holding_cost", "holding_rate"),
)


def stock_points(tables: Tables, results: pl.DataFrame) -> StockPoints:
    """Those of `items` with their edits; without that table, those that have a result."""
    if "items" in tables:
        items = tables["items"]
    else:
        blank = tables["items"].clear(results.height)
        items = blank.with_columns(*results.select(KEY), stocked=True, phantom=False)
    return StockPoints(Tables(items=edited_items(items, tables["edits"])), Warnings())


def with_facts(results: pl.DataFrame, points: StockPoints, period: str) -> pl.DataFrame:
    """The result's rows with `point`, columns of `items`, a class, and the `rate` and `variance` of a day's demand.

    Those two are such that a whole lead time gets the mean and the deviation that the run worked with.
    """
    rows = results.join(points.frame.select(*KEY, "point", *_OF_ITEMS), on=KEY, maintain_order="left")
    days, length = pl.col("lead_time_days") + pl.col("review_days").fill_null(0), DAYS_IN[period]
    rate = pl.when(days > 0).then(pl.col("lead_time_demand") / days).otherwise(pl.col("demand_mean") / length)
    by_period = pl.col("demand_sd").fill_null(0) ** 2 / length
    of_demand = pl.col("lead_time_demand_sd") ** 2 - (rate * pl.col("lead_time_sd_days").fill_null(0)) ** 2
    rows = rows.with_columns(
        covered_days=days,
        rate=rate.fill_null(0),
        variance=pl.when(days > 0, of_demand > 0).then(of_demand / days).otherwise(by_period),
        countable=~is_measured("unit"),
    )
    classes = classes_by_value(numbers(rows, "demand_mean") * numbers(rows, "unit_cost"), rows["abc_class"])
    return rows.with_columns(abc_class=pl.Series(classes, dtype=pl.String).replace("", None))


def numbers(rows: pl.DataFrame, name: str) -> Floats:
    return np.asarray(rows[name].cast(pl.Float64).to_numpy(), float)
