"""Tryton's records under the fields of `fields.toml`."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import polars as pl

from stocknorm.erp.live.connector import Row, distinct_codes, grouped
from stocknorm.erp.tryton.api import Api

_ACTIVE = ["active", "=", True]


class TrytonRecords:
    def __init__(self, api: Api, company: int) -> None:
        self._api = api
        # A company in the context does not keep another's records out.
        self._ours = ["company", "=", company]

    @cached_property
    def makes(self) -> bool:
        """Whether the production module is there."""
        return "producible" in self._api.send("POST", "product.template/fields_get", json={})

    @cached_property
    def _products(self) -> list[Row]:
        fields = "code name type active consumable purchasable template cost_price purchase_uom.factor"
        fields += " purchase_uom.rounding default_uom.symbol default_uom.factor default_uom.rounding default_uom.digits"
        return sorted(
            self._api.read("product.product", fields + " producible" * self.makes), key=lambda p: not p["active"]
        )

    @cached_property
    def codes(self) -> dict[int, str]:
        return distinct_codes((row["id"], row["code"] or row["name"]) for row in self._products)

    @cached_property
    def locations(self) -> dict[int, Row]:
        return {row["id"]: row for row in self._api.read("stock.location", "code name type parent storage_location")}

    @cached_property
    def warehouses(self) -> dict[int, str]:
        found = [row for row in self.locations.values() if row["type"] == "warehouse"]
        return distinct_codes((row["id"], row["code"] or row["name"]) for row in found)

    def warehouse_of(self, location: int | None) -> str | None:
        """None for what is no storage, such as a production location, even where that lies under a warehouse."""
        if location not in self.locations or self.locations[location]["type"] not in ("storage", "warehouse", "view"):
            return None
        while location in self.locations and location not in self.warehouses:
            location = self.locations[location]["parent"]
        return self.warehouses.get(location or 0)

    def products(self) -> list[Row]:
        return [
            {name: row.get(name, False) for name in ("active", "consumable", "purchasable", "producible")}
            | {"item": self.codes[row["id"]], "description": row["name"], "product_type": row["type"]}
            | {"unit": row["default_uom.symbol"], "size": row["default_uom.factor"], "unit_cost": row["cost_price"]}
            | {"unit_precision": max(row["default_uom.rounding"], 10.0 ** -row["default_uom.digits"])}
            | {"pack": (row["purchase_uom.factor"] or 0) * (row["purchase_uom.rounding"] or 0)}
            for row in self._products
        ]

    def lead_times(self) -> list[Row]:
        """A product's own supplier rows come before those for its whole template."""
        families = grouped(self._products, "template")
        suppliers = self._api.in_sequence(
            "purchase.product_supplier", "template product lead_time", self._ours, _ACTIVE
        )
        times = [
            (product["id"], "purchase", row["lead_time"])
            for row in sorted(suppliers, key=lambda row: row["product"] is None)
            for product in families.get(row["template"], [])
            if row["product"] in (None, product["id"])
        ]
        for row in self._api.in_sequence("production.lead_time", "product bom lead_time") if self.makes else []:
            if row["bom"] in (None, self._first_boms.get(row["product"])):
                times.append((row["product"], "production", row["lead_time"]))
        return [{"item": self.codes.get(number), "supply": way, "lead_time_days": days} for number, way, days in times]

    def lanes(self) -> list[Row]:
        return [
            {"origin": self.warehouse_of(row["warehouse_from"]), "target": self.warehouse_of(row["warehouse_to"])}
            | {"lead_time_days": row["lead_time"] or 0.0}
            for row in self._api.in_sequence("stock.location.lead_time", "warehouse_from warehouse_to lead_time")
        ]

    @cached_property
    def _first_boms(self) -> dict[int, int]:
        links = self._api.in_sequence("product.product-production.bom", "product bom")
        return {row["product"]: row["bom"] for row in reversed(links)}

    def boms(self) -> list[Row]:
        """A phantom BOM is no product, so its inputs stand in its place."""
        fields, phantom = (
            "bom product quantity unit.factor",
            "phantom_bom.phantom_quantity phantom_bom.phantom_unit.factor",
        )
        inputs = grouped(self._api.read("production.bom.input", f"{fields} phantom_bom {phantom}"), "bom")
        outputs = grouped(self._api.read("production.bom.output", fields), "bom")

        def parts(bom: int, times: float) -> Iterator[Row]:
            for row in inputs.get(bom, []):
                quantity, size = times * row["quantity"], row["unit.factor"]
                if row["product"]:
                    yield {"component": self.codes[row["product"]], "quantity": quantity, "size": size}
                elif base := row["phantom_bom.phantom_quantity"] * row["phantom_bom.phantom_unit.factor"]:
                    yield from parts(row["phantom_bom"], quantity * size / base)

        rows = []
        for product, bom in sorted(self._first_boms.items()):
            made = sum(
                row["quantity"] * row["unit.factor"] for row in outputs.get(bom, []) if row["product"] == product
            )
            head = {"parent": self.codes[product], "base_quantity": made, "base_size": 1.0}
            rows += [head | part for part in parts(bom, 1.0) if made]
        return rows

    def moves(self, moves: pl.DataFrame) -> pl.DataFrame:
        kinds = {number: row["type"] for number, row in self.locations.items()}
        homes = {number: self.warehouse_of(number) for number in self.locations}
        ends = {
            f"{end}_{what}": pl.col(field).replace_strict(values, default=None, return_dtype=pl.String)
            for end, field in (("origin", "from_location"), ("target", "to_location"))
            for what, values in (("is", kinds), ("in", homes))
        }
        return moves.select(
            "state",
            line=pl.col("key").cast(pl.String),
            item=pl.col("product").replace_strict(self.codes, default=None, return_dtype=pl.String),
            date=pl.coalesce("effective_date", "planned_date"),
            quantity="internal_quantity",
            document="shipment",
            order_line=pl.when(pl.col("origin").str.starts_with("purchase.line,")).then("origin"),
            **ends,
        ).drop_nulls("item")

    def purchases(self) -> list[Row]:
        """`delivery_date` turns into the real arrival, so only a date that was typed is a promise."""
        fields = "product quantity unit.factor delivery_date_edit delivery_date_store purchase.number purchase.state"
        fields += " purchase.party.name purchase.purchase_date purchase.warehouse"
        ordered = ["purchase.state", "in", ["confirmed", "processing", "done"]]
        goods = ["product.type", "=", "goods"], ["quantity", ">", 0]
        return [
            {"line": f"purchase.line,{row['id']}", "item": self.codes[row["product"]], "order": row["purchase.number"]}
            | {"supplier": row["purchase.party.name"], "ordered_on": row["purchase.purchase_date"]}
            | {"promised_on": row["delivery_date_store"] if row["delivery_date_edit"] else None}
            | {"location": self.warehouse_of(row["purchase.warehouse"]), "state": row["purchase.state"]}
            | {"quantity": row["quantity"], "size": row["unit.factor"]}
            for row in self._api.read("purchase.line", fields, ["purchase.company", *self._ours[1:]], ordered, *goods)
        ]

    def rules(self, *domain: Any) -> list[Row]:
        """Not those that only limit an overflow, or fill a shelf from its own warehouse."""
        fields = "product location provisioning_location type min_quantity target_quantity"
        rows = [
            {"erp_id": row["id"], "item": self.codes[row["product"]], "supply": row["type"]}
            | {"location": self.warehouse_of(row["location"]), "minimum": row["min_quantity"]}
            | {
                "source_location": self.warehouse_of(row["provisioning_location"])
                if row["type"] == "internal"
                else None
            }
            | {"maximum": row["target_quantity"]}
            for row in self._api.read("stock.order_point", fields, self._ours, *domain)
        ]
        return [
            row for row in rows if row["minimum"] is not None and row["location"] not in (None, row["source_location"])
        ]

    def stock(self) -> list[Row]:
        held = ["type", "=", "goods"], ["consumable", "=", False]
        return [
            {"item": self.codes[row["id"]], "location": code, "quantity": row["quantity"]}
            for number, code in self.warehouses.items()
            for row in self._api.read("product.product", "quantity", *held, locations=[number])
            if row["quantity"] and row["id"] in self.codes
        ]
