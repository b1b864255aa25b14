"""A live Odoo, 18 or later."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import polars as pl

from stocknorm.erp.live.connector import Connector, Row, Rule
from stocknorm.erp.live.http import ErpError
from stocknorm.erp.odoo.api import Api
from stocknorm.erp.odoo.layouts import rule_changes
from stocknorm.erp.odoo.records import RULE, OdooRecords
from stocknorm.erp.writing import ExportOptions

_DONE = ["state", "=", "done"]
_OPEN = ["state", "not in", ["done", "cancel", "draft"]]
_LINKS = ("product_id", "product_uom", "location_id", "location_dest_id", "purchase_line_id")


class OdooConnector(Connector):
    TITLE = "Odoo"
    MOVEMENTS = (
        dict.fromkeys(("key", *_LINKS), pl.Int64)
        | dict.fromkeys(("quantity", "product_uom_qty"), pl.Float64)
        | dict.fromkeys(("date", "state"), pl.String)
    )

    def open(self) -> str:
        self._api = api = Api(self.http, self.account)
        self._company = self.chosen_company(api.names("res.company"))
        api.context["allowed_company_ids"] = [self._company]
        self._ours = ["company_id", "=", self._company]
        self._records = OdooRecords(api, self._company or 0, api.call("res.users", "context_get").get("tz") or "UTC")
        # Purchase and Manufacturing are apps that a site may lack, and each adds a field to the moves.
        self._move_fields = set(api.call("stock.move", "fields_get", attributes=["type"]))
        return f"Odoo {api.version}"

    def latest_change(self) -> datetime | None:
        query = {"domain": [self._ours, ["write_date", "!=", False]], "fields": ["write_date"], "limit": 1}
        found = self._api.call("stock.move", "search_read", order="write_date desc", **query)
        return datetime.fromisoformat(found[0]["write_date"]) if found else None

    def count_movements(self) -> int:
        return int(self._api.call("stock.move", "search_count", domain=[self._ours, _DONE]))

    def movements(self, since: datetime | None) -> Iterator[list[Row]]:
        return self._moves(["write_date", ">=", f"{since:%Y-%m-%d %H:%M:%S}"] if since else _DONE)

    def _moves(self, condition: list[Any]) -> Iterator[list[Row]]:
        has = self._move_fields
        fields = " ".join(
            name for name in self.MOVEMENTS if name != "key" and (name != "purchase_line_id" or name in has)
        )
        for page in self._api.pages("stock.move", fields, [self._ours, condition]):
            yield [row | {"key": row["id"], "counts": row["state"] == "done"} for row in page]

    def exports(self, movements: pl.DataFrame) -> Mapping[str, pl.DataFrame | list[Row]]:
        """Open moves are few, and come and go without a trace, so they are read whole."""
        records = self._records
        waiting = [pl.DataFrame(page, schema=movements.schema, strict=False) for page in self._moves(_OPEN)]
        moves = records.moves(pl.concat([movements, *waiting]))
        found: dict[str, pl.DataFrame | list[Row]] = {
            "products": records.products(),
            "units": records.units(),
            "vendors": records.vendors(),
            "rules": records.rules(),
            "quants": records.quants(),
            "moves": moves.drop("purchase_line_id"),
        }
        if "raw_material_production_id" in self._move_fields:
            found["boms"] = records.boms()
        if "purchase_line_id" in self._move_fields:
            found["purchases"] = records.purchases(moves)
        return found

    @staticmethod
    def changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
        return rule_changes(rows, options).with_columns(maximum=pl.coalesce("maximum", "minimum"))

    def rules(self, item: str | None = None) -> dict[tuple[str, str], Rule]:
        records, found = self._records, {}
        for row in records.orderpoints(*([] if item is None else [["product_id", "=", self._product(item)]])):
            note = "archived" if not row["active"] else "manual" if row["trigger"] == "manual" else None
            place = records.locations[row["location_id"]]["complete_name"]
            levels = {"minimum": row["product_min_qty"], "maximum": row["product_max_qty"]}
            if not row["temporary"]:
                note = note and f"The rule is {note}, so Odoo orders nothing by itself."
                found[records.codes[row["product_id"]], place] = Rule(row["id"], levels, note)
        return found

    def write(self, change: Row, rule: Rule | None) -> None:
        levels = {"product_min_qty": change["minimum"], "product_max_qty": change["maximum"]}
        if rule:
            self._api.call(RULE, "write", ids=[rule.id], vals=levels)
            return
        location = self._location(change["place"])
        place = {"product_id": self._product(change["item"]), "location_id": location["id"]}
        levels |= self._route(change["source_location"], location) if change["source_location"] else {}
        blocking = self._records.orderpoints(*([name, "=", value] for name, value in place.items()))
        # A temporary rule blocks a new one. Once it is automatic, Odoo keeps it.
        if blocking and blocking[0]["temporary"]:
            self._api.call(RULE, "write", ids=[blocking[0]["id"]], vals=levels | {"trigger": "auto"})
        else:
            owners = {"warehouse_id": location["warehouse_id"], "company_id": self._company}
            # Odoo 18 would round every order to whole units, though we sized the item in hundredths.
            levels |= {"qty_multiple": 0} if self._api.major == 18 and change["step"] < 1 else {}
            self._api.call(RULE, "create", vals_list=[place | owners | levels])

    def _route(self, source: str, location: Row) -> Row:
        """Without the route from its source, a rule would buy or make on the spot what we sized for a transfer."""
        places = self._records.locations.values()
        senders = list(
            {row["warehouse_id"] for row in places if row["complete_name"].startswith(f"{source}/")} - {None}
        )
        ends = ["supplier_wh_id", "in", senders], ["supplied_wh_id", "=", location["warehouse_id"]]
        if not (routes := self._api.read("stock.route", "name", ["active", "=", True], *ends)):
            raise ErpError(f"The item comes from {source}. In Odoo, tick that under Resupply From of this warehouse.")
        return {"route_id": routes[0]["id"]}

    @cached_property
    def _products(self) -> dict[str, int]:
        return {code: number for number, code in self._records.codes.items()}

    def _product(self, item: str) -> int:
        if item not in self._products:
            raise ErpError(f"Odoo has no product {item!r}. It may have been renamed since the last sync.")
        return self._products[item]

    def _location(self, place: str) -> Row:
        records = self._records
        for row in records.locations.values():
            if row["complete_name"] == place and row["warehouse_id"] in records.warehouses:
                return row
        raise ErpError(f"Odoo has no location {place!r} in a warehouse.")


CONNECTOR = OdooConnector
