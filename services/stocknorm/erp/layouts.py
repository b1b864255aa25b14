"""Recommendations in the layouts that ERPs import. docs/exports.md says what each was checked against."""

from collections.abc import Callable, Mapping
from typing import Literal

import polars as pl

from stocknorm.erp.business_central.layouts import item_cards, stockkeeping_units
from stocknorm.erp.dynamics365.layouts import item_coverage
from stocknorm.erp.erpnext.layouts import reorder_levels, safety_stocks, with_other_warehouses
from stocknorm.erp.odoo.layouts import reordering_rules
from stocknorm.erp.sap.layouts import plant_data
from stocknorm.erp.warehouses import KEY
from stocknorm.erp.writing import ITEM, LOCATION, ExportOptions, refuse, with_rules

Erp = Literal["odoo", "erpnext", "erpnext_reorder", "sap", "dynamics365", "business_central", "business_central_sku"]
WHOLE_ITEMS: tuple[Erp, ...] = ("erpnext", "erpnext_reorder", "business_central")
"""Layouts whose record is an item, so that a change at one location needs the rows of all the others."""
_TAKE_TOTALS: tuple[Erp, ...] = ("erpnext", "business_central")
_OF_ITEMS = ("erp_id", "erp_location", "unit", "unit_precision", "source_location", "current_safety_stock")

Layout = Callable[[pl.DataFrame, pl.DataFrame, ExportOptions], pl.DataFrame]
"""From the rows, and all the ERP's rules of today, to the file."""


def lay_out(erp: Erp, levels: pl.DataFrame, tables: Mapping[str, pl.DataFrame], options: ExportOptions) -> pl.DataFrame:
    """`levels` are recommendations. Of the dataset's `tables`, `demand` is read only if a level needs it."""
    items, rules = tables["items"], tables["erp_rules"]
    if erp not in _TAKE_TOTALS and (levels["location"] == "").any():
        _refuse_pooled(levels, tables)
    if erp in ("erpnext", "erpnext_reorder") and options.location is None:
        levels = with_other_warehouses(levels, items, rules, erp == "erpnext")
    return _LAYOUTS[erp](_with_facts(levels, tables, options), rules, options).with_columns(pl.col(pl.Float64).round(6))


def rule_rows(levels: pl.DataFrame, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The rows from which a connector works out its changes."""
    if (levels["location"] == "").any():
        _refuse_pooled(levels, tables)
    return _with_facts(levels, tables, ExportOptions())


def _with_facts(levels: pl.DataFrame, tables: Mapping[str, pl.DataFrame], options: ExportOptions) -> pl.DataFrame:
    """The levels with what the items and today's rules say of them, and their `place` in the ERP."""
    items, rules = tables["items"], tables["erp_rules"]
    facts = items.select(*KEY, *_OF_ITEMS, "min_order_quantity", "order_multiple", plant_lot="order_quantity")
    rows = with_rules(levels.join(facts, on=KEY, how="left").sort(KEY), rules)
    given = pl.when(LOCATION == "").then(pl.lit(options.default_location or None, pl.String))
    rows = rows.with_columns(
        place=pl.coalesce("rule_erp_location", given, "erp_location", "location"),
        holds_none=_holds_none(levels, tables),
        made=ITEM.is_in(tables["bom"]["parent"].implode()),
    )
    refuse(rows.filter(pl.struct("item", "place").is_duplicated()), "is at default_location twice.")
    return rows


def _holds_none(levels: pl.DataFrame, tables: Mapping[str, pl.DataFrame]) -> pl.Expr:
    """A reorder point of zero with a lot is a slow mover's policy, unless nothing asks for the item at all."""
    is_zero, has_lot = pl.col("reorder_point").eq_missing(0), pl.col("order_quantity").fill_null(0) > 0
    if levels.filter(is_zero, has_lot).is_empty():
        return is_zero
    items, demand = tables["items"], tables["demand"].filter(pl.col("kind") != "adjustment", pl.col("quantity") > 0)
    stated = items.filter((pl.col("demand_mean") > 0) | pl.col("replaces").is_not_null())
    wanted = [demand["item"].unique(), tables["forecast"]["item"], tables["bom"]["component"], stated["item"]]
    # A run matches codes whatever their case and leading zeros.
    codes = pl.concat(wanted).unique().str.to_lowercase().str.strip_chars_start("0")
    return is_zero & ~(has_lot & ITEM.str.to_lowercase().str.strip_chars_start("0").is_in(codes.implode()))


def _refuse_pooled(levels: pl.DataFrame, tables: Mapping[str, pl.DataFrame]) -> None:
    """A level for all warehouses together would land on one, beside the levels that the others keep."""
    if (tables["items"]["location"] != "").any():
        return
    demand = tables["demand"].filter(~pl.col("kind").is_in(["transfer", "adjustment"]))
    places = pl.concat([demand.select(KEY).unique(), tables["erp_rules"].select(KEY)]).filter(LOCATION != "").unique()
    refuse(
        levels.join(places.filter(ITEM.is_duplicated()), on="item", how="semi").sort("item"),
        "has one level for several warehouses, and this file would put it on one. List the items by location, as a "
        "preset does when it gets all the exports together, and publish again.",
    )


_LAYOUTS: dict[Erp, Layout] = {
    "odoo": reordering_rules,
    "erpnext": safety_stocks,
    "erpnext_reorder": reorder_levels,
    "sap": plant_data,
    "dynamics365": item_coverage,
    "business_central": item_cards,
    "business_central_sku": stockkeeping_units,
}
