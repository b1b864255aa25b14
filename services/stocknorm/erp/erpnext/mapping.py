"""What ERPNext's records mean."""

from datetime import date
from functools import cached_property

import polars as pl

from stocknorm.erp.erpnext import ledger
from stocknorm.erp.erpnext.export_tool import without_notes
from stocknorm.erp.frames import filled, if_set, merged, skipped
from stocknorm.erp.orders import receipts
from stocknorm.erp.plant import Plant
from stocknorm.erp.warehouses import KEY
from stocknorm.errors import InputError
from stocknorm.points.units import standard_factor
from stocknorm.tables.formats.sheet import ROW, Sheet
from stocknorm.tables.parsing.boms import RECORD

_NO_END = date(2099, 12, 31)
_IS_VOID = (pl.col("status") == "void").fill_null(False) | (pl.col("docstatus") == "void").fill_null(False)
_SEVERAL = "The items have reorder levels in several warehouses."


class ErpNext(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("items", "boms"),
        "bom": ("boms",),
        "demand": ("ledger", "sales"),
        "receipts": ("arrivals", "orders"),
        "stock": ("bins", "ledger"),
        "units": ("items",),
        "erp_rules": ("items",),
    }

    @staticmethod
    def plain(sheet: Sheet) -> Sheet:
        return without_notes(sheet)

    @cached_property
    def _items(self) -> pl.DataFrame:
        return merged(self.records.every_row("items").drop_nulls("item"), "item")

    @cached_property
    def _ledger(self) -> pl.DataFrame:
        return ledger.entries(self.records)

    def read_products(self) -> pl.DataFrame | None:
        """An item's own valuation rate is only what was typed. The real one is that of its stock."""
        if "items" not in self.records:
            return None
        if not self.records.has("items", "disabled"):
            self.notes["items"].append("Without 'Disabled', disabled items get levels too.")
        if not self.records.has("items", "warehouse"):
            self.notes["items"].append("Without the reorder levels, the export erpnext_reorder would replace them all.")
        weight = pl.col("quantity").clip(1e-9)
        values = self._bins.filter(pl.col("value") > 0).group_by("item").agg(value=weight.dot("value") / weight.sum())
        is_off = pl.any_horizontal("disabled", "has_variants", pl.col("last_date") <= date.today()).fill_null(False)
        return self._items.join(values, on="item", how="left", maintain_order="left").select(
            *(ROW, "item", "erp_id", "description", "unit", "family", "min_order_quantity", "current_safety_stock"),
            *(
                if_set("lead_time_days"),
                if_set("shelf_life_days"),
                pl.when(pl.col("last_date") < _NO_END).then("last_date"),
            ),
            unit_cost=pl.coalesce(pl.col("value").round(6), if_set("unit_cost")),
            stocked=~is_off,
            untracked=~pl.col("stocked"),
        )

    def read_local_values(self, points: pl.DataFrame) -> pl.DataFrame:
        values = self._bins.filter(pl.col("value") > 0).select("item", location="warehouse", unit_cost="value")
        return filled(points, values, KEY, replace=True)

    def read_details(self) -> pl.DataFrame | None:
        phantoms = self.records.every_row("boms").filter("phantom").select("phantom", item="component").unique()
        return phantoms if phantoms.height else None

    def read_units(self) -> pl.DataFrame | None:
        rows = self.records.every_row("items").filter(
            pl.col("other_unit").ne_missing(pl.col("unit")), pl.col("factor") > 0
        )
        units = (
            rows.select(ROW, "item", "factor", unit="other_unit").drop_nulls().unique(["item", "unit"], keep="first")
        )
        return units if units.height else None

    def read_rules(self) -> pl.DataFrame | None:
        """A variant without reorder rows goes by those of its template."""
        rows = self.records.documents("items", ["item"], pl.col("warehouse").is_not_null()).drop_nulls("warehouse")
        if rows.is_empty():
            return rows.select(ROW) if self.records.has("items", "warehouse") else None
        for field in ("minimum", "order_quantity", "supply"):
            self.records.require("items", field, "An import replaces the reorder rows, so they must be known whole.")
        if not self.records.has("items", "rule"):
            self.records.require("items", "rule|stock_group", "An import would lose the rows' check-in groups.")
        rows = rows.unique(["item", "warehouse", "supply"], keep="first", maintain_order=True)
        variants = self._items.select("item", template="variant_of").drop_nulls().join(rows, on="item", how="anti")
        inherited = variants.join(rows.drop("rule").rename({"item": "template"}), on="template")
        supply = pl.col("supply")
        return pl.concat([rows, inherited], how="diagonal").select(
            *(ROW, "item", "minimum", "supply", "stock_group", if_set("order_quantity")),
            location="warehouse",
            erp_id="rule",
            supplied=supply == "Transfer",
            planning=pl.lit("reorder_point"),
            # The job orders at least up to the level, so the least quantity that can be typed is no lot.
            has_lot=~pl.col("order_quantity").is_in([1.0, 0.001]),
            # An issue takes stock away, so its row is kept for the export and says nothing of how to order.
            active=supply != "Material Issue",
        )

    def read_bom(self) -> pl.DataFrame | None:
        """A draft is marked active and default too. Only `docstatus` or the item's default BOM tells it apart."""
        rows = self.records.documents("boms", ["bom"], pl.lit(0))
        rows = rows.join(
            self._items.select("default_bom", parent="item", is_listed=True), "parent", "left", maintain_order="left"
        )
        has_none = pl.col("is_listed").fill_null(False) & self.records.has("items", "default_bom")
        is_named = pl.col("bom").is_not_null() & (pl.col("default_bom").is_not_null() | has_none)
        reasons = {
            "without a component": pl.col("component").is_null() & pl.col("quantity").is_null(),
            "of a draft or cancelled BOM": pl.col("docstatus") == "void",
            "of an inactive BOM": ~pl.col("active"),
            "of a BOM that is not the item's default": is_named & pl.col("bom").ne_missing(pl.col("default_bom")),
        }
        rank = pl.when(pl.col("skip").is_null()).then((~pl.col("preferred")).fill_null(True).cast(pl.Int8))
        rows = rows.with_columns(skipped(reasons), identity=pl.coalesce("bom", pl.col(RECORD).cast(pl.String)))
        rows = rows.with_columns(best=pl.when(rank == rank.min().over("parent")).then("identity"))
        if (unclear := rows.filter(pl.col("best").drop_nulls().n_unique().over("parent") > 1)).height:
            raise InputError(
                f"{unclear['parent'][0]} has several BOMs that could be in force, as a draft is marked default too. "
                "Send the items with the field 'Default BOM' (default_bom) beside the BOMs. Or export the BOMs with "
                "'Is Default', filtered on the Document Status (docstatus) Submitted."
            )
        if not (self.records.has("boms", "docstatus") or self.records.has("items", "default_bom")):
            self.notes["bom"].append("Without the items' 'Default BOM', a draft counts if it is an item's only BOM.")
        further = {
            "of a further BOM for the same item": pl.col("best").is_null(),
            "that the supplier provides": pl.col("theirs"),
        }
        return rows.select(
            *(ROW, "parent", "component", "base_quantity"),
            quantity=pl.coalesce("stock_quantity", "quantity"),
            unit=pl.when(pl.col("stock_quantity").is_null()).then("unit"),
            skip=pl.coalesce("skip", skipped(further)),
        )

    def read_moves(self) -> pl.DataFrame | None:
        if self.rules["location"].drop_nulls().n_unique() > 1:
            self.records.require("ledger", "warehouse", _SEVERAL)
        sales = self._in_stock_units(
            "sales", self.records.documents("sales", ["order"], pl.col("delivered")), "delivered"
        )
        rest = pl.col("quantity") - pl.col("delivered").fill_null(0)
        booked = sales.drop_nulls("item").select(
            *(
                ROW,
                "item",
                "date",
                "line",
                skipped({"delivered, drafts or cancelled": (pl.col("status") == "void") | (rest <= 0)}),
            ),
            quantity=rest,
            kind=pl.lit("booked"),
            location="warehouse",
        )
        return pl.concat([ledger.movements(self._ledger), booked], how="diagonal")

    def read_receipts(self) -> pl.DataFrame | None:
        """Goods that came by an invoice, or whose receipts were not sent, are in the ledger."""
        records = self.records
        records.require_export("arrivals", "orders")
        for export in ("orders", "arrivals"):
            records.require(export, "status|docstatus", "Without it, drafts and cancelled documents would count.")
        if "arrivals" not in records and "ledger" not in records:
            self.notes["receipts"].append(
                "Without the purchase receipts there are only open orders, and no lead times."
            )
        orders = records.documents("orders", ["order"], pl.col("received").fill_null(0) + _IS_VOID * 1e15)
        lines = self._in_stock_units("orders", orders, "received").with_columns(
            skipped({"without an item": pl.col("item").is_null(), "drafts or cancelled": _IS_VOID}),
            is_open=pl.col("status").ne_missing("closed"),
            location="warehouse",
        )
        arrivals = records.documents("arrivals", ["voucher"], _IS_VOID).with_columns(
            quantity=pl.coalesce("quantity", pl.col("accepted") + pl.col("rejected_quantity").fill_null(0))
        )
        reasons = {
            "without an item": pl.col("item").is_null(),
            "drafts or cancelled": _IS_VOID,
            "returns": pl.col("is_return") | (pl.col("quantity") < 0),
            "invoices that move no stock": ~pl.col("moves_stock"),
            "without a purchase order": pl.col("order").is_null(),
        }
        arrivals = self._in_stock_units("arrivals", arrivals, "rejected_quantity").with_columns(
            skipped(reasons), location="warehouse"
        )
        booked = self.moves.filter(pl.col("skip").is_null(), kind="bought")
        booked = booked.join(arrivals, left_on="document", right_on="voucher", how="anti")
        if "arrivals" in records:
            booked = booked.filter(voucher_type="invoice").join(
                arrivals, left_on=["item", "date"], right_on=["item", "received_on"], how="anti"
            )
        # What was rejected has a row of its own, in another warehouse.
        deliveries = booked.sort("quantity").group_by(
            "document", "item", "detail", received_on="date", maintain_order=True
        )
        booked = deliveries.agg(pl.col(ROW, "location", "line").first(), -pl.col("quantity").sum())
        since = None if "arrivals" in records else self._ledger.select(pl.col("date").min()).item()
        return receipts(lines, pl.concat([arrivals, booked], how="diagonal"), since)

    def _in_stock_units(self, export: str, rows: pl.DataFrame, other: str) -> pl.DataFrame:
        """A document's lines are in the unit that they were bought or sold in."""
        units = self._items.select("item", stock_unit="unit")
        rows = rows.join(units, on="item", how="left", maintain_order="left")
        rows = rows.with_columns(factor=pl.coalesce("factor", standard_factor("unit", "stock_unit")))
        if rows.filter(pl.col("factor").is_null(), pl.col("unit") != pl.col("stock_unit")).height:
            self.records.require(export, "factor", "Some lines are not in the stock unit.")
        return rows.with_columns((pl.col("quantity", other) * pl.col("factor").fill_null(1)).round(9))

    @cached_property
    def _bins(self) -> pl.DataFrame:
        if "bins" in self.records:
            return merged(self.records.every_row("bins").drop_nulls("item"), "item", "warehouse")
        return ledger.balances(self._ledger)

    def read_stock(self) -> pl.DataFrame | None:
        if "bins" not in self.records:
            if "items" not in self.records or self._bins.is_empty():
                return None
            self.notes["stock"].append(
                "Stock is the ledger's last balance. For items that did not move, send the bins."
            )
        return self._bins.rename({"warehouse": "location"})


MAPPING = ErpNext
