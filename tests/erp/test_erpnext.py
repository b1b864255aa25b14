from datetime import date

import polars as pl
import pytest

from tests.erp.plants import edited, files, load, pick, refusal, totals, without

PLANT = files("erpnext15/en")
STORES, DEPOT = "Stores - EW", "Depot - EW"
RECEIPTS = {
    ("007", date(2026, 10, 15), date(2026, 10, 18), 100),
    ("007", date(2026, 11, 15), date(2026, 11, 15), 150),
    ("007", date(2026, 11, 15), None, 50),
    ("GLUE", date(2026, 11, 11), date(2026, 11, 22), 25),
}


@pytest.fixture(scope="module")
def plant():
    return load("erpnext", PLANT)


@pytest.mark.parametrize("layout", ["de", "report_view", "export_tool"])
def test_every_layout_gives_the_same_tables(plant, layout):
    other = load("erpnext", files(f"erpnext15/{layout}"))
    assert other.keys() == plant.keys()
    for name, reading in plant.items():
        assert sorted(other[name].frame.rows(), key=str) == sorted(reading.frame.rows(), key=str)


def test_a_draft_bom_never_replaces_the_real_one(plant):
    real = {("ROTOR", 1), ("007", 4)}
    assert set(pick(plant["bom"], "component quantity", parent="FAN")) == real
    unnamed = PLANT | {"Item": without(PLANT["Item"], "Default BOM")}
    assert "'Default BOM'" in refusal("erpnext", unnamed)
    with_status = load("erpnext", unnamed | {"BOM": files("erpnext15/report_view")["BOM"]})
    assert set(pick(with_status["bom"], "component quantity", parent="FAN")) == real


@pytest.mark.parametrize(
    "texts",
    [
        PLANT,
        PLANT | {"Purchase_Receipt": without(PLANT["Purchase_Receipt"], "Purchase Order Item (Items)")},
        files("erpnext15/en", "Purchase_Receipt"),
        PLANT | {"again": files("erpnext15/report_view")["Purchase_Receipt"]},
    ],
    ids=["by line", "by order", "by ledger", "twice"],
)
def test_receipts_join_their_order_line_and_an_invoice_counts_but_not_a_draft(texts):
    receipts = pick(load("erpnext", texts)["receipts"], "item promised_on received_on quantity")
    assert (set(receipts), len(receipts)) == (RECEIPTS, 4)


def test_a_disabled_item_is_not_stocked_and_an_item_is_worth_what_its_stock_is(plant):
    assert pick(plant["items"], "item", stocked=False) == [("OLD",)]
    assert pick(plant["items"], "unit_cost", item="ROTOR") == [(5,)]


def test_warehouses_stay_apart_with_their_link_and_work_in_progress_is_none(plant):
    columns = "location source_location current_reorder_point order_quantity"
    assert pick(plant["items"], columns, item="FAN") == [(DEPOT, STORES, 10, 20), (STORES, None, 30, 50)]
    assert totals(plant["demand"], item="GLUE") == {(STORES, "consumption"): 4}
    sold = {(DEPOT, "sale"): 56, (STORES, "sale"): 122}
    assert totals(plant["demand"], item="FAN") == sold | {(STORES, "booked"): 6}


def test_the_ledgers_last_balances_are_the_bins_in_whatever_order_it_comes(plant):
    shuffled = edited(PLANT["Stock_Ledger_Entry"], lambda frame: frame.sample(fraction=1, shuffle=True, seed=1))
    stock = load("erpnext", files("erpnext15/en", "Bin") | {"Stock_Ledger_Entry": shuffled})["stock"]
    assert set(stock.frame.rows()) == set(plant["stock"].frame.rows())


def test_the_stock_ledger_report_reads_like_the_ledger_and_counts_once_beside_it(plant):
    def as_report(frame):
        change = pl.col("Qty Change").cast(float)
        return frame.filter(pl.col("Is Cancelled") == "0").select(
            *("Warehouse", "Voucher Type", pl.col("Voucher No").alias("Voucher #")),
            *(change.clip(0).alias("In Qty"), change.clip(None, 0).alias("Out Qty")),
            Date=pl.col("Posting Date") + " 09:00:00",
            Item="Item Code",
        )

    report = edited(PLANT["Stock_Ledger_Entry"], as_report)
    for texts in (PLANT | {"Stock_Ledger_Entry": report}, PLANT | {"A report": report}):
        assert totals(load("erpnext", texts)["demand"], item="FAN") == totals(plant["demand"], item="FAN")


@pytest.mark.parametrize(
    ("file", "header"),
    [
        ("Stock_Ledger_Entry", "Is Cancelled"),
        ("Stock_Ledger_Entry", "Voucher No"),
        ("Stock_Ledger_Entry", "Warehouse"),
        ("Purchase_Receipt", "Status"),
        ("Purchase_Order", "UOM Conversion Factor (Items)"),
        ("Item", "Re-order Qty (Reorder level based on Warehouse)"),
    ],
)
def test_an_export_that_lacks_a_field_is_refused_with_its_name(file, header):
    assert repr(header) in refusal("erpnext", PLANT | {file: without(PLANT[file], header)})


def test_one_stock_entry_to_two_depots_links_both_and_goods_sent_back_are_no_demand():
    ledger = "Posting Date,Item Code,Warehouse,Qty Change,Voucher Type,Voucher No,Is Cancelled\n" + "".join(
        f"2025-01-06,A,{row},0\n"
        for row in (
            *(
                "Main,90,Purchase Receipt,P",
                "Main,-10,Stock Entry,1",
                "East,10,Stock Entry,1",
                "Main,-10,Stock Entry,1",
            ),
            *("West,10,Stock Entry,1", "West,-2,Stock Entry,2", "Main,2,Stock Entry,2"),
            *("East,-3,Delivery Note,3", "West,-3,Delivery Note,4"),
        )
    )
    tables = load("erpnext", {"Item": "Item Code,Maintain Stock\nA,1\n", "ledger": ledger})
    assert dict(pick(tables["items"], "location source_location")) == {"East": "Main", "West": "Main", "Main": None}
    assert totals(tables["demand"], kind="transfer") == {}
    unsold = load(
        "erpnext", {"Item": "Item Code,Maintain Stock\nA,1\n", "ledger": ledger.replace("A,West,-3", "B,West,-3")}
    )
    assert totals(unsold["demand"], kind="transfer") == {("Main", "transfer"): 20}
