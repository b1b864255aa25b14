"""Small invented exports in the shapes that each ERP writes."""

from datetime import date
from pathlib import Path

import pytest

from stocknorm.erp import presets
from stocknorm.errors import InputError
from stocknorm.reading import read_folder, read_table, read_workbook
from tests.erp.plants import EXPORTS, pick
from tests.tables.files import column, refusal, zipped

ORDERED, PROMISED, ARRIVED = date(2025, 1, 10), date(2025, 1, 20), date(2025, 1, 24)


def load(preset):
    return read_folder(EXPORTS / preset, {"preset": preset})


def test_odoo_names_become_codes_and_lead_times_follow_the_route():
    tables = load("odoo")
    assert pick(tables["items"], "item lead_time_days phantom") == [
        ("T100", 5, False),
        ("T200", None, True),
        ("R300", 12, False),
        ("Leim", 3, False),
    ]
    assert pick(tables["bom"], "parent component quantity base_quantity") == [
        ("T100", "T200", 2, 2),
        ("T100", "Leim", 50, 2),
        ("T200", "R300", 4, 1),
    ]
    assert tables["bom"].report.skipped_rows == {"of a further BOM for the same product": 1}
    assert pick(tables["demand"], "item quantity kind") == [
        ("T100", 3, "sale"),
        ("T100", 1, "return"),
        ("R300", 8, "consumption"),
    ]
    assert set(pick(tables["receipts"], "item received_on")) == {("R300", ARRIVED), ("Leim", None)}


def test_odoo_files_sent_one_at_a_time_give_the_same_tables():
    def send(table, file):
        stored[table] = read_table(table, (EXPORTS / "odoo" / file).read_bytes(), {"preset": "odoo"}, stored).frame

    stored = {}
    with pytest.raises(InputError, match="send the products first"):
        send("bom", "mrp.bom.csv")
    for file in ("product.template.csv", "mrp.bom.csv", "product.supplierinfo.csv"):
        send("items", file)
    send("bom", "mrp.bom.csv")
    together = load("odoo")
    for name, frame in stored.items():
        assert frame.drop("erp_location", strict=False).equals(together[name].frame.drop("erp_location", strict=False))


def test_odoo_rules_sent_to_stored_items_give_their_ids_or_for_several_warehouses_their_sum():
    def send(rules):
        header = "id,product_id,location_id,product_min_qty\n"
        items = read_table(
            "items", (header + rules).encode(), {"preset": "odoo"}, {"items": load("odoo")["items"].frame}
        )
        return pick(items, "erp_id current_reorder_point", item="R300")

    assert send("rule_1,Bein,WH/Stock,4\n") == [("rule_1", 4)]
    assert send("rule_1,Bein,WH/Stock,10\nrule_2,Bein,DEP/Stock,5\n") == [(None, 15)]


def test_a_name_that_two_odoo_products_share_is_refused():
    known = {"items": read_table("items", [{"item": code, "description": "Tisch"} for code in "AB"]).frame}
    with pytest.raises(InputError, match="name of several items"):
        read_table("bom", EXPORTS / "odoo" / "mrp.bom.csv", {"preset": "odoo"}, known)


def test_erpnext_takes_the_default_bom_and_joins_receipts_to_orders():
    tables = load("erpnext")
    assert pick(tables["items"], "item lead_time_days unit_cost stocked") == [
        ("LAMP-1", None, 40.5, True),
        ("CORD-2", 14, 1.125, True),
        ("FEE-3", 0, None, False),
    ]
    assert pick(tables["bom"], "parent component quantity base_quantity unit") == [
        ("LAMP-1", "CORD-2", 15, 10, "Meter")
    ]
    assert pick(tables["demand"], "item quantity kind") == [
        ("LAMP-1", 5, "sale"),
        ("LAMP-1", -1, "return"),
        ("CORD-2", 15, "consumption"),
        ("CORD-2", 7, "transfer"),
    ]
    assert pick(tables["receipts"], "item ordered_on promised_on received_on quantity") == [
        ("CORD-2", ORDERED, PROMISED, ARRIVED, 200)
    ]
    assert tables["receipts"].report.skipped_rows == {"whose order is not among the purchase orders": 1}


def test_files_that_are_joined_come_as_a_list_or_a_zip_and_one_alone_is_refused():
    files = {name: (EXPORTS / "erpnext" / name).read_bytes() for name in ("orders.csv", "receipts.csv")}
    for source in (list(files.values()), zipped(files)):
        assert column("receipts", source, "ordered_on", preset="erpnext") == [ORDERED]
    assert list(read_workbook(zipped(files), {"preset": "erpnext"})) == ["receipts"]
    assert "must come with the purchase orders" in str(refusal("receipts", files["receipts.csv"], preset="erpnext"))


def test_sap_reversals_cancel_their_movements():
    tables, pump, seal = load("sap"), "000000000000004711", "SEAL-9"
    assert pick(tables["items"], "item location lead_time_days service_level unit_cost") == [
        (pump, "1000", 14, 0.975, 1250.5),
        (seal, "1000", 28, None, 0.3),
    ]
    assert pick(tables["bom"], "parent component quantity base_quantity scrap_rate") == [
        (pump, seal, 2000, 1000, 0.005)
    ]
    assert pick(tables["demand"], "quantity kind") == [
        (302.35, "sale"),
        (-302.35, "sale"),
        (4, "return"),
        (4, "sale"),
        (20, "consumption"),
        (-20, "consumption"),
    ]
    assert tables["demand"].report.skipped_rows == {"into stock": 1, "within a plant": 1}
    assert pick(tables["receipts"], "ordered_on promised_on received_on") == [
        (ORDERED, PROMISED, None),
        (ORDERED, PROMISED, ARRIVED),
    ]


