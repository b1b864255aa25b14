"""Recommendations in the layouts that ERPs import. docs/exports.md says what each was checked against."""

from collections.abc import Callable
from typing import Literal

import polars as pl

from stocknorm.erp.business_central.layouts import item_cards, stockkeeping_units
from stocknorm.erp.dynamics365.layouts import item_coverage
from stocknorm.erp.erpnext.layouts import reorder_levels, safety_stocks
from stocknorm.erp.odoo.layouts import reordering_rules
from stocknorm.erp.sap.layouts import plant_data
from stocknorm.erp.writing import LOCATION, ExportOptions, refuse

Erp = Literal["odoo", "erpnext", "erpnext_reorder", "sap", "dynamics365", "business_central", "business_central_sku"]
WHOLE_ITEMS: tuple[Erp, ...] = ("erpnext", "erpnext_reorder", "business_central")
"""Layouts whose record is an item, so that a change at one location needs the rows of all the others."""


def lay_out(erp: Erp, rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """`rows` are recommendations, with `erp_id`, `source_location` and `current_safety_stock` of `items` and `made`."""
    named = rows.sort("item", "location").with_columns(LOCATION.replace("", options.default_location))
    refuse(named.filter(pl.struct("item", "location").is_duplicated()), "is at default_location twice.")
    return _LAYOUTS[erp](named, options).with_columns(pl.col(pl.Float64).round(3))


_LAYOUTS: dict[Erp, Callable[[pl.DataFrame, ExportOptions], pl.DataFrame]] = {
    "odoo": reordering_rules,
    "erpnext": safety_stocks,
    "erpnext_reorder": reorder_levels,
    "sap": plant_data,
    "dynamics365": item_coverage,
    "business_central": item_cards,
    "business_central_sku": stockkeeping_units,
}
