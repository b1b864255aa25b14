from datetime import date

import pytest

from tests.erp.plants import load, pick, refusal, totals

MARC = "MATNR;WERKS;BESKZ;SOBSL;PLIFZ;DZEIT\nFIN;1000;E;;0;5\nFIN;2000;F;40;3;0\n"
MSEG = "BUDAT;MATNR;WERKS;MENGE;BWART;SHKZG;UMWRK\n"


def test_a_plant_that_is_supplied_by_transport_orders_names_its_source():
    moves = MSEG + "20250106;FIN;1000;9;641;H;\n20250106;FIN;2000;9;641;S;\n20250107;FIN;1000;4;311;H;\n"
    tables = load("sap", {"marc": MARC, "mseg": moves})
    assert pick(tables["items"], "location source_location") == [("1000", None), ("2000", "1000")]
    assert totals(tables["demand"], item="FIN") == {("1000", "transfer"): 9}


def test_among_two_plants_that_make_it_the_movements_tell_the_source():
    texts = {"marc": MARC + "FIN;3000;E;;0;5\n"}
    assert pick(load("sap", texts)["items"], "source_location", location="2000") == [(None,)]
    texts["mseg"] = MSEG + "20250106;FIN;1000;9;641;H;4000\n20250106;FIN;3000;9;641;H;2000\n"
    assert pick(load("sap", texts)["items"], "source_location", location="2000") == [("3000",)]


def test_only_the_production_bom_counts_and_an_alternative_item_by_its_probability():
    stpo = (
        "MATNR;WERKS;STLAN;STLAL;BMENG;IDNRK;MENGE;FMENG;ALPGR;EWAHR\n"
        "FIN;1000;1;02;1;RAW;2;;A1;70\nFIN;1000;1;02;1;ALT;2;;A1;30\nFIN;1000;1;02;1;OIL;5;X;;0\nFIN;1000;2;01;1;RAW;9;;;0\n"
    )
    bom = load("sap", {"marc": "MATNR;WERKS;DZEIT;BSTFE\nFIN;1000;5;50\n", "stpo": stpo})["bom"]
    assert pick(bom, "component base_quantity share") == [("RAW", 1, 0.7), ("ALT", 1, 0.3), ("OIL", 50, None)]


def test_price_control_chooses_the_price_from_a_table_of_its_own():
    mbew = "MATNR;BWKEY;VPRSV;STPRS;VERPR;PEINH\nFIN;1000;S;200;300;100\nFIN;2000;V;200;300;100\n"
    items = load("sap", {"marc": MARC, "mbew": mbew, "mara": "MATNR;MEINS\nFIN;ST\n"})["items"]
    assert sorted(pick(items, "location unit_cost unit")) == [("1000", 2, "ST"), ("2000", 3, "ST")]
    assert "VPRSV" in refusal("sap", {"mbew": "MATNR;BWKEY;STPRS;VERPR\nFIN;1000;2;3\n"})


@pytest.mark.parametrize("header", ["Qty in Un. of Entry", "Qty in unit of entry"])
def test_a_list_of_movements_is_in_the_unit_of_entry(header):
    materials = "Material,Plant,Base Unit of Measure,Planned Deliv. Time\n000000000000000042,P1,KG,14\n"
    moves = f"Posting Date,Movement Type,Plant,Material,{header},Unit of Entry\n2025-01-06,261,P1,42,-2000,G\n"
    demand = load("sap", {"materials": materials, "moves": moves})["demand"]
    assert pick(demand, "item quantity unit") == [("000000000000000042", 2, None)]
    assert "Unit of Entry" in refusal("sap", {"moves": moves.replace(",Unit of Entry", ",Text")})


def test_the_lot_size_and_the_mrp_type_say_how_it_is_planned():
    marc = (
        "MATNR;WERKS;DISMM;DISLS;MINBE;MABST;BSTFE\nA;1;VB;HB;100;1000;0\nB;1;VB;FX;100;1000;50\nC;1;PD;EX;0;1000;0\n"
    )
    items = load("sap", {"marc": marc})["items"]
    assert pick(items, "planning order_quantity") == [("reorder_point", 900), ("reorder_point", 50), ("mrp", None)]


def test_each_goods_receipt_dates_its_own_line_and_a_reversed_one_none():
    ekpo = "EBELN;EBELP;MATNR;WERKS;BEDAT;MENGE;ELIKZ\n45;00010;A;1;20250110;10;X\n45;00020;A;1;20250110;30;\n"
    mseg = "BUDAT;MATNR;WERKS;MENGE;BWART;EBELN;EBELP\n20250102;A;1;1;261;;\n" + "".join(
        f"202501{day};A;1;{quantity};{movement};45;{line}\n"
        for day, quantity, movement, line in ((12, 9, 101, 10), (13, 9, 102, 10), (20, 9, 101, 10), (25, 20, 101, 20))
    )
    receipts = load("sap", {"ekpo": ekpo, "mseg": mseg})["receipts"]
    assert set(pick(receipts, "received_on quantity")) == {(date(2025, 1, 20), 9), (date(2025, 1, 25), 20), (None, 10)}


def test_a_copied_sheet_counts_once_but_two_equal_issues_in_one_are_two():
    moves = MSEG + 2 * "20250106;FIN;1000;9;601;H;\n"
    assert totals(load("sap", {"moves": moves, "moves (2)": moves})["demand"], item="FIN") == {("1000", "sale"): 18}
