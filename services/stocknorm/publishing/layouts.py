"""Recommendations in the layouts that ERPs import. docs/exports.md says what each was checked against."""

import hashlib
from collections.abc import Callable
from typing import Literal

import polars as pl

from stocknorm.errors import InputError
from stocknorm.network.parameters import Strict
from stocknorm.publishing.models import Code

Erp = Literal["odoo", "erpnext", "erpnext_reorder", "sap", "dynamics365", "business_central", "business_central_sku"]
Minimum = Literal["safety_stock", "reorder_point"]
WHOLE_ITEMS: tuple[Erp, ...] = ("erpnext", "erpnext_reorder", "business_central")
"""Layouts whose record is an item, so that a change at one location needs the rows of all the others."""

_ITEM, _LOCATION = pl.col("item"), pl.col("location")
_ERPNEXT_ID = pl.coalesce("erp_id", "item")


class ExportOptions(Strict):
    minimum: Minimum | None = None
    """What goes into an ERP's one minimum. By default the reorder point, and for Dynamics 365 the safety stock."""
    removed: Literal["skip", "zero"] = "skip"
    """Whether a removed stock point is left out, so that the ERP keeps its levels, or set to zero."""
    location: Code | None = None
    """Only the stock points at this location."""
    default_location: Code = ""
    """The ERP's name for the empty location."""
    site: Code = ""
    """Dynamics 365: the site of the warehouses. Without it, locations must read `SITE/WAREHOUSE`."""
    request_type: Literal["Purchase", "Transfer", "Material Issue", "Manufacture"] | None = None
    """ERPNext: by default Transfer for an item with a source location, Manufacture for a parent, else Purchase."""
    skip_unchanged: bool = False
    """ERPNext: leave out items whose `current_safety_stock` is right already, which its import reports as errors."""


