"""Pivot tables and planning sheets, which hold more than the history."""

from datetime import date

import pytest

from stocknorm.reading import read_workbook
from tests.tables.files import column, read, refusal, rows, workbook, zipped

CLEAN = [("A", date(2025, 1, 1), 1), ("A", date(2025, 2, 1), 2), ("B", date(2025, 1, 1), 3), ("B", date(2025, 2, 1), 4)]


def history(file, **options):
    return sorted(rows("demand", file, "item date quantity", **options))


@pytest.mark.parametrize(
    "file",
    [
        "Article;janv-25;févr-25\nTotal général;4;6\nA;1;2\nB;3;4\n",
        "Item,Customer,Jan-25,Feb-25\nA,X,1,2\nA,Total,1,2\nB,X,3,4\nB,Total,3,4\n",
        "Item,Jan-25,Feb-25\nA,1,2\nB,3,4\nBolts Total,4,6\n,4,6\nAverage,2,3\n",
        "Date;A;B;Eindtotaal\n2025-01-01;1;3;4\n2025-02-01;2;4;6\n",
    ],
)
def test_the_totals_of_a_pivot_table_are_no_demand_wherever_they_stand(file):
    assert history(file) == CLEAN


def test_a_product_named_like_a_subtotal_stays_unless_it_is_the_sum_of_its_neighbours():
    file = "Item,Lead time,Jan-25,Feb-25\nA,5,1,2\nPaste Total,5,2,1\nB,5,3,4\nBolts Total,,3,4\n"
    assert column("items", file, "item") == ["A", "Paste Total", "B"]
    assert history("Item,Brand,Jan-25,Feb-25\nA,Total,1,2\nB,Average,3,4\n") == CLEAN


@pytest.mark.parametrize(
    "file",
    [
        "Item,Key Figure,Jan-25,Feb-25\nA,Stock,9,9\n,Sales,1,2\n,Forecast,7,7\nB,Stock,9,9\n,Sales,3,4\n",
        "Item,Values,Jan-25,Feb-25\nA,Sum of Qty,1,2\nA,Sum of Sales,10,20\nA,Sum of Cost,5,9\nB,Sum of Qty,3,4\n",
        ",Actual,,Forecast,\nItem,Jan-25,Feb-25,Mar-25,Apr-25\nA,1,2,7,7\nB,3,4,7,7\n",
        "Item,Jan-25,Feb-25,Mar-25\n,Ist,Ist,Plan\nA,1,2,7\nB,3,4,7\n",
        "Item,Date,Qty,Type\nA,2025-01,1,Out\nA,2025-02,2,Out\nA,2025-02,90,In\nB,2025-01,3,Out\nB,2025-02,4,Out\n",
    ],
)
def test_forecasts_stock_and_money_beside_the_history_are_no_demand(file):
    assert history(file) == CLEAN


def test_rows_for_several_customers_add_up_and_two_kinds_of_demand_are_asked_about():
    file = "Item,Customer,Jan-25,Feb-25\nA,Budget Cars,1,2\nA,Miller,3,4\n"
    assert sum(column("demand", file, "quantity")) == 10
    assert len(history("Item,Site,Class,Jan-25,Feb-25\nA,X,Stock,1,2\nA,Y,Stock,1,2\nB,X,Sales,3,4\n")) == 6
    file = "Item,Row,Jan-25,Feb-25\nA,Demand,1,2\nA,Shipments,1,1\nA,Stock,5,4\n"
    assert "'Demand', 'Shipments'" in str(refusal("demand", file))


@pytest.mark.parametrize("name", ["purchases", "Inventory 2025", "sales_budget"])
def test_a_file_named_for_other_figures_is_not_added_to_the_history(name):
    files = {"sales.csv": "item,date,qty\nA,2025-01-01,5\n", f"{name}.csv": "item,date,qty\nA,2025-01-03,500\n"}
    frame, report = read_workbook(zipped(files))["demand"]
    assert frame["quantity"].to_list() == [5]
    assert name in report.notes[-1]


