"""What only a real Tryton has, and real workers against it. `make test-tryton` runs these."""

import os
from decimal import Decimal

import polars as pl
import pytest

from stocknorm.store.database import address
from tests.connections.link import HOME, SETTINGS
from tests.connections.sites.plant import DEPOT, MAIN, PURCHASE, day
from tests.connections.sites.tryton import tryton_site
from tests.processes import Deployment, Serve, command, eventually, http_client
from tests.servers import ok, start_run

pytestmark = [
    pytest.mark.skipif(not os.environ.get("STOCKNORM_TEST_TRYTON"), reason="run by make test-tryton"),
    pytest.mark.timeout(600),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with tryton_site(tmp_path_factory.mktemp("tryton")) as site:
        yield site


def ended(client, sync):
    found = eventually(lambda: (now := ok(client.get(f"{HOME}/syncs/{sync['id']}")))["finished_at"] and now)
    assert found["state"] == "succeeded", found["error"]
    return found


def test_serve_and_the_command_line_share_a_data_folder_and_its_secret(site, tmp_path):
    erp, allowed, here = site.connection, {"webhook_networks": "127.0.0.1"}, ("--data-dir", tmp_path)
    connected = command("connect", "tryton", erp["url"], "--database", "plant", *here, erp_key=erp["key"], **allowed)
    assert "Pulled from Tryton. plant is now at version 1." in connected.stdout, connected.stderr
    with Serve(tmp_path, **allowed) as serve, http_client(serve.address) as client:
        assert ended(client, ok(client.post(f"{HOME}/connection/pull", json={}), 202))["pulled"]["delta"]
        ok(client.post(f"/v1/runs/{start_run(client, wait=120)['id']}/publish", json={}))
        preview = command("write-back", "--dry-run", *here, **allowed)
        assert "BOLT\tMAIN\tupdated\tminimum 50, maximum 350 -> " in preview.stdout, preview.stderr
        assert "switched off" in command("write-back", *here, **allowed).stderr
        assert erp["key"] not in serve.output


def test_a_celery_worker_does_a_sync_whose_message_was_never_sent(link, db):
    started = ok(link.client.post(f"{HOME}/connection/pull", json={}), 202)
    with Deployment(address(db), **SETTINGS) as deployment:
        deployment.worker()
        assert ended(link.client, started)["pulled"]["changed"]


def test_a_key_that_may_only_read_has_each_write_refused_in_trytons_words(link, site):
    link.connect(key=site.key(["Stock", "Purchase", "Production"]))
    link.pull()
    assert link.table("items").filter(location=DEPOT)["lead_time_days"].to_list() == [2]
    link.publish()
    changes = link.write_back().values()
    assert {change["outcome"] for change in changes} == {"failed"}
    assert all("not allowed" in change["message"] for change in changes)


def test_the_wizard_orders_the_lot_at_the_reorder_point_and_nothing_above_it(link, site):
    link.pull()
    link.publish()
    for item in ("FAN", "ROTOR"):
        link.override(item, safety_stock=0, reorder_point=0)
    for reorder_point, ordered in ((24, None), (25, 301)):
        link.override("BOLT", safety_stock=10, reorder_point=reorder_point)
        link.write_back()
        assert site.replenish().get(("BOLT", MAIN)) == ordered


def test_phantoms_packs_part_deliveries_and_a_second_company(link, site):
    piece, bolt = site.find("product.uom", symbol="u"), site.find("product.product", code="BOLT")
    size = {"factor": 12.0, "rate": round(1 / 12, 12), "rounding": 1.0, "digits": 0}
    box = site.create(
        "product.uom", name="Box", symbol="box", category=site.find("product.uom.category", name="Units"), **size
    )
    site.call("model.product.template.write", [site.find("product.template", name="Bolt")], {"purchase_uom": box})
    kit = {"phantom": True, "phantom_unit": piece, "phantom_quantity": 4}
    kit = site.create(
        "production.bom", name="Kit", inputs=[["create", [{"product": bolt, "quantity": 1, "unit": box}]]], **kit
    )
    site.create(
        "production.bom.input", bom=site.find("production.bom", name="ROTOR"), phantom_bom=kit, quantity=20, unit=piece
    )
    site.buy(day(-20), "BOLT", 5, day(-8), unit=box, received=2)
    other = site.create(
        "company.company",
        party=site.create("party.party", name="Other"),
        currency=site.find("currency.currency", code="EUR"),
    )
    users = [row["id"] for row in site.read("res.user", "id", ["company", "!=", None])]
    site.call("model.res.user.write", users, {"companies": [["add", [other]]], "company_filter": "all"})
    theirs = {"product": bolt, "unit": piece, "quantity": 999, "planned_date": day(3), "unit_price": Decimal(1)}
    theirs |= {
        "currency": site.find("currency.currency", code="EUR"),
        "to_location": site.find("stock.location", type="customer"),
    }
    storage = site.read("stock.location", "storage_location", ["code", "=", MAIN])[0]["storage_location"]
    for company, count in ((other, 999), (site.find("company.company", **{"party.name": "Works"}), 6)):
        site.create("stock.move", from_location=storage, company=company, **theirs | {"quantity": count})

    assert "'Other', 'Works'" in link.sync("pull", "failed")["error"]
    link.connect(company="Works")
    link.pull()
    assert link.table("items").filter(item="BOLT")["order_multiple"].to_list() == [12]
    assert link.table("bom").filter(parent="ROTOR", component="BOLT").select("quantity", "base_quantity").rows() == [
        (60, 10)
    ]
    assert link.table("demand").filter(kind="booked").select("date", "quantity").rows() == [(day(3), 6)]
    receipts = link.table("receipts").filter(pl.col("ordered_on") > PURCHASE[0]).sort("quantity")
    assert receipts.select("received_on", "quantity", "location").rows() == [(day(-8), 24, MAIN), (None, 36, MAIN)]
