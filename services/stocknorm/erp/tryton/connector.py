"""A live Tryton, 8.0 or later."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import polars as pl

from stocknorm.erp.live.connector import Connector, Row, Rule
from stocknorm.erp.live.http import ErpError
from stocknorm.erp.tryton.api import Api, moment
from stocknorm.erp.tryton.layouts import order_points
from stocknorm.erp.tryton.records import TrytonRecords
from stocknorm.erp.writing import ExportOptions

_DONE = ["state", "=", "done"]
_STAMPS = ("create_date", "write_date")
"""The second is empty until the first edit."""


class TrytonConnector(Connector):
    TITLE = "Tryton"
    MOVEMENTS = (
        dict.fromkeys(("key", "product", "from_location", "to_location"), pl.Int64)
        | dict.fromkeys(("effective_date", "planned_date", "state", "shipment", "origin"), pl.String)
        | {"internal_quantity": pl.Float64}
    )

    def open(self) -> str:
        self._api = api = Api(self.http, self.account)
        self._company = self.chosen_company(
            {row["id"]: row["party.name"] for row in api.read("company.company", "party.name")}
        )
        api.context["company"] = self._company
        self._ours = ["company", "=", self._company]
        self._records = TrytonRecords(api, self._company)
        return "Tryton"

    def latest_change(self) -> datetime | None:
        found = [
            datetime.fromisoformat(row[stamp])
            for stamp in _STAMPS
            for row in self._api.search("stock.move", stamp, [self._ours, [stamp, "!=", None]], [[stamp, "DESC"]], 1)
        ]
        return max(found, default=None)

    def count_movements(self) -> int:
        return int(self._api.send("POST", "stock.move/search_count", json={"domain": [self._ours, _DONE]}))

    def movements(self, since: datetime | None) -> Iterator[list[Row]]:
        return self._moves(["OR", *([stamp, ">=", moment(since)] for stamp in _STAMPS)] if since else _DONE)

    def _moves(self, condition: list[Any]) -> Iterator[list[Row]]:
        fields = " ".join(name for name in self.MOVEMENTS if name != "key")
        for page in self._api.pages("stock.move", fields, [self._ours, condition]):
            yield [row | {"key": row["id"], "counts": row["state"] == "done"} for row in page]

    def exports(self, movements: pl.DataFrame) -> Mapping[str, pl.DataFrame | list[Row]]:
        """Open moves are few, and come and go without a trace, so they are read whole."""
        records, pages = self._records, self._moves(["state", "in", ["draft", "assigned"]])
        waiting = [pl.DataFrame(page, schema=movements.schema, strict=False) for page in pages]
        return {
            "products": records.products(),
            "lead_times": records.lead_times(),
            "lanes": records.lanes(),
            "moves": records.moves(pl.concat([movements, *waiting])),
            "purchases": records.purchases(),
            "rules": records.rules(),
            "stock": records.stock(),
            **({"boms": records.boms()} if records.makes else {}),
        }

    @staticmethod
    def changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
        return order_points(rows, options)

    def rules(self, item: str | None = None) -> dict[tuple[str, str], Rule]:
        rows = self._records.rules(*([] if item is None else [["product", "=", self._id("product", item)]]))
        return {
            (row["item"], row["location"]): Rule(row["erp_id"], {level: row[level] for level in self.LEVELS})
            for row in reversed(rows)
        }

    def write(self, change: Row, rule: Rule | None) -> None:
        """Both levels go at once, as a minimum above the target is refused."""
        values = {"min_quantity": change["minimum"], "target_quantity": change["maximum"]}
        if rule:
            self._api.send("PUT", f"stock.order_point/{rule.id}", json=values, reads=False)
            return
        values |= {"product": self._id("product", change["item"]), "company": self._company, "type": change["supply"]}
        values["location"] = self._id("warehouse", change["place"])
        if change["supply"] == "internal":
            ends = {
                "location": values["location"],
                "provisioning_location": self._id("warehouse", change["source_location"]),
            }
            values |= {end: self._records.locations[number]["storage_location"] for end, number in ends.items()}
        self._api.send("POST", "stock.order_point", json=values, reads=False)

    @cached_property
    def _ids(self) -> dict[tuple[str, str], int]:
        named = {"product": self._records.codes, "warehouse": self._records.warehouses}
        return {(what, code): number for what, codes in named.items() for number, code in codes.items()}

    def _id(self, what: str, code: str) -> int:
        if (what, code) not in self._ids:
            raise ErpError(f"Tryton has no {what} {code!r}. It may have been renamed since the last sync.")
        return self._ids[what, code]


CONNECTOR = TrytonConnector
