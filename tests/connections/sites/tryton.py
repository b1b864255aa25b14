"""A real Tryton from the environment that STOCKNORM_TEST_TRYTON names, on SQLite. We only talk HTTP to it."""

import base64
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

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
from tests.processes import Process, eventually

PASSWORD = "a password for the tests"
GROUPS = ["Stock", "Stock Administration", "Purchase", "Production"]
"""Those of the key's user, as the manual lists them."""


@contextmanager
def tryton_site(folder):
    """Making the database takes a minute, so an empty one is kept in the environment."""
    environment = Path(os.environ["STOCKNORM_TEST_TRYTON"]).absolute()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    config, database, empty = folder / "trytond.conf", folder / "plant.sqlite", environment / "empty.sqlite"
    settings = {
        "database": f"path = {folder}",
        "web": f"listen = 127.0.0.1:{port}",
        "email": "uri = smtp://127.0.0.1:0",
    }
    config.write_text("".join(f"[{section}]\n{line}\n" for section, line in settings.items()))
    if not empty.exists():
        database.touch()
        (folder / "password").write_text(PASSWORD)
        modules = ["-u", "stock_supply_production", "--activate-dependencies", "--email", "admin@example.com"]
        making = [environment / "bin/trytond-admin", "-c", config, "-d", "plant", *modules]
        subprocess.run(making, env=os.environ | {"TRYTONPASSFILE": str(folder / "password")}, check=True)
        shutil.copy(database, empty)
    shutil.copy(empty, database)
    with (
        Process([environment / "bin/trytond", "-c", config, "-d", "plant"]),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=200) as client,
    ):
        yield Tryton(client, database)


