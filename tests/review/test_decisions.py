"""Every branch of section 3.6 of Amirjabbari (2011), and those for missing records."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocknorm.inventory.review import Evidence, decide
from stocknorm.methods.execution import explain_item, levels_of
from stocknorm.methods.kind import Job
from stocknorm.methods.review import KIND
from stocknorm.reading import read_tables
from tests.calculator import assert_steps_recompute
from tests.review.records import merged, part, review, row_of

LATE, HELD = {"delays": (0, 6)}, {"holds": (4,)}
NONE, SHORT, POOR = {"delays": ()}, {"fills": (90,)}, {"fills": (30,)}

# Records, then: area, case, action and the safety stock after it.
BRANCHES = {
    "green, available, no holds": ({}, "green", 3, "remove", 0),
    "green, available, no holds, nothing to remove": ({"stock": 0}, "green", 3, "keep", 0),
    "green, available, covers more than its holds": (HELD, "green", 3, "reduce", 4),
    "green, available, covers its holds": (HELD | {"stock": 4}, "green", 3, "keep", 4),
    "green, available, covers less than its holds": (HELD | {"stock": 1}, "green", 3, "increase", 4),
    "green, short, no holds": (SHORT, "green", 4, "investigate", 10),
    "green, short, covers more than its holds": (SHORT | HELD, "green", 4, "investigate", 10),
    "green, short, covers its holds": (SHORT | HELD | {"stock": 4}, "green", 4, "investigate", 4),
    "green, short, covers less than its holds": (SHORT | HELD | {"stock": 1}, "green", 4, "increase", 4),
    "yellow, no holds": (NONE, "yellow", None, "remove", 0),
    "yellow, no holds, short": (NONE | SHORT, "yellow", None, "investigate", 10),
    "yellow, covers its holds": (NONE | HELD, "yellow", None, "keep", 10),
    "yellow, covers less than its holds": (NONE | HELD | {"stock": 1}, "yellow", None, "increase", 4),
    "red, helped, covers more than the lateness": (LATE, "red", 1, "reduce", 6),
    "red, helped, covers the lateness": (LATE | {"stock": 6}, "red", 1, "keep", 6),
    "red, helped, covers less than the lateness": (LATE | {"stock": 2}, "red", 1, "increase", 6),
    "red, helped, covers more than both delays": (LATE | HELD | {"stock": 15}, "red", 1, "reduce", 10),
    "red, helped, covers both delays": (LATE | HELD, "red", 1, "keep", 10),
    "red, helped, covers the lateness alone": (LATE | HELD | {"stock": 6}, "red", 1, "increase", 10),
    "red, partly helped, covers more": (LATE | SHORT, "red", 1, "reduce", 6),
    "red, partly helped, covers less": (LATE | SHORT | HELD | {"stock": 6}, "red", 1, "increase", 10),
    "red, not helped, covers more than the lateness": (LATE | POOR, "red", 2, "investigate", 10),
    "red, not helped, covers less than the lateness": (LATE | POOR | {"stock": 2}, "red", 2, "increase", 6),
    "red, not helped, covers both delays": (LATE | POOR | HELD, "red", 2, "investigate", 10),
    "red, not helped, covers the lateness alone": (LATE | POOR | HELD | {"stock": 6}, "red", 2, "increase", 10),
    "red, equal rates": (LATE | {"fills": (50,)}, "red", 2, "investigate", 10),
    "no fill rate, covers more": (LATE | {"fills": ()}, "red", None, "investigate", 10),
    "no fill rate, covers less": (LATE | {"fills": (), "stock": 2}, "red", None, "increase", 6),
    "no safety stock given": (LATE | {"stock": None}, "red", 1, "investigate", None),
    "late, without demand": (LATE | {"weekly": 0}, "red", 1, "investigate", 10),
    "a floor stops the removal": ({"min_safety_stock": 3}, "green", 3, "reduce", 3),
    "a cap stops the increase": (LATE | {"stock": 2, "max_safety_stock": 2}, "red", 1, "keep", 2),
    "hours from what is needed": (LATE | {"stock": 6.25}, "red", 1, "keep", 6.25),
    "hours of stock that is not needed": ({"stock": 0.25}, "green", 3, "remove", 0),
}
TABLES = merged(*(part(name, **records) for name, (records, *_) in BRANCHES.items()))


@pytest.fixture(scope="module")
def result():
    return review(TABLES)


@pytest.fixture(scope="module")
def job(result):
    return Job(read_tables(TABLES), KIND.parse(result.parameters))


@pytest.mark.parametrize("name", BRANCHES)
def test_each_branch_gives_its_action_and_explains_it(result, job, name):
    row = row_of(result, name)
    assert [row[column] for column in ("area", "case", "action", "safety_stock")] == list(BRANCHES[name][1:])
    explanation = explain_item(KIND, job, result, name)
    assert_steps_recompute(explanation)
    assert row["reason"] in explanation.notes


def test_only_advice_is_published(result):
    advised = {name: figures[-1] for name, figures in BRANCHES.items() if figures[3] != "investigate"}
    assert dict(levels_of(KIND, result).select("item", "safety_stock").rows()) == advised


def test_the_samples_of_tables_3_6_to_3_8_are_reduced_and_increased():
    table_3_6 = [days for days, times in enumerate((2, 3, 5, 10, 9), 1) for _ in range(times)]
    a = part("A", 4, [0] * 3 + [4] * 47, holds=table_3_6, weekly=0.6)
    b = part("B", 1, [0] * 26 + [8] * 23, [0] + [100] * 16, [10], weekly=0.5)
    items = review(merged(a, b)).tables["items"]
    figures = items.select("on_time_rate", "first_fill_rate", "lateness_days", "quality_days", "coverage_days")
    assert figures.to_numpy() == pytest.approx(np.array([[0.06, 1, 4, 4, 46.667], [0.53, 0.94, 8, 10, 14]]), abs=0.005)
    assert items.select("needed_days", "action").rows() == [(8, "reduce"), (18, "increase")]


def test_a_need_is_rounded_up_and_a_stock_that_equals_it_then_is_kept():
    tables = merged(part("A", 1, **LATE, weekly=0.5), part("B", 4, **LATE, weekly=0.5, current_reorder_point=9))
    items = review(tables, rounding="up").tables["items"]
    assert items.select("action", "safety_stock", "reorder_point").rows() == [("keep", 1, None), ("reduce", 1, 6)]


@given(st.integers(0, 10_000))
def test_no_stock_is_lowered_under_its_need_nor_left_there_when_the_records_are_whole(seed):
    random = np.random.default_rng(seed)
    on_time, filled = random.choice([0.5, 0.9, 1], (2, 200))
    lateness, quality, current = random.integers(0, 4, (3, 200)) * 1.0
    evidence = Evidence(on_time, filled, lateness * (on_time < 1), quality, np.zeros(200, bool), np.ones(200), current)
    action, _ = decide(evidence, evidence.needed_days, evidence.needed_days, 0)
    assert np.array_equal(action == "increase", current < evidence.needed_days)
    lowered = np.isin(action, ["reduce", "remove"])
    assert np.all((filled[lowered] == 1) | (filled > on_time)[lowered])
