"""Stock lists and order lists as an ERP's report gives them."""

from datetime import date

import pytest

from tests.tables.files import read, rows

DUE, CAME = date(2026, 3, 20), date(2026, 3, 10)


def stock(file, **options):
    return rows("stock", file, "item quantity", **options)


def orders(headers, *lines, **options):
    file = f"PO,Item,Order date,{headers}\n" + "".join(f"{line.replace(',', ',A,2026-03-01,', 1)}\n" for line in lines)
    return rows("receipts", file, "order received_on quantity", **options)


@pytest.mark.parametrize("header", ["Date", "Month", "Snapshot date", "As of"])
def test_of_the_stock_of_several_days_the_latest_counts(header):
    file = f"Item,{header},Qty\nA,31.10.2026,100\nB,31.10.2026,5\nGONE,31.10.2026,1\nA,01.11.2026,90\nB,01.11.2026,7\n"
    assert stock(file) == [("A", 90), ("B", 7)]
    assert read("stock", file)[1].skipped_rows == {"balances of earlier days": 3}


def test_each_site_and_each_item_may_report_on_its_own_day():
    file = "Item,Site,As of,Qty\nA,N,2026-10-01,1\nA,N,2026-11-01,2\nA,S,2026-10-03,3\nA,S,2026-10-03,4\n"
    assert stock(file) == [("A", 2), ("A", 3), ("A", 4)]
    file = "Item,Stock date,Qty\nA,2026-10-01,1\nA,2026-11-01,2\nB,2026-10-03,3\nC,2026-10-04,4\n"
    assert stock(file) == [("A", 2), ("B", 3), ("C", 4)]


@pytest.mark.parametrize(
    "file",
    [
        "Item,Batch,Date,Qty\nA,L1,2026-10-01,4\nA,L2,2026-11-01,6\n",
        "Item,Expiry date,Qty\nA,2027-10-01,4\nA,2027-11-01,6\n",
        "Item,Date,Qty\nA,2026-10-01,14\nA,2026-11-01,-4\n",
        "Item,Date,Qty\nA,2026-10-01,1\nA,2026-10-02,2\nB,2026-10-03,3\nC,2026-10-04,4\n",
        "Item,As of,Qty\nA,01/02/2026,4\nB,02/02/2026,6\n",
    ],
)
def test_lots_and_movements_add_up_whatever_their_dates(file):
    assert sum(quantity for _, quantity in stock(file)) == 10


def test_a_status_keeps_blocked_stock_from_use():
    file = "Item,Status,Qty\nA,Unrestricted,1\nA,Blocked,2\nA,Quarantine,3\nA,,4\n"
    assert rows("stock", file, "bucket") == [("cycle",), ("blocked",), ("quality",), ("cycle",)]
    assert set(rows("stock", file, "bucket", columns={"bucket": ""})) == {("cycle",)}


@pytest.mark.parametrize("headers", ["Ordered qty,Received qty", "Qty,Qty received", "Bestellmenge,Liefermenge"])
def test_an_open_order_has_what_is_still_to_come(headers):
    lines = ("1,2026-03-10,100,90", "2,,100,0", "3,,50,", "4,,100,60", "5,,100,100")
    expected = [("1", CAME, 90), ("2", None, 100), ("3", None, 50), ("4", None, 40)]
    assert orders(f"Receipt date,{headers}", *lines) == expected


def test_the_stated_rest_of_a_part_delivery_is_open_once():
    lines = ("1,2026-03-10,30,50", "1,2026-03-20,20,50", "2,2026-03-10,30,70", "2,2026-03-20,70,0")
    found = orders("Receipt date,Qty received,Open qty", *lines)
    assert found == [("1", CAME, 30), ("1", DUE, 20), ("1", None, 50), ("2", CAME, 30), ("2", DUE, 70)]


def test_a_day_on_which_nothing_came_is_a_promise_unless_the_goods_were_rejected():
    file = "Item,Order date,Delivery date,Ordered qty,Received qty,Rejected\n"
    file += "A,2026-03-01,2026-03-20,9,0,\nB,2026-03-01,2026-03-20,9,0,9\n"
    assert rows("receipts", file, "received_on promised_on quantity") == [(None, DUE, 9), (DUE, None, 0)]


def test_a_lone_quantity_is_read_for_what_it_says():
    assert orders("Due date,Open qty", "1,2026-03-20,40") == [("1", None, 40)]
    assert orders("Receipt date,Received qty", "1,2026-03-10,40", "2,,0") == [("1", CAME, 40), ("2", None, None)]
    assert orders("Receipt date,Received qty", "1,2026-03-10,0") == [("1", CAME, 0)]
    assert orders("Due date,Open qty", "1,2026-03-20,40", columns={"quantity": ""}) == [("1", None, None)]


def test_cancelled_and_closed_orders_are_not_awaited():
    lines = ("1,,9,Cancelled", "2,,9,Open", "3,,9,Closed", "4,2026-03-10,9,Closed", "5,,9,Partially received")
    assert orders("Receipt date,Qty,Status", *lines) == [("2", None, 9), ("4", CAME, 9), ("5", None, 9)]
