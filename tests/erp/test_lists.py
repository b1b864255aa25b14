"""Exports as they leave a list: split, grouped, taken twice, or saved by a spreadsheet."""

from datetime import date

import pytest

from tests.erp.plants import files, load, pick, refusal, totals

MARC = "MATNR;WERKS;MEINS;PLIFZ\nA;0001;PC;14\n"
MB51 = "Posting Date;Material;Plant;Movement Type;Quantity\n"


def test_a_ledger_that_is_exported_by_warehouse_keeps_both_halves_of_a_transfer():
    head = "Item Code,Warehouse,Posting Date,Qty Change,Voucher Type,Voucher No,Is Cancelled\n"
    stores = head + "A,Stores,2025-01-06,-9,Stock Entry,T1,0\n"
    depot = head + "A,Depot,2025-01-06,9,Stock Entry,T1,0\nA,Depot,2025-01-07,-2,Delivery Note,D1,0\n"
    demand = load("erpnext", {"stores": stores, "depot": depot})["demand"]
    assert totals(demand, item="A") == {("Stores", "transfer"): 9, ("Depot", "sale"): 2}


def test_stock_that_was_exported_on_two_days_does_not_add_up():
    old, new, other = (f"MATNR;WERKS;LABST\nA;{plant};{stock}\n" for plant, stock in ((1, 5), (1, 4), (2, 4)))
    assert "`leave_out`" in refusal("sap", {"old": old, "new": new})
    assert pick(load("sap", {"old": old, "other": other})["stock"], "quantity") == [(5,), (4,)]


def test_the_sums_of_a_grouped_list_are_no_records():
    listed = "|Posting Date|Material|Plant|Movement Type|Quantity|\n|06.01.2025|A|1|261|5-|\n|*|A|||5-|\n"
    assert pick(load("sap", {"mb51": listed})["demand"], "quantity") == [(5,)]
    moves = "Date,Product,From,To,Quantity,Status\nBolt (1),,,,3,\n2025-01-06,Bolt (8),WH/Stock,Customers,3,Done\n"
    assert pick(load("odoo", {"moves": moves})["demand"], "item quantity") == [("Bolt (8)", 3)]


def test_one_export_shows_the_order_of_day_and_month_for_the_others():
    demand = load("sap", {"jan": MB51 + "01/13/2025;A;1;261;-5\n", "feb": MB51 + "02/03/2025;A;1;261;-5\n"})["demand"]
    assert sorted(demand.frame["date"]) == [date(2025, 1, 13), date(2025, 2, 3)]


def test_codes_that_one_export_has_without_their_zeros_get_them_back():
    texts = {name: text for name, text in files("odoo18/en").items() if name in ("variants", "vendors")}
    texts["variants"] = texts["variants"].replace('"007"', "7")
    assert pick(load("odoo", texts)["items"], "lead_time_days", item="007") == [(10,)]
    demand = load("sap", {"marc": MARC, "mb51": MB51 + "06.01.2025;A;1;261;-5\n"})["demand"]
    assert pick(demand, "location") == [("0001",)]


def test_a_ledger_in_another_language_is_refused_until_its_types_are_translated():
    ledger = {"ledger": "Posting Date,Entry Type,Item No.,Quantity\n2025-01-06,Vente,A,-3\n"}
    assert "'Vente'" in refusal("business_central", ledger)
    demand = load("business_central", ledger, values={"entry_type": {"Vente": "Sale"}})["demand"]
    assert pick(demand, "quantity") == [(3,)]


@pytest.mark.parametrize("target", ["Emplacements partenaires/Clients", "Virtual Locations/Production/Line 1"])
def test_a_virtual_location_of_another_name_is_no_warehouse(target):
    moves = f"Date,Product,From,To,Quantity,Status\n2025-01-06,Bolt,WH/Stock,{target},3,Done\n"
    assert "Destination Location Type" in refusal("odoo", {"moves": moves})


def test_a_receipt_that_was_undone_gives_no_lead_time():
    lines = "Type,No.,Order No.,Order Date,Posting Date,Quantity (Base)\n" + "".join(
        f"Item,A,P1,2025-01-01,2025-01-{day},{quantity}\n" for day, quantity in ((10, 40), (10, -40), (22, 40))
    )
    assert pick(load("business_central", {"lines": lines})["receipts"], "received_on") == [(date(2025, 1, 22),)]


@pytest.mark.parametrize(("blocked", "released"), [(103, 105), (107, 109)])
def test_an_order_in_boxes_arrives_whole_when_it_is_released_from_blocked_stock(blocked, released):
    texts = {
        "marc": MARC,
        "ekpo": "EBELN;MATNR;WERKS;BEDAT;MENGE;Order Unit\n45;A;0001;20250110;2;BOX\n",
        "mseg": "BUDAT;MATNR;WERKS;ERFMG;ERFME;BWART;EBELN\n20250102;A;0001;1;PC;261;\n"
        f"20250121;A;0001;2;BOX;{blocked};45\n20250123;A;0001;2;BOX;{released};45\n",
    }
    assert "UMREZ" in refusal("sap", texts)
    receipts = load("sap", texts | {"marm": "MATNR;MEINH;UMREZ;UMREN\nA;BOX;10;1\n"})["receipts"]
    assert set(pick(receipts, "unit")) == {(None,)}
    assert pick(receipts, "received_on quantity") == [(date(2025, 1, 23), 20)]


def test_descriptions_may_come_alone_and_a_split_valuation_gives_the_price_of_the_whole():
    mbew = "MATNR;BWKEY;BWTAR;VPRSV;STPRS;VERPR\nA;0001;NEW;S;90;0\nA;0001;;V;0;50\n"
    items = load("sap", {"marc": MARC, "mbew": mbew, "makt": "MATNR;SPRAS;MAKTX\nA;E;Bolt\n"})["items"]
    assert pick(items, "description unit_cost") == [("Bolt", 50)]
