"""What only a real Tryton has. `make test-tryton` runs it."""

import os
from decimal import Decimal

import polars as pl
import pytest

from tests.connections.sites.plant import DEPOT, MAIN, PURCHASE, day
from tests.connections.sites.tryton import tryton_site

pytestmark = [
    pytest.mark.skipif(not os.environ.get("STOCKNORM_TEST_TRYTON"), reason="run by make test-tryton"),
    pytest.mark.timeout(600),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with tryton_site(tmp_path_factory.mktemp("tryton")) as site:
        yield site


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
