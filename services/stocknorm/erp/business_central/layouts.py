"""Our levels as Business Central imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, ExportOptions, located, refuse

_PLANNING_FIELDS = {
    "Safety Stock Quantity": "safety_stock",
    "Reorder Point": "reorder_point",
    "Reorder Quantity": "order_quantity",
    "Maximum Inventory": "max_stock",
}


def item_cards(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The item card, whose levels hold at every location."""
    refuse(rows.filter(ITEM.is_duplicated()), "is at several locations. Export business_central_sku, or one location.")
    return rows.select(**{"No.": "item"} | _PLANNING_FIELDS)


def stockkeeping_units(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    key = {"Location Code": "location", "Item No.": "item", "Variant Code": "variant"}
    return located(rows).with_columns(variant=pl.lit("")).select(**key | _PLANNING_FIELDS)
