"""The plant in a live Odoo 18 or 19, made through its API. It gets new codes each time, and is never cleared away."""

from contextlib import AbstractContextManager
from secrets import token_hex

import httpx

from tests.connections.sites.plant import (
    BOMS,
    DEPOT,
    LEAD_DAYS,
    MADE,
    MAIN,
    OPENING,
    PURCHASE,
    RULES,
    SALES,
    TRANSFER,
    day,
)

RULE = "stock.warehouse.orderpoint"


class Odoo(AbstractContextManager):
    is_live, orders_below = True, True

    def __init__(self, connection):
        self.connection, self._tag = {"erp": "odoo"} | connection, token_hex(2).upper()
        self._client = httpx.Client(base_url=connection["url"], trust_env=False, timeout=300)
        self._is_18 = self._rpc("common", "version")["server_version_info"][0] == 18
        self._user = self._rpc(
            "common", "authenticate", connection["database"], connection["login"], connection["key"], {}
        )
        self._stock_plant()

    def __exit__(self, *_):
        self._client.close()

    def call(self, model, method, *arguments, **named):
        account = self.connection["database"], self._user, self.connection["key"]
        return self._rpc(
            "object", "execute_kw", *account, model, method, arguments, named | {"context": {"lang": "en_US"}}
        )

    def create(self, model, **values):
        return self.call(model, "create", values)

    def read(self, model, fields, *domain):
        return self.call(model, "search_read", domain, fields=fields.split(), load=None)

    def code(self, item):
        return f"{item}-{self._tag}"

    def place(self, warehouse):
        return warehouse[0] + self._tag

    def stock(self):
        rows = self.read(
            "stock.quant", "product_id location_id quantity", ["location_id", "in", [*self._storage.values()]]
        )
        return {self._point(row, "location_id"): row["quantity"] for row in rows if row["quantity"]}

    def rules(self):
        rows = self.read(RULE, "product_id location_id product_min_qty product_max_qty", self._of_plant)
        return {self._point(row, "location_id"): (row["product_min_qty"], row["product_max_qty"]) for row in rows}

    def set_minimum(self, item, warehouse, value):
        point = ["product_id", "=", self._products[item]], ["location_id", "=", self._storage[warehouse]]
        self.call(RULE, "write", self.call(RULE, "search", point), {"product_min_qty": value})

    def ship(self, item, quantity):
        """Odoo cannot cancel a move that is done, so this delivery stays open."""
        ends = {"location_id": self._storage[MAIN], "location_dest_id": self._ref("stock.stock_location_customers")}
        move = self._move(day(2), item, quantity, *ends.values())
        picking = self.create("stock.picking", picking_type_id=self._deliveries, move_ids=[[0, 0, move]], **ends)
        self.call("stock.picking", "action_confirm", [picking])
        return picking

    def cancel(self, shipped):
        """With the purchase that the delivery has set off."""
        self.call("stock.picking", "action_cancel", [shipped])
        drafts = self.read("purchase.order.line", "order_id", self._of_plant, ["state", "=", "draft"])
        self.call("purchase.order", "button_cancel", [row["order_id"] for row in drafts])

    def rename(self, item, code):
        self.call("product.product", "write", [self._products[item]], {"default_code": code})

    def replenish(self):
        """Each pass of the scheduler reaches one level further down."""
        for _ in range(4):
            self.call("procurement.group" if self._is_18 else "stock.rule", "run_scheduler")
        main, ordered = {"location_id": self._storage[MAIN]}, {}
        rows = self.read("purchase.order.line", "product_id product_qty", self._of_plant, ["state", "=", "draft"])
        rows = [row | main for row in rows + self.read("mrp.production", "product_id product_qty", self._of_plant)]
        sent = ["location_dest_id", "=", self._storage[DEPOT]], ["state", "not in", ["done", "cancel"]]
        rows += [
            row | {"location_id": self._storage[DEPOT]}
            for row in self.read("stock.move", "product_id product_qty", *sent)
        ]
        for row in rows:
            point = self._point(row, "location_id")
            ordered[point] = ordered.get(point, 0) + row["product_qty"]
        return ordered

    def _point(self, row, place):
        item = next(item for item, product in self._products.items() if product == row["product_id"])
        return item, MAIN if row[place] == self._storage[MAIN] else DEPOT

    def _rpc(self, service, method, *arguments):
        body = {"jsonrpc": "2.0", "params": {"service": service, "method": method, "args": arguments}}
        reply = self._client.post("/jsonrpc", json=body).raise_for_status().json()
        assert "error" not in reply, reply["error"]["data"]["message"]
        return reply.get("result")

    def _ref(self, name):
        return self.call("ir.model.data", "check_object_reference", *name.split("."))[1]

    def _stock_plant(self):
        main = self.create("stock.warehouse", name=f"Main {self._tag}", code=self.place(MAIN))
        depot = self.create(
            "stock.warehouse", name=f"Depot {self._tag}", code=self.place(DEPOT), resupply_wh_ids=[main]
        )
        fields = "lot_stock_id in_type_id out_type_id"
        main, depot = (self.read("stock.warehouse", fields, ["id", "=", number])[0] for number in (main, depot))
        self._storage, self._deliveries = (
            {MAIN: main["lot_stock_id"], DEPOT: depot["lot_stock_id"]},
            main["out_type_id"],
        )
        units = {
            name: self._ref(f"uom.product_uom_{ref}") for name, ref in (("piece", "unit"), ("kg", "kgm"), ("g", "gram"))
        }
        self._units = {item: units["kg" if item == "GLUE" else "piece"] for item in LEAD_DAYS}
        vendor, self._products = self.create("res.partner", name=f"Alpha {self._tag}"), {}
        buy, make = self._ref("purchase_stock.route_warehouse0_buy"), self._ref("mrp.route_warehouse0_manufacture")
        for item, days in LEAD_DAYS.items():
            way = {"route_ids": [buy], "seller_ids": [[0, 0, {"partner_id": vendor, "delay": days, "price": 2}]]}
            way = {"route_ids": [make]} if item in MADE else way
            way |= dict.fromkeys(["uom_id", "uom_po_id"][: 1 + self._is_18], self._units[item])
            self._products[item] = self.create(
                "product.product",
                name=item.title(),
                default_code=self.code(item),
                is_storable=True,
                standard_price=2,
                **way,
            )
        self._of_plant = ["product_id", "in", list(self._products.values())]
        for parent, (base, lines) in BOMS.items():
            template = self.read("product.product", "product_tmpl_id", ["id", "=", self._products[parent]])[0]
            parts = [
                [0, 0, {"product_id": self._products[p], "product_qty": n, "product_uom_id": units[u]}]
                for p, n, u in lines
            ]
            head = {"product_tmpl_id": template["product_tmpl_id"], "produce_delay": LEAD_DAYS[parent]}
            self.create("mrp.bom", product_qty=base, bom_line_ids=parts, **head)
        for (item, name), (least, most) in RULES.items():
            point = {"product_id": self._products[item], "location_id": self._storage[name]}
            point |= {"qty_multiple": 0} if self._is_18 else {}
            self.create(RULE, product_min_qty=least, product_max_qty=most, **point)
        lost = self.read("stock.location", "id", ["usage", "=", "inventory"])[0]["id"]
        customers = self._ref("stock.stock_location_customers")
        moves = [(OPENING[0], item, count, lost, self._storage[MAIN]) for item, count in OPENING[1].items()]
        moves += [(*TRANSFER, self._storage[MAIN], self._storage[DEPOT])]
        moves += [(on, item, count, self._storage[name], customers) for on, item, name, count in SALES]
        self.call("stock.move", "create", [self._move(*row) | {"state": "done", "quantity": row[2]} for row in moves])
        self._buy(vendor, main["in_type_id"], *PURCHASE)

    def _move(self, on, item, count, origin, target):
        move = {"product_id": self._products[item], "product_uom": self._units[item], "product_uom_qty": count}
        move |= {"location_id": origin, "location_dest_id": target, "date": f"{on} 12:00:00"}
        return move | ({"name": "A test"} if self._is_18 else {})

    def _buy(self, vendor, picking_type, ordered_on, item, count, received_on):
        lines = [[0, 0, {"product_id": self._products[item], "product_qty": count, "price_unit": 2}]]
        order = self.create("purchase.order", partner_id=vendor, picking_type_id=picking_type, order_line=lines)
        self.call("purchase.order", "button_confirm", [order])
        self.call("purchase.order", "write", [order], {"date_approve": f"{ordered_on} 12:00:00"})
        self.call(
            "stock.picking",
            "button_validate",
            self.read("purchase.order", "picking_ids", ["id", "=", order])[0]["picking_ids"],
        )
        moves = self.call("stock.move", "search", [["purchase_line_id.order_id", "=", order]])
        self.call("stock.move", "write", moves, {"date": f"{received_on} 12:00:00"})
