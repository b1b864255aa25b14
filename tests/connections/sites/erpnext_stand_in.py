"""The plant behind as much of ERPNext's API as the connector uses."""

import json
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from secrets import token_hex
from urllib.parse import unquote

from tests.connections.sites.plant import BOMS, DEPOT, LEAD_DAYS, MAIN, OPENING, PURCHASE, RULES, SALES, TRANSFER, day
from tests.connections.sites.serving import COMPARE, Server

LEDGER, KEY = "Stock Ledger Entry", "0f1e2d3c4b5a697:8796a5b4c3d2e1f"


class ErpNextStandIn(Server):
    is_live, orders_below = False, False

    def __init__(self):
        super().__init__()
        self.tables, self._codes = defaultdict(list), {item: self.code(item) for item in LEAD_DAYS}
        self.connection = {"erp": "erpnext", "url": self.url, "key": KEY}
        self._stock_plant()

    def add(self, doctype, **values):
        self.tables[doctype].append(
            row := {"name": token_hex(5), "company": "Works", "docstatus": 1, "idx": 0, "creation": "2000", **values}
        )
        return row

    def code(self, item):
        return f"{item}/1"

    def place(self, warehouse):
        return f"{warehouse} - W"

    def stock(self):
        return {_point(row["item_code"], row): row["actual_qty"] for row in self._bins()}

    def rules(self):
        return {
            _point(row["parent"], row): (least := row["warehouse_reorder_level"], least + row["warehouse_reorder_qty"])
            for row in self.tables["Item Reorder"]
        }

    def set_minimum(self, item, warehouse, value):
        row = next(row for row in self.tables["Item Reorder"] if _point(row["parent"], row) == (item, warehouse))
        row["warehouse_reorder_level"] = value

    def ship(self, item, quantity):
        """The hourly job has just renamed the other rows, all in the same microsecond."""
        now = str(datetime.now())
        for number, row in enumerate(self.tables[LEDGER]):
            row.update(name=f"MAT-SLE-{number:05}", modified=now)
        return self.post(day(-2), item, MAIN, -quantity, "Delivery Note", modified=now)

    def cancel(self, shipped):
        shipped.update(is_cancelled=1, modified=str(datetime.now()))
        self.add(
            LEDGER,
            **shipped | {"name": "reversed", "actual_qty": -shipped["actual_qty"], "creation": shipped["modified"]},
        )

    def rename(self, item, code):
        for row in (row for rows in self.tables.values() for row in rows):
            row.update({field: code for field, value in row.items() if value == self._codes[item]})
        self._codes[item] = code

    def post(self, on, item, warehouse, count, voucher_type, **values):
        made = str(datetime.combine(on, datetime.min.time()) + timedelta(microseconds=1 + len(self.tables[LEDGER])))
        entry = {"item_code": self.code(item), "warehouse": self.place(warehouse), "posting_date": str(on)}
        entry |= {"voucher_type": voucher_type, "voucher_no": f"{voucher_type} {on}", "voucher_detail_no": token_hex(5)}
        return self.add(
            LEDGER, **entry | {"actual_qty": count, "is_cancelled": 0, "creation": made, "modified": made} | values
        )

    def add_item(self, item, **values):
        unset = ("disabled", "has_variants", "valuation_rate", "min_order_qty", "safety_stock", "shelf_life_in_days")
        fields = dict.fromkeys(unset, 0) | dict.fromkeys(("variant_of", "default_bom", "lead_time_days"))
        fields |= {"item_name": item.title(), "stock_uom": "Kg" if item == "GLUE" else "Nos", "item_group": "Products"}
        fields |= {"is_stock_item": 1, "end_of_life": "2099-12-31", "modified": "0"}
        return self.add("Item", name=self.code(item), **fields | values)

    def add_rule(self, item, warehouse, least, lot, supply="Purchase"):
        row = {"warehouse": self.place(warehouse), "warehouse_group": None, "material_request_type": supply}
        row |= {"warehouse_reorder_level": least, "warehouse_reorder_qty": lot}
        return self.add("Item Reorder", parent=self.code(item), parenttype="Item", **row)

    def answer(self, method, path, headers, body):
        if headers["Authorization"] != f"token {KEY}":
            return 401, {"exc_type": "AuthenticationError"}
        _, _, kind, *names = map(unquote, path.split("/"))
        if kind == "method":
            return 200, {"message": getattr(self, "_" + names[0].split(".")[-1])(**json.loads(body))}
        document = self._search(names[0], [["name", "=", names[1]]])[0]
        rows = self._search("Item Reorder", [["parent", "=", names[1]]])
        if method == "PUT" and names[0] == "Item":
            self.tables["Item Reorder"] = [row for row in self.tables["Item Reorder"] if row not in rows]
            for row in json.loads(body)["reorder_levels"]:
                self.add("Item Reorder", **{"parent": names[1], "parenttype": "Item", "warehouse_group": None} | row)
        elif method == "PUT":
            document.update(json.loads(body))
        return 200, {"data": document | {"reorder_levels": rows}}

    def _get_versions(self):
        return {"erpnext": {"version": "15.0.0"}}

    def _get_count(self, doctype, filters):
        return len(self._search(doctype, filters))

    def _get_list(self, doctype, fields, filters, limit_page_length, order_by, or_filters=(), parent=None):
        rows = self._search(doctype, filters)
        rows = [
            row
            for row in rows
            if not or_filters or any(COMPARE[how](row[name], value) for name, how, value in or_filters)
        ]
        rows.sort(key=lambda row: [row[term.split()[0]] for term in order_by.split(",")], reverse="desc" in order_by)
        return [
            row if fields == ["*"] else {name: row[name] for name in fields}
            for row in rows[: limit_page_length or None]
        ]

    def _search(self, doctype, filters):
        rows = self._bins() if doctype == "Bin" else self.tables[doctype]
        return [row for row in rows if all(COMPARE[how](row[name], value) for name, how, value in filters)]

    def _bins(self):
        held = Counter()
        for row in self.tables[LEDGER]:
            held[row["item_code"], row["warehouse"]] += row["actual_qty"]
        return [
            {
                "name": item + warehouse,
                "item_code": item,
                "warehouse": warehouse,
                "actual_qty": count,
                "valuation_rate": 2.0,
            }
            for (item, warehouse), count in held.items()
        ]

    def _stock_plant(self):
        self.add("Company", name="Works")
        for name in (MAIN, DEPOT):
            self.add("Warehouse", name=self.place(name))
        for item, days in LEAD_DAYS.items():
            self.add_item(item, lead_time_days=days, default_bom=f"BOM-{item}" if item in BOMS else None)
        for parent, (base, lines) in BOMS.items():
            self.add("BOM", name=f"BOM-{parent}", item=self.code(parent), quantity=base, is_active=1, is_default=1)
            for part, count, unit in lines:
                line = {"item_code": self.code(part), "qty": count, "stock_qty": count / 1000 if unit == "g" else count}
                self.add("BOM Item", parent=f"BOM-{parent}", parenttype="BOM", uom=unit, sourced_by_supplier=0, **line)
        for (item, name), (least, most) in RULES.items():
            self.add_rule(item, name, least, most - least)
        for item, count in OPENING[1].items():
            self.post(OPENING[0], item, MAIN, count, "Stock Entry")
        for name, sign in ((MAIN, -1), (DEPOT, 1)):
            self.post(*TRANSFER[:2], name, sign * TRANSFER[2], "Stock Entry")
        for on, item, name, count in SALES:
            self.post(on, item, name, -count, "Delivery Note")
        ordered_on, item, count, received_on = PURCHASE
        line = {"item_code": self.code(item), "uom": "Nos", "conversion_factor": 1.0, "warehouse": self.place(MAIN)}
        line |= {"qty": count, "received_qty": count}
        self.add("Purchase Order", name="PO", transaction_date=str(ordered_on), supplier="Alpha", status="To Bill")
        ordered = self.add(
            "Purchase Order Item", parent="PO", parenttype="Purchase Order", schedule_date=str(received_on), **line
        )
        self.add("Purchase Receipt", name="PR", posting_date=str(received_on), supplier="Alpha", is_return=0)
        line |= {"purchase_order": "PO", "purchase_order_item": ordered["name"], "rejected_qty": 0}
        self.add("Purchase Receipt Item", parent="PR", parenttype="Purchase Receipt", **line)
        self.post(received_on, item, MAIN, count, "Purchase Receipt", voucher_no="PR")


def _point(code, row):
    return code.partition("/")[0], row["warehouse"].split()[0]
