from datetime import date

import polars as pl
import pytest

import stocknorm
from stocknorm.reading import read_table
from stocknorm.tables.dataset import Tables
from tests.erp.plants import edited, files, load, pick, refusal, totals, without

PLANT = files("odoo18/en")
MOVES = "Date,Reference,Product,From,To,Quantity,Unit,Status\n"
RECEIPTS = [
    ("007", date(2026, 10, 26), 48),
    ("007", date(2026, 11, 20), 72),
    ("CAP", date(2026, 10, 26), 30),
    ("Pad", None, 200),
]
OWN_MOVES = [f"Reservation/{field}" for field in ("Date Scheduled", "Quantity", "UoM", "Status")]


@pytest.fixture(scope="module")
def plant():
    return load("odoo", PLANT)


@pytest.mark.parametrize("layout", ["de", "technical"])
def test_german_labels_and_field_names_give_the_same_tables(plant, layout):
    other = load("odoo", files(f"odoo18/{layout}"))
    assert other.keys() == plant.keys()
    for name, reading in plant.items():
        assert other[name].frame.drop("unit", strict=False).equals(reading.frame.drop("unit", strict=False))


def test_a_bom_is_converted_to_stock_units_on_both_sides(plant):
    assert pick(plant["bom"], "component quantity base_quantity unit", parent="ROTOR") == [("GLUE", 0.6, 12, None)]
    assert pick(plant["bom"], "component quantity", parent="KIT") == [("007", 6), ("Pad", 4)]


def test_a_templates_bom_serves_each_variant_and_a_line_only_those_with_all_its_attributes(plant):
    assert len(pick(plant["bom"], "parent", component="ROTOR")) == 4
    assert pick(plant["bom"], "parent", component="CAP") == [("FAN-RL",)]


def test_a_list_of_templates_finds_its_variants_in_the_other_exports(plant):
    def templates(frame):
        first = frame.filter(pl.col("Name") != "").unique("Name", keep="first")
        coded = pl.when(pl.col("Name") != "Fan").then("Internal Reference")
        return first.with_columns(coded).drop("Product Template", "Variant Values")

    listed = edited(PLANT["variants"], templates)
    for texts in (PLANT | {"variants": listed}, PLANT | {"templates": listed}):
        other = load("odoo", texts)
        assert set(other["items"].frame["item"]) == set(plant["items"].frame["item"])
        assert sorted(other["bom"].frame.rows()) == sorted(plant["bom"].frame.rows())


def test_a_variants_own_bom_wins_over_its_templates():
    own = '"Fan","[FAN-BS] Fan (Blue, S)",1,Units,normal,0,9,0,Pad,2,Units,\n'
    tables = load("odoo", PLANT | {"boms": PLANT["boms"] + own})
    assert pick(tables["bom"], "component quantity", parent="FAN-BS") == [("Pad", 2)]
    assert pick(tables["items"], "lead_time_days", item="FAN-BS") == [(9,)]


def test_lead_times_skip_an_expired_vendor_and_add_the_days_to_prepare(plant):
    assert pick(plant["items"], "lead_time_days", item="GLUE") == [(12,)]
    assert pick(plant["items"], "lead_time_days", item="FAN-RL") == [(5,)]


def test_untracked_goods_and_kits_get_no_level_and_pass_demand_on(plant):
    result = stocknorm.run(
        "safety_stock", Tables({name: read.frame for name, read in plant.items()}), {"distribution": "normal"}
    )
    means = dict(result.tables["items"].filter(location="WH").select("item", "demand_mean").rows())
    assert not {"BOX", "KIT"} & means.keys()
    assert result.tables["items"].filter(item="FAN-RL")["lead_time_days"].to_list() == [5]
    assert means["Pad"] == pytest.approx(4 * means["ROTOR"]) and means["GLUE"] == pytest.approx(0.05 * means["ROTOR"])


def test_moves_take_their_kind_and_warehouse_from_their_locations_and_an_open_one_is_booked(plant):
    sold = pl.read_csv(PLANT["moves"].encode()).filter(pl.col("Source Location") == "DEP/Bestand")["Quantity"].sum()
    assert totals(plant["demand"], item="007") == {
        ("DEP", "sale"): sold,
        ("WH", "return"): 3,
        ("WH", "booked"): 60,
        ("WH", "adjustment"): -2000,
    }


