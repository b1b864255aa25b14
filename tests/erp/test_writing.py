"""An ERP's own rule, applied to what we write, must order as our levels say and keep what we did not compute."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stocknorm.erp.layouts import lay_out
from stocknorm.erp.writing import ExportOptions
from stocknorm.errors import InputError
from stocknorm.reading import read_tables
from stocknorm.tables.dataset import Tables
from tests.erp.plants import files, load, without

LEVELS = {"item": str, "location": str} | dict.fromkeys(("safety_stock", "reorder_point", "order_quantity"), float)


def written(erp, tables, *levels, **options):
    rows = pl.DataFrame(levels, LEVELS, orient="row").with_columns(max_stock=pl.sum_horizontal(pl.nth(3, 4)))
    return lay_out(erp, rows, tables, ExportOptions(**options))


def plant(preset, texts):
    return Tables({name: reading.frame for name, reading in load(preset, texts).items()})


@pytest.fixture(scope="module")
def odoo():
    return plant("odoo", files("odoo18/en"))


@pytest.fixture(scope="module")
def erpnext():
    return plant("erpnext", files("erpnext15/en"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 5), st.none() | st.integers(1, 6), st.sampled_from(["odoo", "sap"]))
def test_an_erp_that_orders_below_its_minimum_orders_just_when_and_what_we_would(point, lot, erp):
    tables = read_tables(
        {"items": [{"item": "A", "location": "W", "unit": "each", "demand_mean": 1, "demand_period": "week"}]}
    )
    file = written(erp, tables, ("A", "W", 0, point, lot))
    minimum, maximum = float(file[0, 3]), float(file[0, -1])
    for position in range(point, point + 3) if lot else range(point + 3):
        ours = (lot if position <= point else 0) if lot else max(point - position, 0)
        assert (maximum - position if position < minimum else 0) == ours


def test_levels_are_rounded_up_to_what_the_erp_keeps_of_the_unit():
    units = {"A": ("kg", None), "B": ("Units", None), "C": ("m", 0.5)}
    tables = read_tables({"items": [{"item": k, "unit": u, "unit_precision": p} for k, (u, p) in units.items()]})
    file = written("odoo", tables, *((code, "", 0, 1.4031, None) for code in units))
    assert file["product_min_qty"].to_list() == [1.41, 2, 1.5]
    assert written("erpnext", tables, ("A", "", 0, 0, None)).write_csv() == "ID,Safety Stock\nA,0.0\n"


def test_odoo_keeps_each_rules_lot_unless_we_computed_another(odoo):
    levels = [("007", "DEP", 4, 7, 35), ("007", "WH", 42, 110, 900), ("GLUE", "WH", 0.4, 1.6, None)]
    file = written("odoo", odoo, *levels)
    assert file.drop("id").rows() == [
        ("007", "DEP/Bestand", 8, 42),
        ("007", "WH/Bestand", 111, 1011),
        ("GLUE", "WH/Bestand", 1.61, 19.61),
    ]
    assert set(file["id"]) <= set(odoo["erp_rules"]["erp_id"])


def test_odoo_gets_no_second_rule_beside_an_archived_one_known_or_not(odoo):
    levels = [("CAP", "WH", 5, 13, None), ("GLUE", "WH", 1, 2, None), ("ROTOR", "WH", 4, 8, None)]
    assert written("odoo", odoo, *levels)["id"].str.starts_with("stocknorm_").to_list() == [False, False, True]
    texts = files("odoo18/en")
    active = without("".join(line for line in texts["rules"].splitlines(True) if "CAP" not in line), "Active")
    unaware = plant("odoo", texts | {"rules": active})
    assert written("odoo", unaware, *levels)["product_id"].to_list() == ["GLUE"]
    assert written("odoo", unaware, *levels, rules="new")["product_id"].to_list() == ["CAP", "ROTOR"]
    with pytest.raises(InputError, match="External ID"):
        written("odoo", plant("odoo", texts | {"rules": without(active, "External ID")}), *levels)


def test_odoo_updates_the_warehouses_rule_and_leaves_a_shelfs_alone():
    rules = (
        "id,product_id,location_id,product_min_qty,product_max_qty\nshelf,A,WH/Stock/Shelf,1,2\nall,A,WH/Stock,5,25\n"
    )
    tables = plant("odoo", {"products": "name,default_code\nAxle,A\n", "rules": rules})
    assert written("odoo", tables, ("A", "", 2, 9, 20)).rows() == [("all", "A", "WH/Stock", 10, 30)]


def test_odoo_gets_no_maximum_for_a_rule_whose_own_is_not_known():
    tables = read_tables({"items": [{"item": "A", "erp_id": "rule_1"}]})
    assert written("odoo", tables, ("A", "", 2, 9, None)).columns == ["id", "product_id", "product_min_qty"]


@pytest.mark.parametrize("erp", ["odoo", "erpnext_reorder", "sap"])
def test_a_level_for_several_warehouses_is_not_put_on_one(erp):
    demand = [{"item": "A", "date": "2025-01-06", "quantity": 1, "location": place} for place in "NS"]
    with pytest.raises(InputError, match="one level for several warehouses"):
        written(
            erp, read_tables({"items": [{"item": "A"}], "demand": demand}), ("A", "", 2, 9, 5), default_location="N"
        )


def test_erpnext_keeps_quantities_groups_and_other_rows_and_holds_none_where_none_is_needed(erpnext):
    stores = "Stores - EW"
    levels = [("007", stores, 25, 155, 500), ("FAN", stores, 5, 21, None), ("IDLE", stores, 0, 0, None)]
    file = written("erpnext_reorder", erpnext, *levels)
    assert file.drop("reorder_levels.name").rows() == [
        ("007", stores, "All Warehouses - EW", 155, 500, "Purchase"),
        (None, "Finished Goods - EW", "Finished Goods - EW", 3, 7, "Material Issue"),
        ("FAN", stores, stores, 21, 50, "Manufacture"),
        (None, "Depot - EW", "Depot - EW", 10, 20, "Transfer"),
        ("IDLE", stores, None, 0, 0, "Purchase"),
    ]
    assert set(file["reorder_levels.name"].drop_nulls()) == set(
        erpnext["erp_rules"].filter(pl.col("item") != "GLUE")["erp_id"]
    )


def test_an_item_that_nothing_asks_for_is_not_ordered_at_zero_stock_but_a_slow_mover_is():
    texts = files("erpnext15/en")
    row = "IDLE,IDLE,Idle,Nos,1,0,2,9,0,,r1,Stores - EW,Stores - EW,5,{},Purchase\n"
    items = "".join(line for line in texts["Item"].splitlines(True) if "IDLE" not in line)
    for typed, read in ((500, 500), (1, None)):
        tables = plant("erpnext", texts | {"Item": items + row.format(typed)})
        assert tables["items"].filter(item="IDLE")["order_quantity"].item() == read
        levels = [("GLUE", "Stores - EW", 0, 0, 25), ("IDLE", "Stores - EW", 0, 0, read)]
        assert written("erpnext_reorder", tables, *levels)[:, 4:6].rows() == [(0, 25), (0, 0)]
        assert written("sap", tables, *levels)["MINBE"].cast(float).to_list() == [0.001, 0]


def test_saps_maximum_moves_only_where_it_sets_the_lot():
    marc = (
        "MATNR;WERKS;DISLS;MINBE;MABST;BSTFE\nA;1;HB;100;1000;0\nB;1;FX;100;1000;50\nC;1;EX;100;1000;0\nD;1;EX;9;0;0\n"
    )
    levels = [(code, "1", 5, 110, lot) for code, lot in zip("ABCD", (900, 50, None, None), strict=True)]
    file = written("sap", plant("sap", {"marc": marc}), *levels)
    assert file["MABST"].cast(float).to_list() == [1011, 1000, 1000, 0]
    assert file["MINBE"].cast(float).to_list()[:2] == [111, 111]


def test_business_central_keeps_the_field_that_its_policy_does_not_use():
    cards = "No.,Unit Cost,Reordering Policy,Reorder Point,Reorder Quantity,Maximum Inventory\n"
    tables = plant("business_central", {"cards": cards + "A,1,Fixed Reorder Qty.,9,200,0\nB,1,Maximum Qty.,10,0,90\n"})
    file = written("business_central", tables, ("A", "", 5, 20, 200), ("B", "", 5, 20, 80))
    assert file.rows() == [("A", 5, 20, 200, 0), ("B", 5, 20, 0, 100)]
