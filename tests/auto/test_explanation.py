"""What a run and its explanations say about the model."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import stocknorm
from stocknorm.methods.explain_change import causes_of_change
from tests.calculator import assert_steps_recompute
from tests.data import LONG_AGO, column, series, warned


def run(quantities, columns=None, **parameters):
    items = [{"item": item, "lead_time_days": 14} | (columns or {}) for item in quantities]
    tables = {"items": items, "demand": series(start=LONG_AGO, **quantities)}
    result = stocknorm.run("safety_stock", tables, {"period": "week"} | parameters)
    return result, lambda item, result=result: stocknorm.explain("safety_stock", tables, result, item)


@pytest.fixture(scope="module")
def few():
    random = np.random.default_rng(0)
    return run(
        {
            "grown": random.poisson([20] * 40 + [60] * 20),
            "stopped": np.r_[random.poisson(40, 48), np.zeros(12)],
            "lumpy": (random.random(60) < 0.2) * random.geometric(0.05, 60),
            "constant": [10] * 60,
            "project": np.r_[random.poisson(40, 59), 2000],
            "pallets": 48 * random.poisson(0.3, 60),
        }
    )


@pytest.mark.parametrize("item", ["grown", "stopped", "lumpy", "constant", "project", "pallets"])
def test_the_causes_add_up_to_the_difference_from_the_textbook(few, item):
    explanation = few[1](item)
    values = explanation.values()
    assert_steps_recompute(explanation)
    assert values["distribution"] == "own_history"
    assert values["own_demand"] == pytest.approx(values["lead_time_demand"], rel=0.15, abs=0.1)
    causes = values["level_effect"] + values["spread_effect"] + values["shape_effect"]
    assert values["textbook_reorder_point"] + causes == pytest.approx(values["reorder_point"])


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ("grown", "more demand is expected, as recent weeks were busier"),
        ("stopped", "less demand is expected, as it has had no demand for 12 weeks"),
        ("constant", "about the same reorder point, 20"),
        ("project", "is taken as a one-off and not stocked for"),
        ("pallets", "taken in packs of 48"),
    ],
)
def test_a_sentence_says_why_it_differs_from_the_textbook(few, item, words):
    assert words in " ".join(few[1](item).notes)


def test_constant_demand_gets_no_safety_stock(few):
    assert column(few[0], "safety_stock")["constant"] == 0


def test_one_period_of_history_gets_a_result_that_says_its_spread_is_assumed():
    result, explain = run({"new": [40]}, as_of="1980-01-14")
    assert column(result, "safety_stock")["new"] > 0
    assert warned(result, "short_history") == {"new"}
    assert "only 1 week(s) of history the spread is wholly assumed" in " ".join(explain("new").notes)


def test_a_large_dataset_learns_across_items_and_says_how_much():
    result, explain = run({f"P{n}": row for n, row in enumerate(np.random.default_rng(0).poisson(3, (80, 40)))})
    explanation = explain("P7")
    assert set(column(result, "distribution").values()) == {"similar_items"}
    assert "80 items of this dataset" in " ".join(explanation.notes)
    assert_steps_recompute(explanation)


def test_a_run_stored_with_the_first_releases_workings_is_explained(few):
    result, explain = few
    evidence = result.workings["evidence"].drop("drift_factor", "one_off", "pack", "profile_items")
    evidence = evidence.with_columns(model=pl.lit("similar_items"), own_sd=9.0, peer_weight=0.6, peer_lessons=2500.0)
    explanation = explain("grown", replace(result, workings=dict(result.workings) | {"evidence": evidence}))
    assert "takes 40% from" in " ".join(explanation.notes)
    assert_steps_recompute(explanation)


GROWN = np.random.default_rng(0).poisson([20] * 40 + [60] * 20)


@pytest.mark.parametrize(
    ("today", "words"),
    [
        ({"current_reorder_point": 55}, ["above today's 55", "more than today's reorder point", "above its long-run"]),
        ({"current_safety_stock": 300}, ["safety stock of", "below today's 300, which would give 100.0% service"]),
        ({"current_safety_stock": 2, "lead_time_sd_days": 6}, ["the lead time itself varies by 6 days"]),
        ({"current_safety_stock": 2, "min_safety_stock": 90}, ["held to its min_safety_stock of 90"]),
        ({"current_safety_stock": 90, "min_safety_stock": 90}, ["Today's safety stock of 90 is about right"]),
    ],
)
def test_a_sentence_says_why_it_differs_from_todays_value(today, words):
    notes = " ".join(run({"A": GROWN}, today)[1]("A").notes)
    assert [some for some in words if some not in notes] == []


SEASONS = np.random.default_rng(0).poisson(np.where(np.arange(156) % 52 < 12, 200, 40))


@pytest.mark.parametrize(
    ("earlier", "later", "first_cause"),
    [
        ({"history": GROWN[:40]}, {}, "rose from .*: demand a period went from"),
        ({}, {"columns": {"lead_time_days": 28}}, "rose from .*: the lead time went from 14 to 28 days"),
        ({}, {"columns": {"lead_time_sd_days": 7}}, ": the lead time's deviation went from 0 to 7 days"),
        ({}, {"target": {"type": "service_level", "value": 0.8}}, "fell from .*: the target went from 95.0% to 80.0%"),
        ({"history": SEASONS[:140]}, {"history": SEASONS}, ": the coming season is higher"),
        (
            {"distribution": "normal"},
            {"distribution": "normal", "columns": {"review_days": 7}},
            ": the review interval",
        ),
        ({}, {}, "as in the earlier run"),
    ],
)
def test_a_sentence_says_why_it_differs_from_the_last_run(earlier, later, first_cause):
    def explained(history=GROWN, **changes):
        return run({"A": history}, **changes)[1]("A")

    before, after = explained(**earlier), explained(**later)
    after.compare_with(before)
    assert re.search(first_cause, after.notes[-1])
    change = after.values()["reorder_point"] - before.values()["reorder_point"]
    assert sum(causes_of_change(before.numbers(), after.numbers()).values()) == pytest.approx(change, abs=1e-9)
