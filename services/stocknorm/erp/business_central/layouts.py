"""Our levels as Business Central imports them."""

import polars as pl

from stocknorm.erp.writing import ITEM, ExportOptions, kept_maximum, located, min_max, refuse, with_steps, without_empty

_DECIMALS = 5
_PLANNING_FIELDS = {
    "Safety Stock Quantity": "safety_stock",
    "Reorder Point": "reorder_point",
    "Reorder Quantity": "quantity",
    "Maximum Inventory": "maximum",
}


def item_cards(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The item card, whose levels hold at every location."""
    refuse(rows.filter(ITEM.is_duplicated()), "is at several locations. Export business_central_sku, or one location.")
    return _planning(rows, {"No.": "item"})


def stockkeeping_units(rows: pl.DataFrame, rules: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    key = {"Location Code": "place", "Item No.": "item", "Variant Code": "variant"}
    return _planning(located(rows).with_columns(variant=pl.lit("")), key)


def _planning(rows: pl.DataFrame, key: dict[str, str]) -> pl.DataFrame:
    """A policy goes by the reorder quantity or by the maximum. The other field stays as it is."""
    rows = with_steps(rows, _DECIMALS).with_columns(pl.col("reorder_point").fill_null(pl.col("rule_minimum")))
    has_level, today = pl.col("reorder_point").is_not_null(), pl.col("rule_order_quantity")
    sized = min_max(rows.filter(has_level), "reorder_point")
    sized = sized.with_columns(
        maximum=kept_maximum(), quantity=pl.when(today == 0).then(today).otherwise(pl.coalesce("lot", today))
    )
    both = pl.concat([sized, rows.filter(~has_level).with_columns(quantity="order_quantity")], how="diagonal")
    file = both.sort("item", "location").select(**key | _PLANNING_FIELDS)
    return without_empty(file, "Reorder Quantity", "Maximum Inventory")