def test_dynamics_365_joins_lines_to_the_active_version():
    tables = load("dynamics365")
    assert pick(tables["items"], "item unit unit_cost lead_time_days") == [
        ("D100", "ea", 20, None),
        ("M200", "kg", 0.5, 21),
    ]
    assert pick(tables["bom"], "parent component quantity base_quantity scrap_rate valid_from valid_to") == [
        ("D100", "M200", 3, 10, 0.02, date(2024, 1, 1), None)
    ]
    assert pick(tables["demand"], "item quantity kind") == [("D100", 6, "sale"), ("M200", 2, "consumption")]
    assert pick(tables["receipts"], "item ordered_on received_on") == [("M200", ORDERED, ARRIVED)]


def test_business_central_takes_parents_from_the_items():
    tables = load("business_central")
    assert pick(tables["items"], "item lead_time_days") == [("1000", 5), ("1100", 60.875)]
    assert pick(tables["bom"], "parent component quantity scrap_rate") == [
        ("1000", "1100", 2, 0.005),
        ("1000", "BOM KIT", 1, 0),
        ("BOM KIT", "1100", 4, 0),
    ]
    assert pick(tables["demand"], "quantity kind") == [(3, "sale"), (-1, "return"), (6, "consumption")]
    assert pick(tables["receipts"], "item ordered_on promised_on received_on") == [("1100", ORDERED, PROMISED, ARRIVED)]


def test_a_mapping_adds_a_column_to_a_preset():
    ledger = EXPORTS / "erpnext" / "ledger.csv"
    assert column("demand", ledger, "location", preset="erpnext", columns={"location": "Warehouse"})[0] == "Stores"
    assert "'Depot'" in str(refusal("demand", ledger, preset="erpnext", columns={"location": "Depot"}))


def test_a_ledger_without_its_preset_is_refused_and_the_preset_named():
    assert "`preset`: business_central" in str(refusal("demand", EXPORTS / "business_central" / "ledger.csv"))


def test_our_own_files_still_load_under_a_preset():
    for preset in presets.preset_names():
        assert column("demand", "item,date,quantity\nA,2025-01-01,2\n", "quantity", preset=preset) == [2]


def test_a_copied_preset_can_be_edited(tmp_path, monkeypatch):
    ours = (Path(presets.__file__).parents[1] / "odoo/preset.toml").read_text("utf-8")
    (tmp_path / "mine.toml").write_text(ours.replace('"Interne Referenz"', '"Référence interne"'), "utf-8")
    monkeypatch.setenv("STOCKNORM_PRESETS", str(tmp_path))
    assert column("items", "name,Référence interne\nTable,T1\n", "item", preset="mine") == ["T1"]


def test_a_mapping_may_name_our_column_for_a_field_of_another_name():
    moves = (EXPORTS / "odoo/stock.move.csv").read_text().replace("product_id", "Article")
    assert column("demand", moves, "item", preset="odoo", columns={"item": "Article"})[0] == "T100"


def test_a_preset_of_queries_alone_joins_fills_and_skips(monkeypatch):
    monkeypatch.setenv("STOCKNORM_PRESETS", str(EXPORTS / "own"))
    files = {
        "a.csv": "Teil,Text\nT1,Tisch\nT2,Bein\n",
        "b.csv": "Ware,Frist\nTisch,4\n[T2] Bein,9\n",
        "c.csv": "Beleg,Tag,Ware,Anzahl,Art\nB1,2025-01-06,Tisch,2,V\n,,Bein,8,E\n",
    }
    tables = read_workbook(zipped(files), {"preset": "workshop"})
    assert pick(tables["items"], "item lead_time_days") == [("T1", 4), ("T2", 9)]
    assert pick(tables["demand"], "item date quantity") == [("T1", date(2025, 1, 6), 2)]
    assert tables["demand"].report.skipped_rows == {"no sale": 1}


def test_two_lists_of_items_with_other_columns_both_reach_a_query(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(
        "title = 'Mine'\n[exports.parts]\nabout = 'parts'\ntable = 'items'\nneeds = ['item']\n"
        "headers = { item = ['Teil'], unit = ['ME'], unit_cost = ['Wert'] }\n"
        "[[recipes]]\ntable = 'items'\nneeds = ['parts']\n"
        "sql = 'SELECT MIN(_row) AS _row, item, MAX(unit) AS unit, MAX(unit_cost) AS unit_cost "
        "FROM parts GROUP BY item'"
    )
    monkeypatch.setenv("STOCKNORM_PRESETS", str(tmp_path))
    items = read_table("items", [b"Teil,ME\nA,kg\n", b"Teil,Wert\nA,2\n"], {"preset": "mine"})
    assert pick(items, "item unit unit_cost") == [("A", "kg", 2)]


def test_a_query_in_a_copied_preset_wins_over_its_mapping(tmp_path, monkeypatch):
    ours = (Path(presets.__file__).parents[1] / "sap/preset.toml").read_text("utf-8")
    recipe = (
        "[[recipes]]\ntable = 'demand'\nneeds = ['movements']\nsql = 'SELECT _row, item, date, quantity FROM movements'"
    )
    (tmp_path / "mine.toml").write_text(f"{ours}\n{recipe}", "utf-8")
    monkeypatch.setenv("STOCKNORM_PRESETS", str(tmp_path))
    assert column("demand", "BUDAT;MATNR;MENGE;BWART\n20250106;A;5;Z01\n", "quantity", preset="mine") == [5]
