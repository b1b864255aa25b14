"""Files in the shapes that people bring. Where one is refused, the remedy that the message names is followed."""

import io
import json
import re
import zipfile
from datetime import date, timedelta

import pytest

import stocknorm
from stocknorm.errors import InputError
from stocknorm.reading import read_table, read_workbook
from stocknorm.tables.parsing.faults import bad_rows_file
from stocknorm.tables.writing import write_table
from tests.tables.files import column, read, refusal, rows, workbook, zipped

ITEMS = "item,lead_time_days\nA,7\n"
JANUARY, FEBRUARY = "item,date,quantity\nA,2025-01-06,4\n", "item,date,quantity\nA,2025-02-03,6\n"
RECEIPTS = "item,order date,received date\nA,2025-01-06,2025-01-16\nA,Not recorded,2025-01-20\nA,,2025-01-27\n"


def dataset(source, **options):
    content = zipped(source) if isinstance(source, dict) else source.encode() if isinstance(source, str) else source
    return read_workbook(content, options)


def refused(source, **options):
    with pytest.raises(InputError) as caught:
        dataset(source, **options)
    return caught.value


def remedy(error, option):
    """The option with the very value that the message spells out."""
    value = re.search(rf"`{option}`(?::|, as in) (.*)", str(error))[1]
    return {option: json.JSONDecoder().raw_decode(value)[0]}


@pytest.mark.parametrize(
    "header", ["Quantity Ordered,Price Each,Sales", "QUANTITYORDERED,PRICEEACH,SALES", "Order Qty,Rate,Sales"]
)
def test_sales_in_money_lose_to_a_quantity(header):
    text = f"Product Code,Order Date,{header}\nA,2025-01-06,3,40.25,120.75\nA,2025-01-13,5,40.25,201.25\n"
    assert column("demand", text, "quantity") == [3, 5]


def test_sales_that_could_be_either_are_asked_about_and_plain_ones_left_alone():
    close = "item,date,Units Shipped,Sales\nA,2025-01-06,3,120\n"
    assert "'Units Shipped' or 'Sales'" in str(refusal("demand", close))
    assert column("demand", close, "quantity", columns={"quantity": "Sales"}) == [120]
    assert "`columns`" in str(refusal("demand", "item,date,Sales,Profit\nA,2025-01-06,120.75,3.10\n"))
    assert column("demand", "item,date,Sales,Price,Stock Qty\nA,2025-01-06,12,1.25,90\n", "quantity") == [12]


def test_line_numbers_of_orders_lose_to_the_material():
    text = (
        "Purchase Order,Item,Material,Order Date\n71,10,BOLT,2025-01-06\n71,20,NUT,2025-01-06\n72,10,NUT,2025-02-03\n"
    )
    assert rows("receipts", text, "order item") == [("71", "BOLT"), ("71", "NUT"), ("72", "NUT")]


def test_items_that_are_numbered_from_one_stay_items():
    assert column("items", "Item,Material,Lead time\n1,Steel,3\n2,Brass,4\n3,Steel,5\n", "item") == ["1", "2", "3"]
    assert column("bom", "parent,item,qty\nTOP,1,4\nTOP,2,4\n", "component") == ["1", "2"]


@pytest.mark.parametrize("header", ["Item No.,Component,Qty.", "ITEM NO.,CAD PART NUMBER,QTY.", "Item,Part No,Qty"])
def test_a_parts_list_has_no_parent_until_one_is_named(header):
    text = f"{header}\n1,BOLT,4\n2,NUT,4\n3,PLATE,1\n"
    assert '`constants`: {"parent": ...}' in str(refusal("bom", text))
    assert rows("bom", text, "parent component", constants={"parent": "TOP"})[1] == ("TOP", "NUT")


def test_outline_numbers_of_a_parts_list_are_its_levels():
    text = "ITEM NO.,PART NUMBER,QTY.\n1,WHEEL,2\n1.1,SPOKE,32\n2,FRAME,1\n"
    expected = [("BIKE", "WHEEL"), ("WHEEL", "SPOKE"), ("BIKE", "FRAME")]
    assert rows("bom", text, "parent component", constants={"parent": "BIKE"}) == expected


def test_a_header_with_a_telling_word_is_taken_where_none_is_known_and_a_month_finds_its_year():
    reading = read("demand", "SKU,Dispatch Date,Qty Delivered\nA,2025-01-06,3\n")
    assert reading.frame["quantity"].to_list() == [3] and "by its words" in str(reading.report)
    by_month = "item,Year,Month,qty\nA,2024,12,3\nA,2025,Jan,4\n"
    assert column("demand", by_month, "date") == [date(2024, 12, 1), date(2025, 1, 1)]


