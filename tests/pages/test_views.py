"""Numbers, tables and diagrams as they are shown."""

from itertools import combinations

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocknorm.methods.kind import LEVELS
from stocknorm.methods.registry import all_kinds
from stocknorm_pages.formats import MINUS, number, shown, style_of
from stocknorm_pages.views.bands import service_bands
from stocknorm_pages.views.grid import GridQuery, grid_of, write_rows
from stocknorm_pages.views.layers import Passage, arranged
from stocknorm_pages.views.overview import usual_columns

ROWS = pl.DataFrame(
    {
        "item": ["a.1", "ab1", "=C(1", "Öl"],
        "location": "",
        "description": ["Steel bolt", "Brass bolt", None, "steel can"],
        "code": ["gap", "outlier", "gap", "gap"],
        "safety_stock": [3.0, None, 1.25, 20.0],
    }
)


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("safety_stock", 1234567.0, "1,234,567"),
        ("safety_stock", 443.94, "443.9"),
        ("demand_mean", 0.004213, "0.00421"),
        ("service_level", 0.95, "95.0%"),
        ("fill_rate_low", 0.99996, ">99.9%"),
        ("safety_stock_value", 12.5, "12.50"),
        ("value_change", 1500.4, "+1,500"),
        ("value_change", -0.001, "0.00"),
        ("difference", -250.0, f"{MINUS}250"),
        ("optimal", True, "Yes"),
    ],
)
def test_a_value_is_written_as_its_name_asks(name, value, text):
    assert shown(value, name) == text


@given(st.floats(1e-4, 1e15), st.sampled_from([1, -1]))
def test_a_written_number_is_within_half_a_percent(size, sign):
    assert float(number(sign * size).replace(",", "").replace(MINUS, "-")) == pytest.approx(sign * size, rel=0.00501)


def test_declared_fractions_are_percentages_and_the_usual_columns_exist():
    for kind in all_kinds():
        for table in kind.results:
            assert {style_of(column.name) for column in table.columns if column.share} <= {"share"}
            assert set(usual_columns(kind.name, table.name)) <= {"description", *table.schema}


@pytest.mark.parametrize(
    ("asked", "items"),
    [
        ({"search": "a.1"}, ["a.1"]),
        ({"search": "c(1"}, ["=C(1"]),
        ({"search": "STEEL öL"}, ["Öl"]),
        ({"search": "outlier unusually"}, ["ab1"]),
        ({"search": "nowhere"}, []),
        ({"sort": "safety_stock"}, ["=C(1", "a.1", "Öl", "ab1"]),
        ({"sort": "safety_stock", "descending": True}, ["Öl", "a.1", "=C(1", "ab1"]),
        ({"sort": "^.*$", "page": 99}, ["a.1", "ab1", "=C(1", "Öl"]),
    ],
)
def test_a_search_takes_its_words_literally_and_a_sort_puts_unknowns_last(asked, items):
    assert [row[0].text for row in grid_of(ROWS, LEVELS, GridQuery(**asked)).listing.rows] == items


def test_a_downloaded_code_cannot_pass_for_a_formula(tmp_path):
    write_rows(tmp_path / "rows", ROWS, "rows", GridQuery(search="=", download="csv"))
    assert (tmp_path / "rows").read_text("utf-8-sig").splitlines()[1].startswith("'=C(1")


def test_a_service_level_on_an_edge_counts_in_the_band_that_it_starts():
    levels = pl.Series("Recommended", [0, 0.7, 0.9499999999999998, 0.95, 1, None], pl.Float64)
    assert [point.y for point in service_bands(levels, levels).series[0].points] == [1, 1, 0, 0, 2, 1]


@given(st.sets(st.sampled_from(list(combinations(range(8), 2))), min_size=1))
def test_in_a_diagram_lines_go_one_column_to_the_right_and_boxes_do_not_overlap(edges):
    places, lines = arranged(sorted(edges))
    boxes = [place for point, place in places.items() if not isinstance(point, Passage)]
    assert {places[end][0] - places[start][0] for start, end in lines} == {1}
    assert all(one[0] != other[0] or abs(one[1] - other[1]) > 0.999 for one, other in combinations(boxes, 2))
    assert {(getattr(start, "supplier", start), end) for start, end in lines if not isinstance(end, Passage)} == edges


def test_no_form_speaks_of_the_api():
    from stocknorm.erp.writing import ExportOptions
    from stocknorm.methods.registry import all_kinds
    from stocknorm.publishing.models import PublishRequest
    from stocknorm_pages.forms import form_of

    def hints(field):
        return [field.about, *(hint for part in field.parts for hint in hints(part))]

    models = (*(kind.parameters for kind in all_kinds()), PublishRequest, ExportOptions)
    words = ("caller", "library", "null", " key", "parameter", "` table", "`items`", "safety_stock ")
    assert [hint for model in models for hint in hints(form_of(model)) if any(word in hint for word in words)] == []


def test_only_a_guess_of_ours_is_offered_for_undoing(visitor, service):
    from datetime import date, timedelta

    from tests.servers import succeeded_run, upload

    days = [date(2025, 1, 6) + timedelta(day) for day in range(143) if not 70 <= day < 91]
    demand = [{"item": f"P{n}", "date": str(day), "quantity": 5} for n in range(8) for day in days]
    upload(visitor, {"items": [{"item": f"P{n}", "lead_time_days": 7} for n in range(8)], "demand": demand})
    shown = visitor.get(f"/runs/{succeeded_run(visitor, service)['id']}/item?item=P0").text
    assert "Unfinished period left out" in shown and shown.count('name="correction"') == 1
    assert 'name="correction" value="plant_idle"' in shown
