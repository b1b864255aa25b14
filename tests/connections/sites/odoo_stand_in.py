"""The plant behind as much of Odoo's API as the connector uses: JSON-RPC as in 18, or JSON-2 as in 19."""

import json
from collections import Counter, defaultdict
from datetime import datetime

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
from tests.connections.sites.serving import COMPARE, Server

RULE, KEY = "stock.warehouse.orderpoint", "0f1e2d3c4b5a69788796a5b4c3d2e1f012345678"


class RefusedError(Exception):
    pass


class OdooStandIn(Server):
    is_live, orders_below = False, True

    def __init__(self, major):
        super().__init__()
        self.major, self.models, self.zone = major, defaultdict(list), False
        self.connection = {"erp": "odoo", "url": self.url, "key": KEY}
        self.connection |= {"database": "plant", "login": "admin"} if major == 18 else {}
        self._stock_plant()

    def add(self, model, **values):
        self.models[model].append(
            row := {"id": len(self.models[model]) and self.models[model][-1]["id"], "company_id": 1, **values}
        )
        row["id"] += 1
        return row

    def code(self, item):
        return item

    place = code

    def stock(self):
        return {self._point(row): row["quantity"] for row in self._quants()}

    def rules(self):
        return {self._point(row): (row["product_min_qty"], row["product_max_qty"]) for row in self.models[RULE]}

    def rule(self, item, warehouse=MAIN):
        return next(row for row in self.models[RULE] if self._point(row) == (item, warehouse))

    def set_minimum(self, item, warehouse, value):
        self.rule(item, warehouse)["product_min_qty"] = value

    def ship(self, item, quantity):
        return self.move(day(-2), item, quantity, MAIN, "customer", write_date=_now())

    def cancel(self, shipped):
        shipped.update(state="cancel", write_date=_now())

    def rename(self, item, code):
        self.products[item]["default_code"] = code

    def move(self, on, item, count, origin, target, **values):
        product, at = self.products[item], f"{on} 12:00:00"
        move = {"product_id": product["id"], "product_uom": product["uom_id"], "product_uom_qty": count}
        move |= {"location_id": self.locations[origin], "location_dest_id": self.locations[target], "quantity": count}
        return self.add(
            "stock.move", **move | {"date": at, "write_date": at, "state": "done", "purchase_line_id": False} | values
        )

    def add_product(self, item, **values):
        product = {
            "default_code": item,
            "name": item.title(),
            "uom_id": self.units["kg" if item == "GLUE" else "piece"],
        }
        product |= {"standard_price": 2.0, "categ_id": False, "type": "consu", "is_storable": True, "active": True}
        product |= {
            "route_ids": [],
            "product_tmpl_id": 100 + len(self.products),
            "product_template_attribute_value_ids": [],
        }
        self.products[item] = self.add("product.product", **product | values)

    def add_rule(self, **values):
        rule = {"warehouse_id": 1, "route_id": False, "active": True, "trigger": "auto", "create_uid": 2}
        rule |= {"qty_multiple": 1.0} if self.major == 18 else {"replenishment_uom_id": False}
        return self.add(RULE, **rule | values)

    def answer(self, method, path, headers, body):
        if self.major == 18:
            return self._json_rpc(**json.loads(body)["params"]) if path == "/jsonrpc" else (404, b"<h1>Not Found</h1>")
        if path == "/web/version":
            return 200, {"version_info": [19, 0, 0, "final", 0, ""], "version": "19.0"}
        if headers["Authorization"] != f"bearer {KEY}":
            return 401, {"name": "werkzeug.exceptions.Unauthorized", "message": "Invalid apikey"}
        try:
            return 200, self._call(*path.split("/")[3:], **json.loads(body))
        except RefusedError as error:
            return 422, {"name": "odoo.exceptions.ValidationError", "message": str(error), "debug": "Traceback"}

    def _json_rpc(self, service, method, args):
        if service == "common":
            return 200, {"result": {"server_version_info": [18, 0]} if method == "version" else args[2] == KEY and 2}
        try:
            return 200, {"result": self._call(*args[3:5], *args[5], **args[6])}
        except RefusedError as error:
            return 200, {"error": {"data": {"name": "odoo.exceptions.ValidationError", "message": str(error)}}}

    def _call(self, model, method, *arguments, context, **named):
        return getattr(self, f"_do_{method}")(model, *arguments, **named)

    def _do_context_get(self, model):
        return {"lang": "en_US", "tz": self.zone, "uid": 2}

    def _do_fields_get(self, model, attributes):
        return {"purchase_line_id": {}, "raw_material_production_id": {}}

    def _do_search_count(self, model, domain):
        return len(self._search(model, domain))

    def _do_search_read(self, model, domain, fields, order, limit, **options):
        rows = sorted(self._search(model, domain), key=lambda row: row[order.split()[0]], reverse="desc" in order)

        def shown(name, value):
            return [value, f"{name}{value}"] if name.endswith(("_id", "_uom")) and value and not options else value

        return [{name: shown(name, row[name]) for name in ("id", *fields)} for row in rows[:limit]]

    def _do_write(self, model, ids, vals):
        self._search(model, [["id", "in", ids]])[0].update(vals)
        return True

    def _do_create(self, model, vals_list):
        if self._search(model, [[name, "=", vals_list[0][name]] for name in ("product_id", "location_id")]):
            raise RefusedError("A replenishment rule already exists for this product on this location.")
        return [self.add_rule(**vals_list[0])["id"]]

    def _search(self, model, domain):
        rows = self._quants() if model == "stock.quant" else self.models[model]
        return [row for row in rows if all(COMPARE[how](row[name], value) for name, how, value in domain)]

    def _quants(self):
        held = Counter()
        for move in self._search("stock.move", [["state", "=", "done"]]):
            held[move["product_id"], move["location_id"]] -= move["quantity"]
            held[move["product_id"], move["location_dest_id"]] += move["quantity"]
        inside = {"company_id": 1, "location_id.usage": "internal"}
        return [
            {"id": number, "product_id": product, "location_id": location, "quantity": count, **inside}
            for number, ((product, location), count) in enumerate(held.items(), 1)
            if count and location in (self.locations[MAIN], self.locations[DEPOT])
        ]

    def _point(self, row):
        item = next(item for item, product in self.products.items() if product["id"] == row["product_id"])
        return item, MAIN if row["location_id"] == self.locations[MAIN] else DEPOT

    def _stock_plant(self):
        self.add("res.company", name="Works")
        self.locations, self.products, self.units = {}, {}, {}
        for name in (MAIN, DEPOT):
            warehouse = self.add("stock.warehouse", name=name.title())["id"]
            place = {"complete_name": f"{name}/Stock", "usage": "internal", "warehouse_id": warehouse}
            self.locations[name] = self.add("stock.location", **place)["id"]
        ends = {"supplier_wh_id": 1, "supplied_wh_id": 2}
        self.add("stock.route", name="Depot: Supply Product from Main", active=True, **ends)
        for usage, name in (("customer", "Customers"), ("supplier", "Vendors"), ("inventory", "Inventory adjustment")):
            self.locations[usage] = self.add("stock.location", complete_name=name, usage=usage, warehouse_id=False)[
                "id"
            ]
        for unit, name, size, category in (("piece", "Units", 1, 1), ("kg", "kg", 1000, 2), ("g", "g", 1, 2)):
            scale = {"factor": 1 / size, "category_id": category} if self.major == 18 else {"factor": size}
            self.units[unit] = self.add("uom.uom", name=name, rounding=0.01, **scale)["id"]
        unit_field = "product_uom" if self.major == 18 else "product_uom_id"
        for item, days in LEAD_DAYS.items():
            self.add_product(item)
            own = {"product_tmpl_id": self.products[item]["product_tmpl_id"], "product_id": False, "sequence": 1}
            if item in MADE:
                size = {"product_qty": BOMS[item][0], "product_uom_id": self.units["piece"], "days_to_prepare_mo": 0}
                self.add("mrp.bom", type="normal", active=True, produce_delay=days, **own, **size)
            else:
                terms = {"min_qty": 0.0, "price": 2.0, "date_start": False, "date_end": False}
                self.add(
                    "product.supplierinfo", delay=days, **own, **terms, **{unit_field: self.products[item]["uom_id"]}
                )
        for bom, (_, lines) in enumerate(BOMS.values(), 1):
            for part, count, unit in lines:
                line = {
                    "product_id": self.products[part]["id"],
                    "product_qty": count,
                    "product_uom_id": self.units[unit],
                }
                self.add("mrp.bom.line", bom_id=bom, bom_product_template_attribute_value_ids=[], **line)
        for (item, name), (least, most) in RULES.items():
            point = {"product_id": self.products[item]["id"], "location_id": self.locations[name]}
            self.add_rule(product_min_qty=least, product_max_qty=most, **point)
        for item, count in OPENING[1].items():
            self.move(OPENING[0], item, count, "inventory", MAIN)
        self.move(*TRANSFER, MAIN, DEPOT)
        for on, item, name, count in SALES:
            self.move(on, item, count, name, "customer")
        ordered_on, item, count, received_on = PURCHASE
        line = dict.fromkeys(("date_approve", "date_order", "date_planned"), f"{ordered_on} 12:00:00")
        line |= {"product_id": self.products[item]["id"], "product_qty": count, "qty_received": count, unit_field: 1}
        self.add("purchase.order.line", order_id=1, partner_id=1, state="purchase", **line)
        self.move(received_on, item, count, "supplier", MAIN, purchase_line_id=1)


def _now():
    return f"{datetime.now():%Y-%m-%d %H:%M:%S}"