def test_a_depot_has_its_source_its_time_in_transit_and_its_own_rule(plant):
    columns = "location source_location lead_time_days current_reorder_point order_quantity order_multiple"
    expected = [("DEP", "WH", 3, 10, 20, None), ("WH", None, 10, 100, 900, 12)]
    assert pick(plant["items"], columns, item="007") == expected
    unruled = load("odoo", files("odoo18/en", "rules"))
    assert pick(unruled["items"], "location source_location", item="007") == [("DEP", "WH"), ("WH", None)]


def test_a_site_with_one_warehouse_keeps_its_empty_location_and_counts_a_delivery_in_two_steps_once():
    moves = (
        MOVES
        + "2025-01-06,PICK/1,[A] Axle,WH/Stock,WH/Output,5,Units,Done\n"
        + "2025-01-06,OUT/1,[A] Axle,WH/Output,Customers,5,Units,Done\n"
    )
    tables = load("odoo", {"products": "Name,Internal Reference,Unit\nAxle,A,Units\n", "moves": moves})
    assert pick(tables["items"], "location erp_location") == [("", "WH/Stock")]
    assert pick(tables["demand"], "location kind quantity") == [("", "sale", 5)]


def test_odoo_19_has_sizes_for_units_and_a_unit_for_a_multiple():
    texts = {
        "products": "Name,Internal Reference,Unit\nAxle,A,Units\n",
        "units": "Unit Name,Contains,Absolute Quantity\nUnits,1,1\nDozens,12,12\nCrate,40,40\n",
        "rules": "External ID,Product,Location,Min Quantity,Max Quantity,Multiple\nr,[A] Axle,WH/Stock,5,85,Crate\n",
        "moves": MOVES + "2025-01-06,OUT/1,[A] Axle,WH/Stock,Customers,2,Crate,Done\n",
    }
    tables = load("odoo", texts)
    assert pick(tables["items"], "order_multiple") == [(40,)]
    assert pick(tables["demand"], "quantity unit") == [(80, None)]
    assert pick(load("odoo", texts | {"units": "name,factor\nUnits,1\n"})["demand"], "quantity unit") == [(2, "Crate")]


def test_each_delivery_of_a_line_is_a_receipt_and_a_return_is_none(plant):
    assert pick(plant["receipts"], "item received_on quantity") == RECEIPTS
    assert set(pick(plant["receipts"], "unit")) == {(None,)}, "Quantities that were converted must not be again."


def test_lines_without_their_moves_are_dated_by_the_moves_from_vendors():
    lines = edited(without(PLANT["purchase_lines"], *OWN_MOVES), lambda frame: frame.filter(pl.col("Product") != ""))
    receipts = load("odoo", PLANT | {"purchase_lines": lines})["receipts"]
    assert sorted(pick(receipts, "item received_on quantity"), key=str) == sorted(RECEIPTS, key=str)
    assert "Reservation/Date Scheduled" in refusal("odoo", files("odoo18/en", "moves") | {"purchase_lines": lines})


def test_moves_that_stand_in_two_exports_count_once_even_if_one_lists_them_by_lot(plant):
    overlap = edited(PLANT["moves"], lambda frame: frame.tail(30))
    assert totals(load("odoo", PLANT | {"more": overlap})["demand"], item="007") == totals(plant["demand"], item="007")
    move = "2025-01-06,OUT/1,[A] Axle,WH/Stock,Customers,{},Units,Done\n"
    both = {"moves": MOVES + move.format(5), "lines": MOVES + move.format(2) + move.format(3)}
    assert totals(load("odoo", both)["demand"], item="A") == {("", "sale"): 5}


def test_stock_is_that_of_the_warehouses(plant):
    assert dict(pick(plant["stock"], "location quantity", item="007")) == {"WH": 1973, "DEP": 42}