class Tryton:
    is_live, orders_below = True, True

    def __init__(self, client, database):
        self._client, self.database, self._context = client, database, {}
        self._session = eventually(self._admin_once_ready)
        self._found_company()
        self._stock_plant()
        self.connection = {"erp": "tryton", "url": str(client.base_url), "database": "plant", "key": self.key(GROUPS)}

    def call(self, method, *arguments, session=None, **context):
        """Acknowledges any warning, as a user would."""
        body = {"id": 1, "method": method, "params": _tagged([*arguments, self._context | context])}
        reply = self._client.post("/plant/rpc/", json=body, headers=session or self._session).raise_for_status().json()
        if reply.get("error", [""])[0] == "UserWarning":
            self.call("model.res.user.warning.skip", reply["error"][1][0], False)
            return self.call(method, *arguments, session=session, **context)
        assert "error" not in reply, reply["error"]
        return reply["result"]

    def create(self, model, **values):
        return self.call(f"model.{model}.create", [values])[0]

    def read(self, model, fields, *domain, **context):
        return self.call(f"model.{model}.search_read", list(domain), 0, None, None, fields.split(), **context)

    def find(self, model, **values):
        return self.read(model, "id", *([name, "=", value] for name, value in values.items()))[0]["id"]

    def key(self, groups):
        login, companies = f"user{len(groups)}", {"companies": [["add", [self._company]]], "company": self._company}
        member = [["add", [self.find("res.group", name=name) for name in groups]]]
        self.create("res.user", name=login, login=login, password=PASSWORD, groups=member, **companies)
        key = self._client.post("/plant/r/user/application/", json={"user": login, "application": "rest"}).json()
        session = self._sign_in(login)
        self.call(
            "model.res.user.application.validate_",
            self.call("model.res.user.application.search", [], 0, None, None, session=session),
            session=session,
        )
        return key

    def code(self, item):
        return item

    place = code

    def stock(self):
        return {
            (item, name): row["quantity"]
            for name, warehouse in self._warehouses.items()
            for item, product in self._products.items()
            for row in self.read("product.product", "quantity", ["id", "=", product], locations=[warehouse])
            if row["quantity"]
        }

    def rules(self):
        rows = self.read("stock.order_point", "product location min_quantity target_quantity")
        return {self._point(row, "location"): (row["min_quantity"], row["target_quantity"]) for row in rows}

    def set_minimum(self, item, warehouse, value):
        rule = self.find("stock.order_point", product=self._products[item], location=self._warehouses[warehouse])
        self.call("model.stock.order_point.write", [rule], {"min_quantity": value})

    def ship(self, item, quantity):
        return self._deliver([(day(-2), item, MAIN, quantity)])

    def cancel(self, shipped):
        self.call("model.stock.shipment.out.cancel", shipped)

    def rename(self, item, code):
        self.call("model.product.product.write", [self._products[item]], {"suffix_code": code})

    def replenish(self):
        session, *_ = self.call("wizard.stock.supply.create")
        self.call("wizard.stock.supply.execute", session, {"start": {"warehouses": []}}, "create_")
        asked = [
            (row, "warehouse")
            for model in ("purchase.request", "production")
            for row in self.read(model, "product warehouse quantity")
        ]
        sent = ["shipment.state", "=", "request", "stock.shipment.internal"], ["to_location", "=", self._storage[DEPOT]]
        asked += [(row, "to_location") for row in self.read("stock.move", "product to_location quantity", *sent)]
        ordered = {}
        for row, place in asked:
            ordered[self._point(row, place)] = ordered.get(self._point(row, place), 0) + row["quantity"]
        return ordered

    def _point(self, row, place):
        item = next(item for item, product in self._products.items() if product == row["product"])
        return item, MAIN if row[place] in (self._warehouses[MAIN], self._storage[MAIN]) else DEPOT

    def _admin_once_ready(self):
        with suppress(httpx.TransportError, KeyError):
            return self._sign_in("admin")

    def _sign_in(self, login):
        body = {"id": 1, "method": "common.db.login", "params": [login, {"password": PASSWORD}]}
        user, token, *_ = self._client.post("/plant/rpc/", json=body).raise_for_status().json()["result"]
        return {"Authorization": "Session " + base64.b64encode(f"{login}:{user}:{token}".encode()).decode()}

    def _found_company(self):
        self._currency = self.create("currency.currency", name="Euro", code="EUR", symbol="E")
        self._company = self.create(
            "company.company", party=self.create("party.party", name="Works"), currency=self._currency
        )
        admin = {"companies": [["add", [self._company]]], "company": self._company}
        self.call("model.res.user.write", [self.find("res.user", login="admin")], admin)
        self._context = {"company": self._company}
        self._warehouses, self._storage, self._zones = {}, {}, {}
        for name in (MAIN, DEPOT):
            zones = {
                f"{zone}_location": self.create("stock.location", name=zone, type="storage")
                for zone in ("input", "output", "storage")
            }
            zones["production_location"] = self.create("stock.location", name="production", type="production")
            self._warehouses[name] = self.create(
                "stock.location", name=name.title(), code=name, type="warehouse", **zones
            )
            self._storage[name], self._zones[name] = zones["storage_location"], zones
        self._customer, self._lost = (self.find("stock.location", type=kind) for kind in ("customer", "lost_found"))
        ends = {"warehouse_from": self._warehouses[MAIN], "warehouse_to": self._warehouses[DEPOT]}
        self.create("stock.location.lead_time", lead_time=timedelta(2), **ends)

    def _stock_plant(self):
        units = {
            name: self.find("product.uom", symbol=symbol) for name, symbol in (("piece", "u"), ("kg", "kg"), ("g", "g"))
        }
        self._units = {item: units["kg" if item == "GLUE" else "piece"] for item in LEAD_DAYS}
        self._party, self._products = self.create("party.party", name="Alpha", addresses=[["create", [{}]]]), {}
        for item, days in LEAD_DAYS.items():
            way = {"producible": True} if item in MADE else {"purchasable": True, "purchase_uom": self._units[item]}
            template = self.create(
                "product.template", name=item.title(), type="goods", default_uom=self._units[item], **way
            )
            self._products[item] = self.create(
                "product.product", template=template, suffix_code=item, cost_price=Decimal(2)
            )
            if item in MADE:
                self.create("production.lead_time", product=self._products[item], lead_time=timedelta(days))
            else:
                self.create(
                    "purchase.product_supplier", template=template, party=self._party, lead_time=timedelta(days)
                )
        for parent, (base, lines) in BOMS.items():
            inputs = [
                {"product": self._products[part], "quantity": count, "unit": units[unit]} for part, count, unit in lines
            ]
            outputs = [{"product": self._products[parent], "quantity": base, "unit": units["piece"]}]
            bom = self.create("production.bom", name=parent, inputs=[["create", inputs]], outputs=[["create", outputs]])
            self.create("product.product-production.bom", product=self._products[parent], bom=bom)
        for (item, name), (least, most) in RULES.items():
            point = {"product": self._products[item], "location": self._warehouses[name], "type": "purchase"}
            self.create("stock.order_point", min_quantity=least, target_quantity=most, **point)
        self._transfer(OPENING[0], OPENING[1].items(), self._lost, self._storage[MAIN], ["do"])
        self._transfer(TRANSFER[0], [TRANSFER[1:]], self._storage[MAIN], self._storage[DEPOT], ["pack", "ship", "do"])
        self._deliver(SALES)
        self.buy(*PURCHASE)

    def _moves(self, lines, origin, target, **more):
        ends = {"from_location": origin, "to_location": target, **more}
        rows = [
            {"product": self._products[item], "unit": self._units[item], "quantity": n, **ends} for item, n in lines
        ]
        return [["create", rows]]

    def _at(self, name, zone):
        zones = {f"warehouse_{each}": self._zones[name][f"{each}_location"] for each in ("storage", zone)}
        return {"warehouse": self._warehouses[name], **zones}

    def _process(self, model, shipments, steps):
        made = self.call(f"model.{model}.create", shipments)
        for step in steps:
            self.call(f"model.{model}.{step}", made)
        return made

    def _transfer(self, on, lines, origin, target, steps):
        shipment = dict.fromkeys(("planned_date", "planned_start_date", "effective_date", "effective_start_date"), on)
        shipment |= {"from_location": origin, "to_location": target, "moves": self._moves(lines, origin, target)}
        self._process("stock.shipment.internal", [shipment], ["wait", "assign_force", *steps])

    def _deliver(self, sales):
        price = {"unit_price": Decimal(5), "currency": self._currency}
        to = {"customer": self._party, "delivery_address": self.find("party.address", party=self._party)}
        shipments = [
            self._at(name, "output")
            | {"effective_date": on, **to}
            | {"moves": self._moves([(item, count)], self._zones[name]["output_location"], self._customer, **price)}
            for on, item, name, count in sales
        ]
        return self._process("stock.shipment.out", shipments, ["wait", "assign_force", "pick", "pack", "do"])

    def buy(self, ordered_on, item, count, received_on, unit=None, received=None):
        supplier, unit = self._party, unit or self._units[item]
        line = {"product": self._products[item], "unit": unit, "quantity": count, "unit_price": Decimal(2)}
        purchase = self.create(
            "purchase.purchase",
            party=supplier,
            invoice_address=self.find("party.address", party=supplier),
            invoice_method="manual",
            currency=self._currency,
            purchase_date=ordered_on,
            warehouse=self._warehouses[MAIN],
            lines=[["create", [line]]],
        )
        for step in ("quote", "confirm"):
            self.call(f"model.purchase.purchase.{step}", [purchase])
        waiting = ["state", "=", "draft"], ["from_location.type", "=", "supplier"]
        moves = eventually(lambda: [row["id"] for row in self.read("stock.move", "id", *waiting)], 30)
        arrival = self._at(MAIN, "input") | {"supplier": supplier, "effective_date": received_on}
        shipment = self.create("stock.shipment.in", incoming_moves=[["add", moves]], **arrival)
        self.call("model.stock.move.write", moves, {"quantity": received or count})
        for step in ("receive", "do"):
            self.call(f"model.stock.shipment.in.{step}", [shipment])
        if received:
            eventually(lambda: self.read("stock.move", "id", *waiting), 30)


def _tagged(value):
    match value:
        case dict():
            return {name: _tagged(each) for name, each in value.items()}
        case list() | tuple():
            return [_tagged(each) for each in value]
        case date():
            return {"__class__": "date", "year": value.year, "month": value.month, "day": value.day}
        case timedelta():
            return {"__class__": "timedelta", "seconds": value.total_seconds()}
        case Decimal():
            return {"__class__": "Decimal", "decimal": str(value)}
    return value
