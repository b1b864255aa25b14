"""Our levels as Tryton's order points."""

import polars as pl

from stocknorm.erp.writing import ExportOptions, located, min_max, with_steps

_DECIMALS = 6
"""Tryton refuses more decimals than the item's own unit has, which `unit_precision` keeps to."""


def order_points(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Each row's `minimum`, its target as `maximum`, and the type that a new order point has as `supply`."""
    rows = min_max(with_steps(located(rows), _DECIMALS), options.minimum or "reorder_point", below=True)
    moved = pl.when(pl.col("source_location").is_not_null()).then(pl.lit("internal"))
    return rows.with_columns(
        maximum=pl.coalesce("maximum", "minimum"),
        supply=moved.when("made").then(pl.lit("production")).otherwise(pl.lit("purchase")),
    )
