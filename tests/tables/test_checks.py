from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest

from stocknorm.errors import InputError
from stocknorm.reading import read_table, read_tables
from stocknorm.tables.catalog import TABLES
from tests.tables.files import column, places, read, refusal, rows


def test_a_checked_frame_has_the_declared_columns_and_defaults():
    frame, report = read("items", "colour,item\nred,000123\n")
    assert frame.schema == TABLES["items"].schema
    assert frame.select("item", "location", "stocked", "unit_cost").rows() == [("000123", "", True, None)]
    assert report.ignored_columns == ["colour"]


def test_every_fault_names_its_row_column_and_value():
    error = refusal("demand", "Report\n\nSKU,date,Qty,kind\nA,2025-02-30,1,\n\n,2025-01-01,ten,\nA,2025-01-01,inf,gift")
    assert places(error) == [
        (4, "date", "2025-02-30"),
        (6, "SKU", None),
        (6, "Qty", "ten"),
        (7, "Qty", "inf"),
        (7, "kind", "gift"),
    ]


def test_the_first_hundred_faults_are_listed_and_all_are_counted():
    error = refusal("demand", "item,date,quantity\n" + "A,x,y\n" * 300)
    assert [fault.row for fault in error.faults] == [row for row in range(2, 52) for _ in range(2)]
    assert "600 faults" in error.message


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("lead_time_days", "-1", "at least 0"),
        ("lead_time_months", "1300", "at most 36525"),
        ("service_level", "95", "0.95 or 95%"),
        ("fill_rate", "0", "above 0"),
        ("family_size", "2.5", "whole number"),
        ("first_date", "0024-01-01", "from 1900"),
        ("stocked", "perhaps", "true or false"),
        ("stocked", "x", "true or false"),
        ("family", "x" * 201, "200 characters"),
        ("family", "1.23457E+11", "rounded this code"),
        ("replaces", "#N/A", "spreadsheet error"),
    ],
)
def test_a_value_out_of_its_range_is_refused(name, value, expected):
    (fault,) = refusal("items", f"item,{name}\nA,{value}\n").faults
    assert (fault.row, fault.column) == (2, name)
    assert expected in fault.message


def test_a_stated_demand_needs_its_period():
    assert places(refusal("items", "item,demand_mean\nA,\nB,5\n")) == [(3, "demand_period", None)]


def test_a_key_may_repeat_only_with_the_same_values():
    assert read("items", "item,unit_cost\nA,1\nA,1\n").report.skipped_rows == {"exact repeats": 1}
    (fault,) = refusal("items", "item,unit_cost\nA,1\nB,1\nA,2\n").faults
    assert fault.row == 4
    assert "as row 2" in fault.message


def test_durations_in_several_units_become_days_and_must_agree():
    given = [
        {"item": "A", "lead_time_weeks": 2},
        {"item": "B", "lead_time_months": 2},
        {"item": "C", "lead_time_days": 2},
    ]
    assert column("items", given, "lead_time_days") == [14, 60.875, 2]
    assert "differs" in str(refusal("items", [{"item": "A", "lead_time_weeks": 2, "lead_time_days": 3}]))


def test_rows_of_mixed_types_are_never_coerced_unseen():
    given = [{"item": 7, "unit_cost": 1.125}, {"item": "x\0y", "unit_cost": "2,5"}, {"item": 12345678901234567891}]
    assert rows("items", given, "item unit_cost") == [("7", 1.125), ("xy", 2.5), ("12345678901234567891", None)]
    for bad in ({"unit_cost": True}, {"unit_cost": [1]}, {"family": {"id": 1}}, {"unit_cost": 10**400}):
        assert [fault.column for fault in refusal("items", [{"item": "A", **bad}]).faults] == list(bad)


def test_pandas_and_polars_frames_read_alike():
    data = {"item": [7.0, 8.0], "first_date": [datetime(2025, 1, 2, 23), None], "unit_cost": [float("nan"), 2.0]}
    expected = [("7", date(2025, 1, 2), None), ("8", None, 2.0)]
    for frame in (
        pd.DataFrame(data),
        pd.DataFrame(data).set_index("item"),
        pl.DataFrame(data),
        pl.LazyFrame(data),
        data,
    ):
        assert rows("items", frame, "item first_date unit_cost") == expected


def test_checked_tables_pass_through_unchanged():
    tables = read_tables({"items": [{"item": "A", "criticality": "Very High"}], "demand": []})
    assert tables["items"]["criticality"].to_list() == ["very_high"]
    assert read_tables(tables) is tables
    assert all(frame.equals(tables[name]) for name, frame in read_tables(dict(tables)).items())


@pytest.mark.parametrize(
    ("table", "source", "options", "cause"),
    [
        ("item", [], {}, "no table 'item'"),
        ("items", 5, {}, "not int"),
        ("items", [["A"]], {}, "list of rows"),
        ("items", [{"item": "\ud800"}], {}, "no text"),
        ("items", b"item\nA", {"colour": 1}, "colour"),
        ("items", b"item\nA", {"columns": {"colour": "item"}}, "unknown column"),
        ("items", b"item\nA", {"values": {"colour": {"a": "b"}}}, "unknown column"),
        ("items", b"item\nA", {"encoding": "zip"}, "no text encoding"),
        ("items", b"item\nA", {"preset": "../odoo"}, "no preset"),
        ("items", b"item\nA", {"header_row": 9}, "no row 9"),
    ],
)
def test_a_mistaken_call_names_its_cause(table, source, options, cause):
    with pytest.raises(InputError, match=cause):
        read_table(table, source, options)