def test_a_planners_sheet_runs_with_no_option(tmp_path):
    months = ",".join(f"2023-0{month}" for month in range(1, 9))
    for name in ("parts.csv", "items.csv", "demand.csv"):
        (tmp_path / name).write_text(f"Material,Lead time,{months}\nZV-1,14,10,12,9,11,10,13,8,11\n")
        result = stocknorm.run("safety_stock", tmp_path / name, {"distribution": "normal"})
        assert result.tables["items"].select("demand_mean", "lead_time_days").rows() == [(10.5, 14)]


@pytest.mark.parametrize(
    ("headers", "first"),
    [
        ("SKU nr,lead time,2024,2024,2024\n,,week 1,week 2,week 3\n,(weeks),,,\n", date(2024, 1, 1)),
        (",,2023,2024,\nSKU,Lead time (weeks),Dec,Jan,Feb\n", date(2023, 12, 1)),
        ("Plan\n,Year,2024,,\n,Week,5,6,7\nSKU,Lead time,,,\n,weeks,pcs,pcs,pcs\n", date(2024, 1, 29)),
    ],
)
def test_the_year_the_period_and_the_unit_may_each_have_a_row(headers, first):
    tables = dataset(headers + "A,6,10,0,5\nB,2,0,3,0\n")
    assert tables["items"].frame["lead_time_days"].to_list() == [42, 14]
    assert (tables["demand"].frame["quantity"].sum(), tables["demand"].frame["date"].min()) == (18, first)
    assert tables["demand"].frame["date"].n_unique() == 3


def test_a_first_row_of_quantities_without_its_item_is_a_fault_and_no_header():
    assert refusal("demand", "item,2025-01,2025-02\n,3,4\nA,1,2\n").faults[0].row == 2


def test_periods_without_a_year_are_dated_by_the_first():
    sheet = "Part No,Lead time,Nov,Dec,Jan\nA,7,1,2,3\n"
    assert remedy(refused(sheet), "first_period")
    dates = dataset(sheet, first_period="2024-11")["demand"].frame["date"].to_list()
    assert dates == [date(2024, 11, 1), date(2024, 12, 1), date(2025, 1, 1)]
    weeks = column("demand", "item,Week 1,Week 2\nA,1,2\n", "date", first_period="2025-W02")
    assert weeks == [date(2025, 1, 6), date(2025, 1, 13)]


def test_bad_rows_are_left_out_on_request_counted_by_reason_and_can_be_mended():
    frame, report = read("receipts", RECEIPTS, **remedy(refusal("receipts", RECEIPTS), "bad_rows"))
    assert (frame.height, report.bad_rows, list(report.skipped_rows.values())) == (1, 2, [1, 1])
    file = write_table(bad_rows_file([report]), "csv").decode()
    assert file.splitlines()[1].startswith("A,Not recorded,2025-01-20,,3,order date is not a date")
    mended = file.replace("A,Not recorded", "A,2025-01-02").replace("A,,", "A,2025-01-03,")
    assert column("receipts", mended, "received_on") == [date(2025, 1, 20), date(2025, 1, 27)]


@pytest.mark.parametrize(
    ("table", "text", "kept"),
    [
        ("items", "item,description\nA,Bolt\n,Gift voucher\nB,Nut\n", 2),
        ("items", "item,lead_time_days\nA,7\nA,9\nB,-1\nC,1\n", 2),
        ("items", "item,description\nA,Bolt\nB,Nut, small\n", 1),
        ("demand", "item,2025-01,2025-02\nA,3,tbd\nB,1,2\n", 3),
    ],
)
def test_any_kind_of_bad_row_can_be_left_out(table, text, kept):
    frame, report = read(table, text, **remedy(refusal(table, text), "bad_rows"))
    assert (frame.height, bad_rows_file([report]).height) == (kept, report.bad_rows)


@pytest.mark.parametrize("cells", ["03/04/2025,1\nA,2025-01-06,1", "never,1", '2025-01-06,"1,234"\nA,2025-01-07,1'])
def test_an_ambiguous_cell_or_a_file_without_a_good_row_is_refused_all_the_same(cells):
    assert "bad_rows" not in str(refusal("demand", f"item,date,quantity\nA,{cells}\n", bad_rows="skip"))


