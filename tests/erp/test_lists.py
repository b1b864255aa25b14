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
