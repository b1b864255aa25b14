"""The plant in a live ERPNext, made through its API. It gets new codes each time, and is never cleared away."""

import json
import os
import shlex
import subprocess
from contextlib import AbstractContextManager
from secrets import token_hex

import httpx
import pytest

from tests.connections.sites.plant import BOMS, DEPOT, LEAD_DAYS, MAIN, OPENING, PURCHASE, RULES, SALES, TRANSFER, day

UNITS = {"piece": ("Nos", 1), "g": ("Gram", 0.001)}


class ErpNext(AbstractContextManager):
    is_live, orders_below = True, False

    def __init__(self, connection):
        self.connection, self._tag = {"erp": "erpnext"} | connection, token_hex(2).upper()
        headers = {"Authorization": f"token {connection['key']}"}
        self._client = httpx.Client(base_url=connection["url"], headers=headers, trust_env=False, timeout=300)
        self._company = self.read("Company", "name abbr default_currency")[0]
        self._codes = {item: f"{item}/{self._tag}" for item in LEAD_DAYS}
        self._stock_plant()

    def __exit__(self, *_):
        self._client.close()

    def call(self, method, **arguments):
        reply = self._client.post(
            f"/api/method/frappe.client.{method}",
            content=json.dumps(arguments, default=str),
            headers={"Content-Type": "application/json"},
        )
        assert reply.is_success, reply.text[-2000:]
        return reply.json().get("message")

    def create(self, doctype, **values):
        return self.call("insert", doc={"doctype": doctype, **values})

    def submit(self, doctype, on=None, **values):
        dated = {"set_posting_time": 1, "posting_date": on, "posting_time": "09:00:00"} if on else {}
        return self.create(doctype, docstatus=1, company=self._company["name"], **dated, **values)

    def read(self, doctype, fields, *filters, **options):
        return self.call(
            "get_list", doctype=doctype, fields=fields.split(), filters=filters, limit_page_length=0, **options
        )

    def code(self, item):
        return f"{item}/{self._tag}"

    def place(self, warehouse):
        return f"{warehouse} {self._tag} - {self._company['abbr']}"

    def stock(self):
        rows = self.read("Bin", "item_code warehouse actual_qty", self._of_plant("item_code"))
        return {_point(row["item_code"], row): row["actual_qty"] for row in rows if row["actual_qty"]}

    def rules(self):
        fields = "parent warehouse warehouse_reorder_level warehouse_reorder_qty"
        return {
            _point(row["parent"], row): (least := row["warehouse_reorder_level"], least + row["warehouse_reorder_qty"])
            for row in self.read("Item Reorder", fields, self._of_plant("parent"), parent="Item")
        }

    def set_minimum(self, item, warehouse, value):
        point = ["parent", "=", self.code(item)], ["warehouse", "=", self.place(warehouse)]
        name = self.read("Item Reorder", "name", *point, parent="Item")[0]["name"]
        self.call("set_value", doctype="Item Reorder", name=name, fieldname="warehouse_reorder_level", value=value)

    def ship(self, item, quantity):
        return self._deliver(day(-2), [(item, MAIN, quantity)])

    def cancel(self, shipped):
        self.call("cancel", doctype="Delivery Note", name=shipped)

    def rename(self, item, code):
        self._codes[item] = self.call("rename_doc", doctype="Item", old_name=self._codes[item], new_name=code)

    def replenish(self):
        """The API cannot start the reorder job."""
        if not (command := os.environ.get("STOCKNORM_TEST_ERPNEXT_REORDER")):
            pytest.skip("All passed but the reorder job, which STOCKNORM_TEST_ERPNEXT_REORDER must name a command for")
        subprocess.run(shlex.split(command), check=True)
        rows = self.read(
            "Material Request Item",
            "item_code warehouse stock_qty",
            self._of_plant("item_code"),
            parent="Material Request",
        )
        return {_point(row["item_code"], row): row["stock_qty"] for row in rows}

    def _of_plant(self, field):
        return [field, "in", list(self._codes.values())]

    def _stock_plant(self):
        for name in (MAIN, DEPOT):
            self.create("Warehouse", warehouse_name=f"{name} {self._tag}", company=self._company["name"])
        supplier = self.create("Supplier", supplier_name=f"Alpha {self._tag}")["name"]
        self._customer, main = self.create("Customer", customer_name=f"Buyer {self._tag}")["name"], self.place(MAIN)
        for item, days in LEAD_DAYS.items():
            values = {"item_group": "Products", "stock_uom": "Kg" if item == "GLUE" else "Nos", "valuation_rate": 2}
            if rule := RULES.get((item, MAIN)):
                row = {"warehouse_reorder_level": rule[0], "warehouse_reorder_qty": rule[1] - rule[0]}
                values["reorder_levels"] = [row | {"warehouse": main, "material_request_type": "Purchase"}]
            self.create("Item", item_code=self.code(item), is_stock_item=1, lead_time_days=days, **values)
        for parent, (base, lines) in reversed(BOMS.items()):
            parts = [
                {"item_code": self.code(p), "qty": n, "uom": UNITS[u][0], "conversion_factor": UNITS[u][1]}
                for p, n, u in lines
            ]
            self.submit(
                "BOM", item=self.code(parent), quantity=base, currency=self._company["default_currency"], items=parts
            )
        found = [{"item_code": self.code(item), "qty": n} for item, n in OPENING[1].items()]
        self.submit(
            "Stock Entry",
            OPENING[0],
            stock_entry_type="Material Receipt",
            items=[row | {"t_warehouse": main, "basic_rate": 2} for row in found],
        )
        sent = {
            "item_code": self.code(TRANSFER[1]),
            "qty": TRANSFER[2],
            "s_warehouse": main,
            "t_warehouse": self.place(DEPOT),
        }
        self.submit("Stock Entry", TRANSFER[0], stock_entry_type="Material Transfer", items=[sent])
        for on in sorted({sale[0] for sale in SALES}):
            self._deliver(on, [sale[1:] for sale in SALES if sale[0] == on])
        ordered_on, item, count, received_on = PURCHASE
        line = {"item_code": self.code(item), "qty": count, "rate": 2, "warehouse": main}
        order = self.submit(
            "Purchase Order", supplier=supplier, transaction_date=ordered_on, schedule_date=received_on, items=[line]
        )
        line |= {"purchase_order": order["name"], "purchase_order_item": order["items"][0]["name"]}
        self.submit("Purchase Receipt", received_on, supplier=supplier, items=[line])

    def _deliver(self, on, lines):
        items = [
            {"item_code": self.code(item), "qty": n, "rate": 9, "warehouse": self.place(at)} for item, at, n in lines
        ]
        return self.submit("Delivery Note", on, customer=self._customer, items=items)["name"]


def _point(code, row):
    return code.partition("/")[0], row["warehouse"].split()[0]
