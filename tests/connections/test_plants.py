"""Plants as they are, and not as the simple one of the other tests."""

import polars as pl
import pytest

from tests.connections.link import HOME
from tests.connections.sites.erpnext_stand_in import ErpNextStandIn
from tests.connections.sites.odoo_stand_in import OdooStandIn
from tests.connections.sites.plant import DEPOT, MAIN, day
from tests.servers import ok

on_erpnext = pytest.mark.parametrize("site", [ErpNextStandIn], indirect=True)


@pytest.fixture
def site(request):
    with request.param() if hasattr(request, "param") else OdooStandIn(19) as site:
        yield site


def test_a_delta_reads_little_and_a_change_without_a_time_stamp_is_caught_by_the_count(link, site):
    assert link.pull()["movements_read"] == 30
    site.move(day(-30), "BOLT", 3, MAIN, "customer", write_date=site.models["stock.move"][-2]["write_date"])
    again = link.pull()
    assert (again["delta"], again["movements_read"], again["changed"]) == (True, 3, True)
    site.move(day(-30), "BOLT", 4, MAIN, "customer")
    assert not link.pull()["delta"]
    assert link.table("demand").filter(item="BOLT", kind="sale")["quantity"].to_list() == [3, 4]


def test_what_a_planner_set_here_stays_until_the_erp_changes_it(link, client, site):
    link.pull()
    bolt = link.table("items").filter(item="BOLT").with_columns(service_level=0.99, lead_time_days=30, unit_cost=5)
    sale = link.table("demand").filter(kind="sale").head(1).with_columns(kind=pl.lit("one_off"))
    for name, rows in (("items", bolt), ("demand", sale)):
        ok(client.patch(f"{HOME}/tables/{name}", content=rows.write_csv()))
    assert not link.pull()["changed"]
    site.products["BOLT"]["standard_price"] = 3.0
    assert "lead_time_days, service_level" in link.pull()["tables"][0]["notes"][-1]
    kept = link.table("items").filter(item="BOLT").select("service_level", "lead_time_days", "unit_cost")
    assert kept.rows() == [(0.99, 30, 3)]
    assert link.table("demand").filter(kind="one_off")["line"].to_list() == sale["line"].to_list()


def test_odoos_namesakes_variants_days_and_second_company(link, site):
    site.add_product("TWIN", default_code="BOLT")
    site.add_product("BARE", default_code=False, name="Pad [soft]")
    wide, high, low = (
        site.add("product.template.attribute.value", name=n, attribute_id=a)["id"]
        for n, a in (("10", 1), ("10", 2), ("5", 2))
    )
    for item, values in (("BIG", [wide, high]), ("FLAT", [wide, low])):
        site.add_product(item, product_tmpl_id=7, product_template_attribute_value_ids=values)
    bom = site.add("mrp.bom", **site.models["mrp.bom"][0] | {"product_tmpl_id": 7, "id": 2})
    site.add(
        "mrp.bom.line",
        **site.models["mrp.bom.line"][0]
        | {"id": 3, "bom_id": bom["id"], "bom_product_template_attribute_value_ids": [high]},
    )
    site.zone = "Pacific/Auckland"
    site.move(day(-9), "TWIN", 8, MAIN, "customer", date=f"{day(-9)} 20:00:00")
    site.move(day(-9), "BARE", 9, MAIN, "customer", date=f"{day(-9)} 01:00:00")
    site.move(day(-9), "BOLT", 999, MAIN, "customer", company_id=site.add("res.company", name="Other")["id"])
    assert "'Other', 'Works'" in link.sync("pull", "failed")["error"]
    link.connect(company="Works")
    link.pull()
    sales = link.table("demand").filter(pl.col("item") != "FAN", kind="sale")
    assert sales.select("item", "date", "quantity").rows() == [("BOLT #5", day(-8), 8), ("Pad (soft)", day(-9), 9)]
    assert link.table("bom").filter(component="ROTOR")["parent"].to_list() == ["FAN", "BIG"]


