"""Our levels as ERPNext imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, LOCATION, ExportOptions, located, min_max

_ERPNEXT_ID = pl.coalesce("erp_id", "item")


def safety_stocks(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An item has one safety stock: the sum over its locations."""
    today = pl.col("current_safety_stock")
    items = rows.group_by("item", maintain_order=True).agg(
        pl.col("safety_stock").sum(), _ERPNEXT_ID.first(), today=pl.when(~today.has_nulls()).then(today.sum())
    )
    if options.skip_unchanged:
        items = items.filter(pl.col("safety_stock").round(3).ne_missing(pl.col("today").round(3)))
    return items.select(**{"ID": "erp_id", "Safety Stock": "safety_stock"})


def reorder_levels(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An item's id stands on its first row only, or each row would replace the one before.

    ERPNext refuses a level without a quantity, and orders at least up to the level. So a quantity of 1 is none.
    """
    moved = pl.when(pl.col("source_location").is_not_null()).then(pl.lit("Transfer"))
    derived = moved.when("made").then(pl.lit("Manufacture")).otherwise(pl.lit("Purchase"))
    columns = {
        "ID": pl.when(ITEM.is_first_distinct()).then(_ERPNEXT_ID),
        "reorder_levels.warehouse": LOCATION,
        "reorder_levels.warehouse_reorder_level": pl.col("minimum"),
        "reorder_levels.warehouse_reorder_qty": pl.col("order_quantity").fill_null(1),
        "reorder_levels.material_request_type": pl.lit(options.request_type) if options.request_type else derived,
    }
    return min_max(located(rows), options.minimum or "reorder_point").with_columns(**columns).select(list(columns))