def test_an_erps_bad_rows_are_left_out_too():
    moves = "BUDAT;MATNR;MENGE;BWART\n20250106;A;5;601\nsoon;A;6;601\n"
    frame, report = read("demand", moves, preset="sap", **remedy(refusal("demand", moves, preset="sap"), "bad_rows"))
    assert (frame.height, bad_rows_file([report])["BUDAT"].to_list()) == (1, ["soon"])


def test_monthly_files_add_up_and_what_they_share_counts_once():
    files = [JANUARY.encode(), FEBRUARY.encode(), (JANUARY + FEBRUARY.partition("\n")[2]).encode()]
    assert read_table("demand", files).frame["quantity"].to_list() == [4, 6]
    folder = {"items.csv": ITEMS, "jan.csv": JANUARY, "feb.csv": FEBRUARY}
    assert dataset(folder)["demand"].frame["quantity"].sum() == 10
    chosen = dataset(folder | {"s1.csv": JANUARY, "s2.csv": FEBRUARY}, tables={"demand": {"file": "s*.csv"}})
    assert chosen["demand"].report.source == "s1.csv, s2.csv"


def test_one_monthly_file_shows_the_order_of_day_and_month_for_the_others():
    files = [f"item,date,quantity\nA,{day},1\n".encode() for day in ("03/01/2025", "24/02/2025")]
    assert read_table("demand", files).frame["date"].to_list() == [date(2025, 1, 3), date(2025, 2, 24)]


def test_a_monthly_file_with_a_header_amiss_does_not_drop_out():
    files = {"jan.csv": JANUARY, "feb.csv": FEBRUARY, "mar.csv": "item,date,Anz\nA,2025-03-03,1\n"}
    assert "mar.csv" in str(refusal("demand", zipped(files)))
    assert "mar.csv" in str(refused(files | {"items.csv": ITEMS}))


def test_files_that_differ_on_a_day_and_sheets_that_may_be_versions_add_up_only_on_request():
    files = [JANUARY.encode(), JANUARY.replace(",4", ",1").encode()]
    assert column("demand", files, "quantity", **remedy(refusal("demand", files), "stack")) == [4, 1]
    first, second = ([line.split(",") for line in text.splitlines()] for text in (JANUARY, FEBRUARY))
    assert "`stack`" in str(refusal("demand", workbook({"Actual": first, "Budget": second})))
    assert column("demand", workbook({"Jan": first, "Feb": second}), "quantity") == [4, 6]


def test_a_stray_sheet_named_for_a_table_can_be_left_out():
    sheets = {"items.csv": ITEMS, "demand.csv": JANUARY, "forecast.csv": "Item,Forecast Method\nA,automatic\n"}
    for options in (remedy(refused(sheets), "leave_out"), {"tables": {"forecast": None}}, {"leave_out": ["fore*"]}):
        assert list(dataset(sheets, **options)) == ["items", "demand"]


def test_other_files_beside_named_tables_stay_unread_and_are_named():
    tables = dataset({"items.csv": ITEMS, "demand.csv": JANUARY, "demand_old.csv": FEBRUARY})
    assert tables["demand"].frame.height == 1 and "demand_old.csv" in str(tables["items"].report)


def test_a_workbook_as_saps_server_writes_it_is_read():
    file = io.BytesIO()
    clean = workbook({"Sheet1": [line.split(",") for line in JANUARY.splitlines()]})
    with zipfile.ZipFile(io.BytesIO(clean)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb'<row r="1"[^>]*>', b'<row r="0" spans="">', source.read(name)))
    assert column("demand", file.getvalue(), "quantity") == [4]


def test_a_list_with_no_known_header_names_its_headers_and_not_its_title():
    listed = "03.02.2025   Lista   1\n--------\n|Artigo|Data lanc.|Qtd.|\n--------\n|A  |13.01.2025|  6 |\n--------\n"
    assert "'Artigo', 'Data lanc.', 'Qtd.'" in str(refusal("demand", listed))
    assert column(
        "demand", listed, "quantity", columns={"item": "Artigo", "date": "Data lanc.", "quantity": "Qtd."}
    ) == [6]


@pytest.mark.parametrize("measures", [",Qty,Value,Qty,Value\nA,1,10,2,20", ",Value,Qty,Value,Qty\nA,10,1,20,2"])
def test_of_a_quantity_and_a_value_under_each_month_the_quantity_is_read(measures):
    assert rows("demand", f"SKU,Jan-24,,Feb-24,\n{measures}\n", "date quantity") == [
        (date(2024, 1, 1), 1),
        (date(2024, 2, 1), 2),
    ]


