"""Import files for ERPs."""

import csv
import io
from typing import get_args

import openpyxl
import pytest

from stocknorm.erp.layouts import Erp
from tests.erp.plants import files
from tests.loop.plant import item
from tests.servers import ok, upload
from tests.tables.files import zipped

BOLT = item("4711", 10, location="N", order_quantity=50, erp_id="rule_1", current_safety_stock=10)
FRAMES = [item("FRAME", 20, location="N"), item("FRAME", 30, location="S")]
FILES = {
    "odoo?location=N&minimum=safety_stock": "id,product_id,location_id,product_min_qty,product_max_qty\n"
    "rule_1,4711,N/Stock,10.0,60.0\nstocknorm_1e9698ae782d29a35a4e,FRAME,N/Stock,20.0,20.0",
    "erpnext": "ID,Safety Stock\nrule_1,10.0\nFRAME,50.0",
    "erpnext?skip_unchanged=true": "ID,Safety Stock\nFRAME,50.0",
    "erpnext_reorder": "ID,reorder_levels.warehouse,reorder_levels.warehouse_reorder_level,"
    "reorder_levels.warehouse_reorder_qty,reorder_levels.material_request_type\n"
    "rule_1,N,110.0,50.0,Purchase\nFRAME,N,120.0,1.0,Manufacture\n,S,130.0,1.0,Manufacture",
    "sap?location=N": "MATNR,WERKS,EISBE,MINBE,MABST\n"
    "000000000000004711,N,10.000,111.000,160.000\nFRAME,N,20.000,120.000,",
    "dynamics365?site=1&location=S": "ITEMNUMBER,COVERAGESITEID,COVERAGEWAREHOUSEID,MINIMUMONHANDINVENTORYQUANTITY"
    "\nFRAME,1,S,30.0",
    "business_central?location=N": "No.,Safety Stock Quantity,Reorder Point,Reorder Quantity,Maximum Inventory\n"
    "4711,10.0,110.0,50.0,160.0\nFRAME,20.0,120.0,,",
    "business_central_sku?location=S": "Location Code,Item No.,Variant Code,Safety Stock Quantity,Reorder Point"
    "\nS,FRAME,,30.0,130.0",
}


@pytest.fixture
def export(plant, client):
    def lines(request):
        reply = client.get(f"{plant.path}/exports/{request}")
        assert reply.status_code == 200, reply.text
        return reply.text.splitlines()

    return lines


def test_each_erp_gets_its_own_layout(plant, client, export):
    plant.publish(plant.run(BOLT, *FRAMES))
    upload(client, {"bom": [{"parent": "FRAME", "component": "4711", "quantity": 1}]})
    for request, file in FILES.items():
        assert export(request) == file.splitlines()


def test_a_file_that_the_erp_would_misread_is_refused(plant, client):
    plant.publish(plant.run(*FRAMES, item("FRAME", 5), item("unsized", 1, lead_time_days=None, location="X")))
    plant.override("unsized", location="X", safety_stock=3)
    refusals = {
        "sap": "Give default_location",
        "sap?default_location=N": "twice",
        "dynamics365": "has no site",
        "business_central": "several locations",
        "erpnext_reorder?location=N": "replaces all",
        "odoo?location=X": "no reorder point",
    }
    for request, cause in refusals.items():
        assert cause in ok(client.get(f"{plant.path}/exports/{request}"), 422)["detail"]


def test_erpnext_gets_all_the_warehouses_of_an_item_that_moved_in_one(plant, export):
    plant.publish(plant.run(BOLT, *FRAMES))
    since = plant.since()
    plant.override("FRAME", location="S", safety_stock=35)
    assert export(f"erpnext_reorder?since={since}")[1:] == ["FRAME,N,120.0,1.0,Purchase", ",S,135.0,1.0,Purchase"]
    assert export(f"erpnext?since={since}")[1:] == ["FRAME,55.0"]
    assert export(f"sap?since={since}")[1:] == ["FRAME,S,35.000,135.000"]


def test_erpnext_keeps_todays_level_in_a_warehouse_that_no_run_could_size(plant, export):
    unsized = item("FRAME", 1, location="W", lead_time_days=None, current_safety_stock=4, current_reorder_point=9)
    plant.publish(plant.run(*FRAMES, unsized))
    assert export("erpnext_reorder")[-1] == ",W,9.0,1.0,Purchase"
    assert export("erpnext")[1:] == ["FRAME,54.0"]


def test_a_removal_zeroes_the_erps_levels_only_on_request(plant, export):
    plant.publish(plant.run(A=10, B=10))
    since = plant.since()
    plant.publish(plant.run(A=10), drops="apply")
    assert export(f"business_central?since={since}")[1:] == []
    assert export(f"business_central?since={since}&removed=zero")[1:] == ["B,0.0,0.0,0.0,0.0"]


def test_an_odoo_rule_never_takes_the_id_of_its_product(plant, export):
    plant.publish(plant.run(item("A", 10, erp_id="__export__.product_template_7_ab12")))
    header, row = export("odoo")
    assert header == "id,product_id,product_min_qty,product_max_qty"
    assert row.startswith("stocknorm_")
    assert row.endswith(",A,110.0,110.0")


def test_odoos_own_exports_come_back_as_rules_with_their_lots_and_warehouses(plant, client, export):
    archive = zipped({f"{name}.csv": text for name, text in files("odoo18/en").items()})
    ok(client.put(f"{plant.path}/tables?preset=odoo", content=archive))
    plant.publish(plant.run())
    rules = {(item, place): (float(low), float(high)) for _, item, place, low, high in csv.reader(export("odoo")[1:])}
    points = {row["location"]: row["reorder_point"] for row in plant.get("recommendations", item="007")}
    assert rules["007", "WH/Bestand"] == (points["WH"] + 1, points["WH"] + 901)
    assert rules["007", "DEP/Bestand"] == (points["DEP"] + 1, points["DEP"] + 21)


def test_a_level_in_a_unit_that_the_item_no_longer_has_is_left_out(plant, export):
    plant.publish(plant.run(item("A", 10, unit="kg"), item("B", 10, unit="kg")))
    plant.load(item("A", 10, unit="g"), item("B", 10, unit="KG"))
    assert export("erpnext")[1:] == ["B,10.0"]


def test_every_layout_comes_as_a_workbook_with_codes_as_text(plant, client, export):
    run = plant.run(item("=A", 10))
    for erp in get_args(Erp):
        assert len(export(erp)) == 1
    plant.publish(run)
    for erp in get_args(Erp):
        reply = client.get(f"{plant.path}/exports/{erp}?format=xlsx&default_location=1/N")
        cells = openpyxl.load_workbook(io.BytesIO(reply.content)).active[2]
        assert [cell.data_type for cell in cells if cell.value == "=A"] == ["s"]
        assert {10, 110} & {cell.value for cell in cells}
        assert reply.headers["Next-Since"] == plant.since()