def lay_out(erp: Erp, rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """`rows` are recommendations, with `erp_id`, `source_location` and `current_safety_stock` of `items` and `made`."""
    named = rows.sort("item", "location").with_columns(_LOCATION.replace("", options.default_location))
    _refuse(named.filter(pl.struct("item", "location").is_duplicated()), "is at default_location twice.")
    return _LAYOUTS[erp](named, options).with_columns(pl.col(pl.Float64).round(3))


def _odoo(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Reordering rules. An import updates only by external id, so a rule without one gets one that never changes."""
    made_up = [
        hashlib.sha256(f"{item}\0{at}".encode()).hexdigest()[:20] for item, at in rows["item", "location"].rows()
    ]
    of_a_rule = pl.when(~pl.col("erp_id").str.contains("product_(template|product)")).then("erp_id")
    anywhere = (rows["location"] == "").all() and not rows.is_empty()
    return _min_max(rows if anywhere else _located(rows), options.minimum or "reorder_point").select(
        id=pl.coalesce(of_a_rule, "stocknorm_" + pl.lit(pl.Series(made_up, dtype=pl.String))),
        product_id="item",
        **({} if anywhere else {"location_id": "location"}),
        product_min_qty="minimum",
        product_max_qty="maximum",
    )


def _erpnext(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An item has one safety stock: the sum over its locations."""
    today = pl.col("current_safety_stock")
    items = rows.group_by("item", maintain_order=True).agg(
        pl.col("safety_stock").sum(), _ERPNEXT_ID.first(), today=pl.when(~today.has_nulls()).then(today.sum())
    )
    if options.skip_unchanged:
        items = items.filter(pl.col("safety_stock").round(3).ne_missing(pl.col("today").round(3)))
    return items.select(**{"ID": "erp_id", "Safety Stock": "safety_stock"})


def _erpnext_reorder(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """An item's id stands on its first row only, or each row would replace the one before.

    ERPNext refuses a level without a quantity, and orders at least up to the level. So a quantity of 1 is none.
    """
    moved = pl.when(pl.col("source_location").is_not_null()).then(pl.lit("Transfer"))
    derived = moved.when("made").then(pl.lit("Manufacture")).otherwise(pl.lit("Purchase"))
    columns = {
        "ID": pl.when(_ITEM.is_first_distinct()).then(_ERPNEXT_ID),
        "reorder_levels.warehouse": _LOCATION,
        "reorder_levels.warehouse_reorder_level": pl.col("minimum"),
        "reorder_levels.warehouse_reorder_qty": pl.col("order_quantity").fill_null(1),
        "reorder_levels.material_request_type": pl.lit(options.request_type) if options.request_type else derived,
    }
    return _min_max(_located(rows), options.minimum or "reorder_point").with_columns(**columns).select(list(columns))


def _sap(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """Fields of the table MARC. A numeric material number is padded to 18 places."""
    fields = {"EISBE": "safety_stock", "MINBE": "reorder_point", "MABST": "max_stock"}
    return _located(rows).select(
        MATNR=pl.when(_ITEM.str.contains("^[0-9]+$")).then(_ITEM.str.zfill(18)).otherwise(_ITEM),
        WERKS=_LOCATION,
        **{field: pl.col(name).round(3).cast(pl.Decimal(38, 3)) for field, name in fields.items()},
    )


def _dynamics365(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The entity Item coverage."""
    site, warehouse = pl.lit(options.site), _LOCATION
    if not options.site:
        _refuse(
            rows.filter(~_LOCATION.str.contains("^[^/]+/")), "has no site. Give site, or locations as SITE/WAREHOUSE."
        )
        site, warehouse = _LOCATION.str.extract("^([^/]*)"), _LOCATION.str.replace("^[^/]*/", "")
    return _min_max(rows, options.minimum or "safety_stock").select(
        ITEMNUMBER=_ITEM,
        COVERAGESITEID=site,
        COVERAGEWAREHOUSEID=warehouse,
        MINIMUMONHANDINVENTORYQUANTITY="minimum",
        MAXIMUMONHANDINVENTORYQUANTITY="maximum",
    )


_PLANNING_FIELDS = {
    "Safety Stock Quantity": "safety_stock",
    "Reorder Point": "reorder_point",
    "Reorder Quantity": "order_quantity",
    "Maximum Inventory": "max_stock",
}


def _business_central(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The item card, whose levels hold at every location."""
    _refuse(
        rows.filter(_ITEM.is_duplicated()), "is at several locations. Export business_central_sku, or one location."
    )
    return rows.select(**{"No.": "item"} | _PLANNING_FIELDS)


def _business_central_sku(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    key = {"Location Code": "location", "Item No.": "item", "Variant Code": "variant"}
    return _located(rows).with_columns(variant=pl.lit("")).select(**key | _PLANNING_FIELDS)


def _min_max(rows: pl.DataFrame, minimum: Minimum) -> pl.DataFrame:
    """The maximum lies one order above the minimum, whichever that is. An empty minimum would be read as zero."""
    _refuse(
        rows.filter(pl.col(minimum).is_null()), "has no reorder point. Override it, or set minimum to safety_stock."
    )
    return rows.with_columns(minimum=minimum, maximum=pl.col(minimum) + pl.col("order_quantity").fill_null(0))


def _located(rows: pl.DataFrame) -> pl.DataFrame:
    _refuse(rows.filter(location=""), "has no location, and this file needs one. Give default_location.")
    return rows


def _refuse(rows: pl.DataFrame, fault: str) -> None:
    if not rows.is_empty():
        raise InputError(f"The item {rows['item'][0]!r} {fault}")


_LAYOUTS: dict[Erp, Callable[[pl.DataFrame, ExportOptions], pl.DataFrame]] = {
    "odoo": _odoo,
    "erpnext": _erpnext,
    "erpnext_reorder": _erpnext_reorder,
    "sap": _sap,
    "dynamics365": _dynamics365,
    "business_central": _business_central,
    "business_central_sku": _business_central_sku,
}
