"""Warnings of values that are allowed, but are more often a slip."""

import polars as pl

from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables

_ORDERED = {
    "items": [("min_safety_stock", "max_safety_stock")],
    "bom": [("valid_from", "valid_to")],
    "quality_holds": [("opened_on", "closed_on")],
    "receipts": [("rejected_quantity", "quantity")],
}


def warn_of_doubts(tables: Tables, points: StockPoints, warnings: Warnings) -> None:
    _repeats(tables, warnings)
    _near_twins(points, warnings)
    _odd_values(tables, warnings)


def _repeats(tables: Tables, warnings: Warnings) -> None:
    lines = (
        tables["bom"]
        .filter(tables["bom"].hash_rows().is_duplicated())
        .select(item="parent", location="location", component="component")
    )
    message = pl.format("Its BOM has the same line for '{}' more than once. The lines add up.", "component")
    warnings.add_rows("repeated_rows", lines, message)


def _near_twins(points: StockPoints, warnings: Warnings) -> None:
    bare = pl.col("item").str.normalize("NFKC").str.to_lowercase().str.replace(r"^0+(\d+)$", "$1")
    shared = points.keys.filter(pl.col("item").n_unique().over(bare) > 1)
    twins = shared.with_columns(codes=pl.col("item").unique().sort().implode().over(bare))
    message = pl.format(
        "The codes {} differ only in case or zeros, and count as different items.", pl.col("codes").list.join(", ")
    )
    warnings.add_rows("similar_codes", twins, message)


def _odd_values(tables: Tables, warnings: Warnings) -> None:
    def warn(table: str, wrong: pl.Expr, message: str) -> None:
        if table in tables:
            rows = tables[table].filter(wrong).rename({"parent": "item"}, strict=False)
            warnings.add_rows("odd_value", rows, pl.lit(f"In {table}, {message}."))

    for table, pairs in _ORDERED.items():
        for low, high in pairs:
            warn(table, pl.col(low) > pl.col(high), f"its {low} is past its {high}")
    for table, share in (("items", "holding_rate"), ("bom", "scrap_rate")):
        warn(table, pl.col(share) > 1, f"its {share} is above 100%; five percent is 0.05")
    warn("items", pl.col("lead_time_days") > 730, "its lead time is over two years")
    warn("bom", pl.col("quantity") == 0, "one of its lines has a quantity of zero")
