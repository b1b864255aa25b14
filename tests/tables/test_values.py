import csv
import io
from datetime import date

import pytest

from tests.tables.files import column, read, refusal, rows


def cells(header, values, delimiter=";"):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([("item", header), *enumerate(values)])
    return file.getvalue()


def test_numbers_are_read_in_their_usual_spellings():
    spellings = {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1\u00a0234,5": 1234.5,
        "1'234.50": 1234.5,
        "12,34,567": 1234567,
        "1.234.567": 1234567,
        "0,125": 0.125,
        "302.35-": -302.35,
        "(12)": -12,
        "\u22123": -3,
        "5,50 kg": 5.5,
        "1,5E+03": 1500,
        ".5": 0.5,
        "\uff11\uff12": 12,
    }
    assert column("stock", cells("quantity", spellings), "quantity") == list(spellings.values())


def test_what_only_looks_like_a_number_is_refused():
    texts = [
        "1,23,4",
        "1.2.3",
        "12 34",
        "1-2",
        "--1",
        "-1-",
        "5%",
        "10k",
        "$5",
        "3²",
        "1/2",
        "0x10",
        "1_000",
        "2025-01-01",
    ]
    assert [fault.value for fault in refusal("stock", cells("quantity", texts)).faults] == texts


def test_amounts_in_two_currencies_are_refused():
    assert [fault.value for fault in refusal("items", cells("cost", ["$1", "€2", "$3"])).faults] == ["€2"]