def test_odoos_temporary_rule_is_taken_over_and_what_is_archived_stays_so(link, site):
    empty = {"product_min_qty": 0.0, "product_max_qty": 0.0, "trigger": "manual", "create_uid": 1}
    temporary = site.add_rule(product_id=site.products["ROTOR"]["id"], location_id=site.locations[MAIN], **empty)
    site.rule("GLUE")["active"] = site.models["stock.route"][0]["active"] = False
    link.pull()
    link.publish()
    site.products["BOLT"]["active"] = False
    link.pull()
    changes = link.write_back()
    assert (changes["BOLT", MAIN]["outcome"], changes["FAN", DEPOT]["outcome"]) == ("skipped", "failed")
    assert "Resupply From" in changes["FAN", DEPOT]["message"]
    assert (changes["ROTOR", MAIN]["outcome"], temporary["trigger"]) == ("created", "auto")
    assert ("archived" in changes["GLUE", MAIN]["message"], site.rule("GLUE")["active"]) == (True, False)


@on_erpnext
def test_erpnexts_other_rows_stay_and_a_variant_keeps_what_it_inherited(link, site):
    site.add("Warehouse", name=site.place("SHOP"))
    site.add_item("FANS", has_variants=1)
    inherited = [
        dict(site.add_rule("FANS", MAIN, 5, 20, "Manufacture")),
        dict(site.add_rule("FANS", "SHOP", 3, 7, "Material Issue")),
    ]
    site.tables["Item"][0]["variant_of"] = site.code("FANS")
    issue = dict(site.add_rule("ROTOR", MAIN, 1, 2, "Material Issue"))
    link.pull()
    levels = link.publish()
    changes = link.write_back()
    assert [changes[point]["outcome"] for point in (("FAN", MAIN), ("FAN", DEPOT), ("ROTOR", MAIN))] == [
        "updated",
        "created",
        "created",
    ]
    assert all(row in site.tables["Item Reorder"] for row in (*inherited, issue))
    fields = ("material_request_type", "warehouse_reorder_level", "warehouse_reorder_qty")
    assert sorted(
        tuple(map(row.get, fields)) for row in site.tables["Item Reorder"] if row["parent"] == site.code("FAN")
    ) == [
        ("Manufacture", levels["FAN", MAIN]["reorder_point"], 20),
        ("Material Issue", 3, 7),
        ("Transfer", levels["FAN", DEPOT]["reorder_point"], 1),
    ]


@on_erpnext
def test_a_new_item_that_takes_the_code_of_a_renamed_one_does_not_get_its_history(link, site):
    link.pull()
    site.rename("FAN", "OLD FAN")
    site.add_item("FAN", creation=str(day(0)))
    link.pull()
    assert set(link.table("demand").filter(kind="sale")["item"]) == {"OLD FAN"}


def test_a_slip_in_the_history_is_left_out_and_one_in_the_master_data_is_named(link, site):
    site.move(day(-9), "BOLT", 8, MAIN, "customer", date="0202-03-04 12:00:00")
    site.models["purchase.order.line"][0]["date_approve"] = f"{day(-1)} 12:00:00"
    tables = {table["table"]: table for table in link.pull()["tables"]}
    assert "0202" in str(tables["demand"]["notes"])
    assert "BOLT" in str(tables["demand"]["notes"])
    site.models["mrp.bom.line"][-1]["product_qty"] = -5
    assert "ROTOR, GLUE: quantity" in link.sync("pull", "failed")["error"]


@pytest.mark.parametrize("site", [lambda: OdooStandIn(18), ErpNextStandIn], indirect=True, ids=["odoo", "erpnext"])
def test_a_lone_warehouse_is_the_empty_location_and_gets_its_rules_all_the_same(link, site):
    if isinstance(site, OdooStandIn):
        moves, depot = site.models["stock.move"], site.locations[DEPOT]
        moves[:] = [move for move in moves if depot not in (move["location_id"], move["location_dest_id"])]
    else:
        ledger = site.tables["Stock Ledger Entry"]
        ledger[:] = [row for row in ledger if row["warehouse"] != site.place(DEPOT)]
    link.places = {"": MAIN}
    link.pull()
    link.publish()
    written = {point: change["after"]["minimum"] for point, change in link.write_back().items()}
    assert written == {point: rule[0] for point, rule in site.rules().items()}
    assert len(written) == 4