@pytest.mark.parametrize(
    ("file", "header"),
    [
        ("moves", "Status"),
        ("moves", "Date Scheduled"),
        ("moves", "Quantity"),
        ("variants", "Track Inventory"),
        ("boms", "BoM Lines/Apply on Variants"),
        ("boms", "BoM Lines/Product Unit of Measure"),
        ("purchase_lines", "Status"),
        ("rules", "Location"),
    ],
)
def test_an_export_that_lacks_a_field_is_refused_with_its_name(file, header):
    said = refusal("odoo", PLANT | {file: without(PLANT[file], header)})
    assert f"{file}.csv" in said and header.replace("Product Unit of Measure", "Unit") in said


def test_moves_that_are_all_done_need_no_state_if_that_is_said():
    moves = without(MOVES + "2025-01-06,OUT/1,[A] Axle,WH/Stock,Customers,5,Units,Done\n", "Status")
    assert '`constants`: {"state": "done"}' in refusal("odoo", {"moves": moves})
    own = {"items": "item,lead_time_days\nA,3\n"}
    assert pick(load("odoo", own | {"moves": moves}, constants={"state": "done"})["demand"], "quantity") == [(5,)]


def test_a_location_or_a_state_in_another_language_is_refused_until_it_is_explained():
    moves = MOVES + "2025-01-06,OUT/1,[A] Axle,WH/Stock,Clients,5,Units,Fait\n"
    assert "`values`" in refusal("odoo", {"moves": moves})
    said = {"values": {"state": {"Fait": "done"}}}
    assert "Destination Location Type" in refusal("odoo", {"moves": moves}, **said)
    typed = edited(moves, lambda frame: frame.with_columns(pl.lit("customer").alias("Destination Location Type")))
    assert pick(load("odoo", {"moves": typed}, **said)["demand"], "kind") == [("sale",)]


def test_a_file_of_odoos_that_is_not_read_stops_the_run_until_it_is_left_out():
    texts = files("odoo18/en", "moves") | {
        "mouvements": "Jour,Article,De,Vers\n2025-01-06,[007] Bolt,WH/Stock,Clients\n"
    }
    assert '`leave_out`: ["mouvements.csv"]' in refusal("odoo", texts)
    assert "items" in load("odoo", texts, leave_out=["mouvements.csv"])
    assert "item master" in refusal("odoo", {name: PLANT[name] for name in ("moves", "vendors")})
    assert "demand" in load("odoo", PLANT | {"holidays": "Who,Days\nAnn,3\n"})


def test_the_vendor_list_as_it_is_shown_hides_expired_rows_and_is_refused():
    shown = edited(without(PLANT["vendors"], "End Date"), lambda frame: frame.rename({"Product Template": "Product"}))
    assert "End Date" in refusal("odoo", PLANT | {"vendors": shown})


def test_one_warehouses_moves_sent_later_keep_their_location(plant):
    moves = MOVES + "2027-01-06,OUT/9,Pad,DEP/Bestand,Customers,5,Units,Done\n"
    later = read_table("demand", moves.encode(), {"preset": "odoo"}, {"items": plant["items"].frame})
    assert pick(later, "item location") == [("Pad", "DEP")]


def test_a_product_that_moves_itself_has_no_variants_whatever_an_archived_one_is_called():
    moves = MOVES + "".join(
        f"2025-01-06,OUT,{name},WH/Stock,Customers,2,Units,Done\n" for name in ("[OLD] Screw (M4)", "Screw")
    )
    tables = load("odoo", {"products": "Name,Internal Reference,Unit\nScrew,,Units\n", "moves": moves})
    assert pick(tables["items"], "item") == [("Screw",)]


def test_two_products_with_one_code_are_a_fault_and_not_one_item():
    products = {"products": "Name,Internal Reference,Unit\nScrew,A,Units\nGlue,A,kg\n"}
    assert "has the same item" in refusal("odoo", products)
    assert pick(load("odoo", products, bad_rows="skip")["items"], "unit") == [("Units",)]


def test_goods_that_a_vendor_sends_straight_to_the_customer_are_no_demand():
    moves = MOVES + "2025-01-06,DS/1,[A] Axle,Vendors,Customers,9,Units,Done\n"
    assert load("odoo", {"moves": moves})["demand"].report.skipped_rows == {"outside the warehouses": 1}
