"""Odoo's records under the fields of its preset. Links are followed by id, so names may change or repeat."""

from functools import cached_property
from typing import Any

import polars as pl

from stocknorm.erp.live.connector import Row, distinct_codes, grouped
from stocknorm.erp.odoo.api import Api
from stocknorm.erp.odoo.locations import warehouse
from stocknorm.tables.parsing.boms import RECORD

RULE = "stock.warehouse.orderpoint"
_SUPERUSER = 1


class OdooRecords:
    def __init__(self, api: Api, company: int, zone: str) -> None:
        self._api, self._zone = api, zone
        self._ours = ["company_id", "in", [company, False]]
        self._unit = "product_uom_id" if api.major > 18 else "product_uom"

    @cached_property
    def _products(self) -> list[Row]:
        fields = "default_code name uom_id standard_price categ_id type is_storable active route_ids product_tmpl_id"
        found = self._api.read("product.product", f"{fields} product_template_attribute_value_ids", self._ours)
        values = self._api.names("product.template.attribute.value")
        for row in found:
            row["values"] = row.pop("product_template_attribute_value_ids")
            row["name"] += f" ({', '.join(values[value] for value in row['values'])})" if row["values"] else ""
        return sorted(found, key=lambda row: not row["active"])

    @cached_property
    def codes(self) -> dict[int, str]:
        """A bracket would end the code where the mapping reads `[CODE]`."""
        brackets = str.maketrans("[]", "()")
        return distinct_codes((p["id"], (p["default_code"] or p["name"]).translate(brackets)) for p in self._products)

    @cached_property
    def locations(self) -> dict[int, Row]:
        return {row["id"]: row for row in self._api.read("stock.location", "complete_name usage warehouse_id")}

    @cached_property
    def warehouses(self) -> dict[int, Row]:
        return {row["id"]: row for row in self._api.read("stock.warehouse", "name", self._ours)}

    @cached_property
    def _named(self) -> dict[int | None, str]:
        return {number: f"[{code}]" for number, code in self.codes.items()}

    @cached_property
    def _units(self) -> dict[int | None, str]:
        return self._api.names("uom.uom")

    @cached_property
    def _routes(self) -> dict[int | None, str]:
        return self._api.names("stock.route")

    @cached_property
    def _families(self) -> dict[int, list[Row]]:
        return grouped(self._products, "product_tmpl_id")

    def products(self) -> list[Row]:
        families = self._api.names("product.category", "complete_name")
        return [
            {"item": self.codes[row["id"]], "description": row["name"], "unit": self._units[row["uom_id"]]}
            | {"unit_cost": row["standard_price"], "family": families.get(row["categ_id"]), "active": row["active"]}
            | {"product_type": row["type"], "tracked": row["is_storable"]}
            | {"routes": "\n".join(self._routes.get(route, "") for route in row["route_ids"])}
            for row in self._products
        ]

    def units(self) -> list[Row]:
        has_categories = self._api.major == 18
        return [
            {"unit": row["name"], "factor": row["factor"], "rounding": row["rounding"]}
            | ({"category": row["category_id"]} if has_categories else {})
            for row in self._api.read("uom.uom", "name factor rounding" + " category_id" * has_categories)
        ]

    def vendors(self) -> list[Row]:
        fields = f"product_tmpl_id product_id delay sequence min_qty price date_start date_end {self._unit}"
        return [
            {"template": self._named[product["id"]], "lead_time_days": row["delay"], "sequence": row["sequence"]}
            | {"least": row["min_qty"], "unit": self._units.get(row[self._unit]), "price": row["price"]}
            | {"starts": row["date_start"], "ends": row["date_end"]}
            for row in self._api.read("product.supplierinfo", fields, self._ours)
            for product in self._variants(row)
        ]

    def boms(self) -> list[Row]:
        """A template's BOM once for each variant, with the lines that apply to it."""
        only, active = "bom_product_template_attribute_value_ids", ["active", "=", True]
        fields = "product_tmpl_id product_id product_qty product_uom_id type sequence produce_delay days_to_prepare_mo"
        lines = self._api.read("mrp.bom.line", f"bom_id product_id product_qty product_uom_id {only}", self._ours)
        attributes = self._api.names("product.template.attribute.value", "attribute_id")
        heads = [(bom, v) for bom in self._api.read("mrp.bom", fields, self._ours, active) for v in self._variants(bom)]

        def applies(line: Row, product: Row) -> bool:
            fitting = {attributes[value] for value in line[only] if value in product["values"]}
            return fitting == {attributes[value] for value in line[only]}

        rows, of_bom = [], grouped(lines, "bom_id")
        for number, (bom, product) in enumerate(heads):
            head = {
                RECORD: number,
                "template": self._named[product["id"]],
                "variant": self._named.get(bom["product_id"]),
            }
            head |= {"base_quantity": bom["product_qty"], "base_unit": self._units[bom["product_uom_id"]]}
            head |= {"bom_type": bom["type"], "sequence": bom["sequence"], "values": None}
            head |= {"produce_days": bom["produce_delay"], "prepare_days": bom["days_to_prepare_mo"]}
            parts = [
                {"product": self._named.get(line["product_id"]), "quantity": line["product_qty"]}
                | {"unit": self._units[line["product_uom_id"]]}
                for line in of_bom.get(bom["id"], [])
                if applies(line, product)
            ]
            rows += [head | part for part in parts or [dict.fromkeys(("product", "quantity", "unit"))]]
        return rows

    def orderpoints(self, *domain: Any) -> list[Row]:
        """The Replenishment screen makes rules that are `temporary`: Odoo deletes them again."""
        multiple = "replenishment_uom_id" if self._api.major > 18 else "qty_multiple"
        fields = (
            "product_id location_id warehouse_id product_min_qty product_max_qty route_id active trigger create_uid"
        )
        found = self._api.read(RULE, f"{fields} {multiple}", self._ours, *domain)
        for row in found:
            is_empty = not (row["product_min_qty"] or row["product_max_qty"])
            row["temporary"] = is_empty and row["trigger"] == "manual" and row["create_uid"] == _SUPERUSER
        return [row for row in found if row["product_id"] in self.codes]

    def rules(self) -> list[Row]:
        return [
            {"product": self._named[row["product_id"]], "route": self._routes.get(row["route_id"])}
            | {"erp_location": self.locations[row["location_id"]]["complete_name"], "active": row["active"]}
            | {"warehouse": self.warehouses.get(row["warehouse_id"], {}).get("name")}
            | {"minimum": row["product_min_qty"], "maximum": row["product_max_qty"]}
            | {"multiple": self._units.get(row.get("replenishment_uom_id")) or str(row.get("qty_multiple") or "")}
            for row in self.orderpoints()
            if not row["temporary"]
        ]

    def quants(self) -> list[Row]:
        inside = ["location_id.usage", "=", "internal"]
        return [
            {"product": self._named[row["product_id"]], "quantity": row["quantity"]}
            | {"place": self.locations[row["location_id"]]["complete_name"]}
            for row in self._api.read("stock.quant", "product_id location_id quantity", self._ours, inside)
            if row["product_id"] in self._named and row["location_id"] in self.locations
        ]

    def moves(self, moves: pl.DataFrame) -> pl.DataFrame:
        places = self.locations.values()
        of_location = {
            "": {row["id"]: row["complete_name"] for row in places},
            "_type": {row["id"]: row["usage"] for row in places},
            "_warehouse": {row["id"]: self.warehouses.get(row["warehouse_id"], {}).get("name") for row in places},
        }
        ends = {
            f"{end}{suffix}": _looked_up(field, values)
            for end, field in (("origin", "location_id"), ("target", "location_dest_id"))
            for suffix, values in of_location.items()
        }
        return moves.select(
            *("state", "quantity", "purchase_line_id"),
            line=pl.col("key").cast(pl.String),
            product=_looked_up("product_id", self._named),
            unit=_looked_up("product_uom", self._units),
            demanded="product_uom_qty",
            date=self._day("date"),
            **ends,
        ).drop_nulls("product")

    def purchases(self, moves: pl.DataFrame) -> pl.DataFrame | list[Row]:
        """Each line with its `moves` beside it, as an export has them."""
        fields = f"order_id partner_id product_id date_approve date_order date_planned {self._unit}"
        fields += " product_qty qty_received state"
        ordered = ["state", "in", ["purchase", "done"]]
        lines = [
            {"purchase_line_id": row["id"], "order": row["order_id"][1].split(" (")[0], "state": row["state"]}
            | {"supplier": row["partner_id"] and row["partner_id"][1], "product": self._named.get(row["product_id"][0])}
            | {"ordered_on": row["date_approve"], "deadline": row["date_order"], "promised_on": row["date_planned"]}
            | {"quantity": row["product_qty"], "received": row["qty_received"]}
            | {"unit": row[self._unit] and self._units[row[self._unit][0]]}
            for row in self._api.read("purchase.order.line", fields, self._ours, ordered, named=True)
            if row["product_id"] and row["product_id"][0] in self._named and row["product_qty"] > 0
        ]
        if not lines:
            return lines
        target = pl.when(target_type="supplier").then(pl.lit("Vendors")).otherwise("target")
        beside = moves.drop_nulls("purchase_line_id").select(
            "purchase_line_id",
            moved_on="date",
            moved="quantity",
            moved_unit="unit",
            moved_state="state",
            moved_to=target,
        )
        rows = pl.DataFrame(lines, infer_schema_length=None)
        rows = rows.with_columns(self._day(name) for name in ("ordered_on", "deadline", "promised_on"))
        rows = rows.join(beside, on="purchase_line_id", how="left", maintain_order="left_right")
        return rows.with_columns(
            pl.when(pl.col("purchase_line_id").is_first_distinct()).then("product"),
            location=warehouse("moved_to").drop_nulls().last().over("purchase_line_id"),
        ).rename({"purchase_line_id": RECORD})

    def _variants(self, row: Row) -> list[Row]:
        family = self._families.get(row["product_tmpl_id"], [])
        return [product for product in family if row["product_id"] in (None, product["id"])]

    def _day(self, name: str) -> pl.Expr:
        """The API's times are in UTC, and the plant's days are those of the key's user."""
        moment = pl.col(name).cast(pl.String).str.to_datetime("%Y-%m-%d %H:%M:%S", time_zone="UTC")
        return moment.dt.convert_time_zone(self._zone).dt.date()


def _looked_up(field: str, values: dict[Any, Any]) -> pl.Expr:
    return pl.col(field).replace_strict(values, default=None, return_dtype=pl.String)