def test_headers_may_wrap_into_a_second_row_and_any_year_may_have_a_week_53():
    assert rows("items", "Part,Lead,Unit\nNumber,Time,Cost\nA,3,4\n", "item lead_time_days unit_cost") == [("A", 3, 4)]
    assert sum(column("demand", "SKU,2021,,2022\n,week 52,week 53,week 1\nA,1,2,3\n", "quantity")) == 6


def test_a_bom_takes_its_parent_from_the_material_and_never_from_line_numbers_that_start_again():
    assert column("bom", "Material,Item,Component,Qty\nTOP,0010,A,1\nTOP,0020,B,1\n", "parent") == ["TOP", "TOP"]
    assert "parent" in str(refusal("bom", "Item,Component,Qty\n10,A,1\n20,B,1\n10,C,1\n"))
    assert column("bom", "Item,Component,Qty\n10,A,1\n10,B,1\n20,C,1\n", "parent") == ["10", "10", "20"]


def test_a_planners_sheet_for_each_year_gives_the_whole_history_and_the_items_of_the_one_chosen():
    years = {
        str(year): [["SKU", "LT", f"{year}-01", f"{year}-02"], ["A", days, 1, 2]]
        for year, days in ((2024, 3), (2025, 4))
    }
    book = workbook(years | {"Calculation": [["SKU", "Safety stock"], ["A", 2]]})
    tables = dataset({"plan.xlsx": book}, **remedy(refused(book), "tables"))
    assert (tables["items"].frame["lead_time_days"].to_list(), tables["demand"].frame.height) == ([4], 4)


def test_a_file_that_is_no_known_table_is_told_what_it_lacks():
    text = "Ware,Tag,Anzahl\nA,2025-01-06,2\n"
    assert "'Ware', 'Tag', 'Anzahl'" in str(refused(text)) and "`columns`" in str(refused(text))
    assert list(dataset(text, columns={"item": "Ware", "date": "Tag", "quantity": "Anzahl"})) == ["demand"]


def test_a_guess_takes_no_unrelated_file_and_replaces_no_stored_table():
    assert list(dataset({"items.csv": ITEMS, "rates.csv": "Date,USD,GBP\n2025-01-06,1.1,0.8\n"})) == ["items"]
    sheet = zipped({"items.csv": "item,lead time,2025-01,2025-02\nA,7,1,2\n"})
    stored = {"demand": read("demand", JANUARY).frame}
    tables = read_workbook(sheet, None, stored)
    assert list(tables) == ["items"]
    assert read_workbook(sheet, remedy(tables["items"].report, "tables"), stored)["demand"].frame.height == 2


@pytest.mark.parametrize(
    ("above", "header", "factor"),
    [
        ("Shipments in '000 units\n", "Qty", 1000),
        ("Absatz in Tsd. Stück,,\n", "Qty", 1000),
        ("", "Qty (000s)", 1000),
        ("", "Quantity in thousands", 1000),
        ("Amounts in thousands\n", "Qty", 1),
        ("Sales in $'000\n", "Qty", 1),
        ("Sales in 1000\n", "Qty", 1),
        ("The top 2'000 items\n", "Qty", 1),
    ],
)
def test_quantities_in_thousands_are_multiplied_but_money_and_a_plants_number_are_left_alone(above, header, factor):
    text = f"{above}Item,Date,{header}\nA,2025-01-06,4.1\nB,2025-01-06,2\n"
    assert column("demand", text, "quantity") == [4100 / (1000 / factor), 2 * factor]
    assert any("multiplied by 1,000" in note for note in read("demand", text).report.notes) == (factor > 1)


def test_a_wide_history_may_be_in_thousands_too():
    assert column("demand", "Units ('000)\nItem,2025-01,2025-02\nA,1.5,2\n", "quantity") == [1500, 2000]


@pytest.mark.parametrize("spelling", ["%y/%m/%d", "%y.%m.%d", "%y-%m-%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"])
def test_a_short_year_is_found_wherever_it_stands(spelling):
    days = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(80)]
    lines = "".join(f"A,{day.strftime(spelling)},1\n" for day in days)
    assert column("demand", "item,date,quantity\n" + lines, "date") == days


def test_twenty_years_of_month_ends_keep_their_day_first():
    days = [date(2006 + month // 12, month % 12 + 1, 1) - timedelta(1) for month in range(240)]
    assert column("demand", "item,date,quantity\n" + "".join(f"A,{day:%d/%m/%y},1\n" for day in days), "date") == days