@pytest.mark.parametrize(("text", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")])
def test_a_mark_before_three_digits_needs_the_decimal_option(text, delimiter):
    file = cells("quantity", [text, "7"], delimiter)
    assert "`decimal`" in str(refusal("stock", file))
    assert column("stock", file, "quantity", decimal=text[1]) == [1.234, 7]
    assert column("stock", file, "quantity", decimal=".,".replace(text[1], "")) == [1234, 7]


def test_other_numbers_of_the_file_settle_the_decimal_mark():
    assert column("stock", cells("quantity", ["1.234", "2,5"]), "quantity") == [1234, 2.5]
    assert rows("items", "item;unit_cost;moq\nA;0.5;1,000", "unit_cost min_order_quantity") == [(0.5, 1000)]
    assert "`decimal`" in str(refusal("stock", cells("quantity", ["1.234", "2,5", "2.5"])))
    assert "decimal mark" in str(refusal("stock", cells("quantity", ["2.5"]), decimal=","))


def test_a_point_is_decimal_in_our_own_form_even_beside_untidy_cells():
    assert column("items", "item,unit_cost\nA,1.125\nB,n/a\n", "unit_cost") == [1.125, None]
    assert column("stock", '[{"item": "A", "quantity": "1.125"}]', "quantity") == [1.125]


@pytest.mark.parametrize(
    ("header", "text", "name", "value"),
    [
        ("Lead Time (weeks)", "2", "lead_time_days", 14),
        ("LeadTimeMonths", "1", "lead_time_days", 30.4375),
        ("lead time in working days", "10", "lead_time_days", 14),
        ("Lead Time [Wochen]", "3 days", "lead_time_days", 3),
        ("LT", "2W", "lead_time_days", 14),
        ("Lead time (furlongs)", "2", "lead_time_days", None),
        ("Service Level", "97,5 %", "service_level", 0.975),
        ("Service Level %", "95", "service_level", 0.95),
        ("Service Level (%)", "0.95", "service_level", 0.95),
        ("Unit Cost (EUR)", "2", "unit_cost", 2),
        ("Cost", "1.234,5 €", "unit_cost", 1234.5),
        ("Unit cost (per 100)", "2", "unit_cost", None),
        ("Phantom?", "X", "phantom", True),
        ("stocked", "Nein", "stocked", False),
        ("demand period", "Monthly", "demand_period", "month"),
        ("family", '="007"', "family", "007"),
    ],
)
def test_units_in_headers_and_cells_are_honoured(header, text, name, value):
    assert column("items", cells(header, [text]), name) == [value]


def test_a_duration_takes_its_unit_from_a_unit_column():
    file = "item,Lead Time,Lead Time Unit\nA,1.125,weeks\nB,3,days\nC,,\n"
    assert column("items", file, "lead_time_days") == [7.875, 3, None]


def test_a_misspelt_header_is_pointed_out():
    assert "Did you mean lead_time_days?" in read("items", "item,lead_time_dyas\nA,1\n").report.notes[0]


def test_small_scrap_under_a_percent_header_needs_the_mapping_to_say_which():
    file = "parent,component,qty,Scrap %\nA,B,1,0.5\n"
    assert "scrap_rate_percent" in str(refusal("bom", file))
    assert column("bom", file, "scrap_rate", columns={"scrap_rate_percent": "Scrap %"}) == [0.005]
    assert column("bom", file, "scrap_rate", columns={"scrap_rate_fraction": "Scrap %"}) == [0.5]


def test_dates_are_read_in_their_usual_spellings():
    same = ["2024-03-04", "2024/3/4", "20240304", "04.03.2024", "4 Mar 2024", "04-MAR-24", "March 4th, 2024", "45355"]
    same += [
        "4. März 2024",
        "2024-03-04T23:30:00-05:00",
        "Mon, 4 Mar 2024 1:05 PM",
        "2024-W10",
        "KW 10/2024",
        "2024年3月4日",
    ]
    months = ["Jan-98", "January 1998", "1998-01", "01/1998", "199801", "1998M01"]
    dates = column("items", cells("first_date", [*same, *months, "00000000", "1900-01-01"]), "first_date")
    assert dates == [date(2024, 3, 4)] * len(same) + [date(1998, 1, 1)] * len(months) + [None, None]


def test_day_and_month_that_could_be_swapped_need_the_date_order():
    file = cells("first_date", ["03/04/2025", "05/04/2025"])
    assert "`date_order`" in str(refusal("items", file))
    assert column("items", file, "first_date", date_order="mdy") == [date(2025, 3, 4), date(2025, 5, 4)]
    assert "`date_order`" in str(refusal("items", cells("first_date", ["25-03-04"])))


def test_one_telling_date_settles_the_order_for_the_whole_file():
    frame, report = read("receipts", "item,ordered_on,received_on\nA,03/04/2025,03/24/2025\n")
    assert (frame["ordered_on"][0], report.date_order) == (date(2025, 3, 4), "mdy")
    assert len(refusal("items", cells("first_date", ["13/04/2025", "14/04/2025", "04/13/2025"])).faults) == 1


def test_the_better_header_wins_and_a_tie_is_refused():
    frame, report = read("stock", "Product,Part No.,Qty\nBolt,B1,3\n")
    assert frame["item"].to_list() == ["B1"]
    assert "not 'Product'" in report.notes[0]
    assert "'SKU' or 'Part No'" in str(refusal("stock", "SKU,Part No,Qty\n1,2,3\n"))


def test_mappings_name_headers_translate_values_and_give_constants():
    options = {
        "columns": {"item": "Teil", "location": ""},
        "values": {"kind": {"RE": "return"}},
        "constants": {"location": "Bern"},
    }
    file = "Teil,item,date,qty,kind,plant\nA,10,2025-01-01,2,RE,x\n"
    assert rows("demand", file, "item kind location", **options) == [("A", "return", "Bern")]


def test_a_mapping_gives_way_only_to_our_own_column_name():
    assert column("items", [{"item": "A"}], "item", columns={"item": "Teil"}) == ["A"]
    assert "'Teil'" in str(refusal("items", "SKU\nA\n", columns={"item": "Teil"}))
    assert "'Wert'" in str(refusal("items", "item\nA\n", columns={"unit_cost": "Wert"}))


def test_a_column_that_is_shared_among_threads_keeps_its_order(monkeypatch):
    monkeypatch.setattr("stocknorm.tables.parsing.cells._ROWS_A_THREAD", 2)
    lines = [f" P{day % 3},2025-01-{day:02},1" for day in range(1, 12)]
    read_back = rows("demand", "\n".join(["item,date,quantity", *lines]), "item date")
    assert read_back == [(f"P{day % 3}", date(2025, 1, day)) for day in range(1, 12)]
