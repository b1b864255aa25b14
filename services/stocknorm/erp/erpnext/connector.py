"""A live ERPNext."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cached_property
from itertools import zip_longest
from typing import Any

import polars as pl

from stocknorm.erp.erpnext.api import Api
from stocknorm.erp.erpnext.layouts import row_changes
from stocknorm.erp.live.connector import Connector, Row, Rule
from stocknorm.erp.live.http import ErpError
from stocknorm.erp.writing import ExportOptions


def _fields(text: str) -> dict[str, str]:
    """The preset's fields with ERPNext's, from `ours=theirs`, or one name where they agree."""
    return {pair.partition("=")[0]: pair.rpartition("=")[2] for pair in text.split()}


_LEDGER = "Stock Ledger Entry"
_ENTRY = _fields("item=item_code warehouse date=posting_date voucher_type voucher=voucher_no detail=voucher_detail_no")
_ITEM = _fields(
    "item=name erp_id=name description=item_name unit=stock_uom family=item_group stocked=is_stock_item disabled "
    "has_variants variant_of default_bom unit_cost=valuation_rate lead_time_days min_order_quantity=min_order_qty "
    "current_safety_stock=safety_stock shelf_life_days=shelf_life_in_days last_date=end_of_life"
)
_REORDER = _fields(
    "rule=name warehouse stock_group=warehouse_group minimum=warehouse_reorder_level "
    "order_quantity=warehouse_reorder_qty supply=material_request_type"
)
_UNIT = _fields("other_unit=uom factor=conversion_factor")
_BIN = _fields("item=item_code warehouse quantity=actual_qty value=valuation_rate")
_LINE = "line=name item=item_code unit=uom factor=conversion_factor warehouse"
_ARRIVAL = "voucher=name received_on=posting_date supplier docstatus is_return"
_ARRIVED = f"{_LINE} order=purchase_order quantity=received_qty accepted=qty rejected_quantity=rejected_qty"
_DOCUMENTS: list[tuple[str, str, str, str, list[Any]]] = [
    (
        *("boms", "BOM", "bom=name parent=item base_quantity=quantity active=is_active preferred=is_default docstatus"),
        "component=item_code quantity=qty unit=uom stock_quantity=stock_qty theirs=sourced_by_supplier "
        "phantom=is_phantom_item",
        [["is_active", "=", 1]],
    ),
    (
        *("orders", "Purchase Order", "order=name ordered_on=transaction_date supplier status docstatus"),
        f"{_LINE} promised_on=schedule_date quantity=qty received=received_qty",
        [],
    ),
    ("arrivals", "Purchase Receipt", _ARRIVAL, f"{_ARRIVED} order_line=purchase_order_item", []),
    ("arrivals", "Purchase Invoice", _ARRIVAL, f"{_ARRIVED} order_line=po_detail", [["update_stock", "=", 1]]),
    (
        *("sales", "Sales Order", "order=name customer status"),
        f"{_LINE} date=delivery_date quantity=qty delivered=delivered_qty",
        [["status", "not in", ["Closed", "Completed", "To Bill"]]],
    ),
]
"""An export, a doctype that fills it, the fields of a document and of its lines, and which documents count."""


class ErpNextConnector(Connector):
    TITLE = "ERPNext"
    LEVELS = ("minimum", "order_quantity")
    MOVEMENTS = dict.fromkeys(("key", *_ENTRY), pl.String) | {"quantity": pl.Float64}

    def open(self) -> str:
        self._api = api = Api(self.http, self.account)
        companies = {row["name"]: row["name"] for row in api.read("Company", "")}
        self._ours = ["company", "=", self.chosen_company(companies)]
        apps = api.call("frappe.utils.change_log.get_versions", "its version")
        return f"ERPNext {apps['erpnext']['version']}"

    def latest_change(self) -> datetime | None:
        found = self._api.select(_LEDGER, "modified", [self._ours], order_by="modified desc", limit_page_length=1)
        return datetime.fromisoformat(found[0]["modified"]) if found else None

    def count_movements(self) -> int:
        filters = [self._ours, ["is_cancelled", "=", 0]]
        return int(self._api.call("frappe.client.get_count", "the ledger's size", doctype=_LEDGER, filters=filters))

    def movements(self, since: datetime | None) -> Iterator[list[Row]]:
        """A row's name changes within the hour, so it is known by when and for what it was made."""
        wanted = ["modified", ">=", f"{since:%Y-%m-%d %H:%M:%S}"] if since else ["is_cancelled", "=", 0]
        fields = f"{' '.join(_ENTRY.values())} creation actual_qty is_cancelled"
        identity = ("creation", "voucher_no", "voucher_detail_no", "warehouse")
        for page in self._api.pages(_LEDGER, fields, [self._ours, wanted], by="modified"):
            yield [
                _ours(row, _ENTRY)
                | {"key": "|".join([*(str(row[name]) for name in identity), str(row["actual_qty"] < 0)])}
                | {"quantity": row["actual_qty"], "counts": not row["is_cancelled"]}
                for row in page
            ]

    def outdates(self, kept: pl.DataFrame) -> bool:
        """Renaming or merging an item or a warehouse rewrites the ledger, and leaves its times as they were.

        The old name is then gone, or belongs to a record that is newer than all that was kept.
        """
        newest = str(kept["key"].max())
        return not all(
            name in records and records[name]["creation"] < newest
            for field, records in (("item", self._items), ("warehouse", self._places))
            for name in kept[field].unique()
        )

    def exports(self, movements: pl.DataFrame) -> Mapping[str, pl.DataFrame | list[Row]]:
        reorder = self._reorder_rows(list(self._items))
        units = self._api.children("UOM Conversion Detail", _theirs(_UNIT), "Item", list(self._items))
        found: dict[str, list[Row]] = {
            "items": [
                _ours(item, _ITEM) | _ours(rule or {}, _REORDER) | _ours(unit or {}, _UNIT)
                for name, item in self._items.items()
                for rule, unit in zip_longest(reorder.get(name) or [{}], units.get(name, []))
            ],
            "bins": [
                _ours(row, _BIN) for row in self._api.read("Bin", _theirs(_BIN)) if row["warehouse"] in self._places
            ],
        }
        for export, doctype, of_head, of_line, filters in _DOCUMENTS:
            head, line = _fields(of_head), _fields(of_line)
            documents = self._api.read(doctype, _theirs(head), self._ours, ["docstatus", "=", 1], *filters)
            # Only later versions have phantoms, and a field that is not there cannot be asked for by name.
            wanted = "*" if doctype == "BOM" else _theirs(line)
            lines = self._api.children(f"{doctype} Item", wanted, doctype, [row["name"] for row in documents])
            rows = [_ours(each, head) | _ours(row, line) for each in documents for row in lines.get(each["name"], [])]
            found.setdefault(export, []).extend(rows)
        return {**found, "ledger": movements.drop("key").with_columns(cancelled=False)}

    @staticmethod
    def changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
        return row_changes(rows, options).with_columns(order_quantity="lot")

    def rules(self, item: str | None = None) -> dict[tuple[str, str], Rule]:
        """A variant without rows goes by its template's, which are not its own to change."""
        names = list(self._items) if item is None else [item]
        templates = {name: self._items.get(name, {}).get("variant_of") for name in names}
        rows, found = self._reorder_rows(list({*names, *filter(None, templates.values())})), {}
        for name, template in templates.items():
            for row in reversed(rows.get(name) or rows.get(template or "", [])):
                if row["material_request_type"] != "Material Issue":
                    levels = {level: row[_REORDER[level]] or 0.0 for level in self.LEVELS}
                    found[name, row["warehouse"]] = Rule(row["name"] if row["parent"] == name else None, levels)
        return found

    def write(self, change: Row, rule: Rule | None) -> None:
        """A row that is added by itself skips the item's checks, so a new one goes in with the whole table."""
        levels = {_REORDER[level]: change[level] for level in self.LEVELS}
        if rule and rule.id:
            self._api.put("Item Reorder", rule.id, levels)
            return
        if change["place"] not in self._places:
            raise ErpError(f"The company has no warehouse {change['place']!r} in ERPNext.")
        item = self._api.get("Item", change["item"])
        rows = item["reorder_levels"]
        if not rows and item.get("variant_of"):
            inherited = self._api.get("Item", item["variant_of"])["reorder_levels"]
            rows = [{field: row.get(field) for field in _REORDER.values() if field != "name"} for row in inherited]
        new = {"warehouse": change["place"], "material_request_type": change["supply"]}
        if same := [row for row in rows if new.items() <= row.items()]:
            same[0] |= levels
        else:
            rows.append(new | levels)
        self._api.put("Item", item["name"], {"reorder_levels": rows, "modified": item["modified"]})

    @cached_property
    def _items(self) -> dict[str, Row]:
        return {row["name"]: row for row in self._api.read("Item", f"creation {_theirs(_ITEM)}")}

    @cached_property
    def _places(self) -> dict[str, Row]:
        return {row["name"]: row for row in self._api.read("Warehouse", "creation", self._ours)}

    def _reorder_rows(self, items: list[str]) -> dict[str, list[Row]]:
        found = self._api.children("Item Reorder", _theirs(_REORDER), "Item", items)
        return {item: [row for row in rows if row["warehouse"] in self._places] for item, rows in found.items()}


def _theirs(fields: Mapping[str, str]) -> str:
    return " ".join(sorted(set(fields.values()) - {"name"}))


def _ours(row: Row, fields: Mapping[str, str]) -> Row:
    return {ours: row.get(theirs) for ours, theirs in fields.items()}


CONNECTOR = ErpNextConnector