@pytest.mark.parametrize(
    "file",
    [
        "Item,Qty Jan-25,Value Jan-25,Qty Feb-25,Value Feb-25\nA,1,10,2,20\nB,3,30,4,40\n",
        "Item,Year,Jan,Feb\nA,2025,1,2\nB,2025,3,4\n",
        "Artikel;Jahr;Monat;Menge\nA;2025;1;1\nA;2025;2;2\nB;2025;1;3\nB;2025;2;4\n",
        zipped({"2025.csv": "Item,Jan,Feb\nA,1,2\nB,3,4\n"}),
    ],
)
def test_a_month_finds_its_year_and_sheds_its_measure(file):
    assert history(file) == CLEAN


def test_weeks_that_are_spelled_like_months_are_weeks():
    weeks = [date.fromisocalendar(2025, week, 1) for week in (12, 13, 14)]
    assert column("demand", "Item,202512,202513,202514\nA,1,1,1\n", "date") == weeks
    assert column("demand", "Item,Week,Qty\nA,202512,1\n", "date") == weeks[:1]
    assert column("demand", "Item,Period,Qty\nA,202512,1\n", "date") == [date(2025, 12, 1)]


@pytest.mark.parametrize("head", [",FY2025,,\nItem,Dec,Jan,Feb", "Item,FY2025,,\n,Dec,Jan,Feb"])
def test_a_fiscal_year_is_dated_by_its_first_period(head):
    file = f"{head}\nA,,1,2\nB,,3,4\n"
    assert "`first_period`" in str(refusal("demand", file))
    assert history(file, first_period="2024-12") == CLEAN
    years = "Item,Year,Dec,Jan\nA,2024,1,2\nA,2025,3,4\n"
    assert "several years" in str(refusal("demand", years, first_period="2024-12"))


def test_headers_and_months_of_other_european_languages_are_known():
    assert rows("demand", "Código;Fecha;Unidades\n7;2025-01-13;5\n", "item quantity") == [("7", 5)]
    assert column("items", "Article;Délai (semaines)\nA;2\n", "lead_time_days") == [14]
    assert len(history("Item;apr-25;maj-25\nA;1;2\n")) == 2


def test_units_may_stand_above_their_headers():
    assert column("items", ",weeks,EUR\nItem,Lead time,Cost\nA,4,30\n", "lead_time_days") == [28]


def test_days_that_a_spreadsheet_took_for_months_are_swapped_back():
    days = [date(2025, 3, day) for day in range(8, 20)]
    opened = [date(2025, day.day, 3) if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]
    typed = [day if day.day % 2 else f"{day:%d/%m/%Y}" for day in days]
    file = workbook({"receipts": [["item", "ordered", "received"], *zip("A" * 12, opened, typed, strict=True)]})
    assert read("receipts", file).frame.select("ordered_on", "received_on").rows() == list(zip(days, days, strict=True))


def test_a_second_year_below_the_first_is_refused_but_repeated_headers_are_not():
    head = "Item,Site,Jan-25,Feb-25\n"
    assert history(f"{head}A,X,1,2\n{head}B,X,3,4\n") == CLEAN
    assert "second table" in str(refusal("demand", f"{head}A,X,1,2\n\n{head.replace('25', '26')}A,X,3,4\n"))


def test_cancelled_orders_stay_and_are_pointed_out():
    frame, report = read("demand", "Item,Date,Qty,Status\nA,2025-01-01,5,Shipped\nA,2025-01-02,9,Cancelled\n")
    assert frame.height == 2
    assert "'Cancelled'" in report.notes[0]


@pytest.mark.parametrize(
    ("file", "costs"),
    [
        ("Item;Cost;Preiseinheit\nA;12,50;100\nB;3,00;1.000\nC;4,10;\n", [0.125, 0.003, 4.1]),
        ("Item,Cost,Price unit\nA,12.5,KG\nB,3,EA\n", [12.5, 3]),
    ],
)
def test_a_cost_is_for_its_price_unit_if_that_is_a_number(file, costs):
    assert [cost for (cost,) in rows("items", file, "unit_cost")] == pytest.approx(costs)
