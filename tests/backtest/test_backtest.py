from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import stocknorm
from stocknorm.errors import InputError, LimitError
from stocknorm.example import example_plant
from stocknorm.tables.dataset import Tables
from tests.calculator import assert_steps_recompute
from tests.data import LONG_AGO, MONDAY, column, frames, plan, series, warned
from tests.echelon import plants
from tests.simulation.runs import CURRENT, item, row, sized, traced

NORMAL = sized(distribution="normal")


def backtest(tables, basis=None, **parameters):
    return stocknorm.run("backtest", frames(tables), {"policy": NORMAL, "rounding": "none"} | parameters, basis=basis)


def steady(count, weeks, **more):
    demand = np.random.default_rng(1).normal(100, 20, (count, weeks))
    codes = [f"A{n}" for n in range(count)]
    items = [item(code, 2, unit_cost=1, **more) for code in codes]
    return {"items": items, "demand": pl.DataFrame(series(start=LONG_AGO, **dict(zip(codes, demand, strict=True))))}


@pytest.fixture(scope="module")
def plant():
    """Without returns, which take back earlier demand."""
    tables = example_plant()
    return Tables(tables | {"demand": tables["demand"].filter(kind="sale")})


@pytest.fixture(scope="module")
def replayed(plant):
    return stocknorm.run("backtest", plant, {"periods": 26, "refit_every": 13, "trace": ["CP-50", "BRG-40A"]})


def test_changing_the_future_changes_no_earlier_decision(plant, replayed):
    day = replayed.tables["decisions"]["date"].max()

    def changed(table, when, name, change):
        return plant[table].with_columns(pl.when(pl.col(when) >= day).then(change).otherwise(name).alias(name))

    future = {
        "demand": changed("demand", "date", "quantity", pl.col("quantity") * 5 + 1),
        "forecast": changed(
            "forecast", "made_on", "quantity", pl.col("quantity") * (1 + 2 * (pl.col("made_on") > day))
        ),
        "receipts": changed("receipts", "received_on", "received_on", pl.col("received_on") + timedelta(40)),
        "stockouts": pl.concat(
            [plant["stockouts"], plant["stockouts"].with_columns(start=day, end=day + timedelta(9))]
        ),
    }
    other = stocknorm.run("backtest", Tables(plant | future), replayed.parameters)
    assert_frame_equal(other.tables["decisions"], replayed.tables["decisions"], check_exact=True)
    before = [run.tables["trace"].filter(pl.col("date") < day) for run in (replayed, other)]
    assert before[0].height and before[0].equals(before[1])
    assert other.summary["fill_rate"] < replayed.summary["fill_rate"] - 0.1


def test_the_last_period_before_a_fit_does_change_it():
    def levels(last):
        tables = {"items": [item("A", 1)], "demand": series(A=[9, 11, 9, last, 10, 10])}
        return backtest(tables, periods=3, refit_every=1, compare_with=[]).tables["decisions"]["reorder_point"]

    assert (levels(11) == levels(50)).to_list() == [True, False, False]


def test_each_decision_is_the_safety_stock_run_of_its_day():
    tables = steady(2, 30)
    decisions = backtest(tables, history_periods=6, compare_with=[]).tables["decisions"]
    for (day,), fit in decisions.group_by("date"):
        expected = column(plan(tables, as_of=day, history_periods=6), "reorder_point")
        assert dict(fit.select("item", "reorder_point").rows()) == expected
    assert decisions["date"].n_unique() == 4


def test_an_earlier_run_lends_its_parameters_and_not_its_levels():
    tables = steady(2, 30)
    earlier = plan(tables, target={"value": 0.8})
    lent = backtest(tables, earlier, policy={"source": "run"}).tables["decisions"]
    own = backtest(tables, policy=NORMAL | {"name": "run", "target": {"value": 0.8}}).tables["decisions"]
    assert_frame_equal(lent, own)


def test_a_forecast_counts_only_from_the_day_it_was_made():
    tables = {"items": [item("A", 1)], "demand": series(A=[10, 12] * 5)}
    hindsight = series(A=[500] * 10)
    dated = [line | {"made_on": MONDAY + timedelta(7 * 8)} for line in hindsight]
    undated, known = (backtest(tables | {"forecast": rows}, periods=4, refit_every=2) for rows in (hindsight, dated))
    assert warned(undated, "forecast_undated") == {""}
    assert undated.tables["decisions"]["reorder_point"].max() < 20
    assert (known.tables["decisions"].filter(policy="safety_stock")["reorder_point"] > 400).to_list() == [False, True]


def test_a_replay_worked_by_hand():
    tables = {"items": [item("A", 2, level=20, holding_cost=1)], "demand": series(A=[9, 9, 10, 5, 20, 8, 2, 10])}
    result = backtest(tables, policy=CURRENT, periods=6, stock_measured="at_end", trace=["A"], compare_with=[])
    assert traced(result, "stock").tolist() == [10, 5, 0, 0, 10, 8]
    assert traced(result, "short").tolist() == [0, 0, 5, 8, 0, 0]
    found = row(result)
    assert (found["cycles"], found["stockouts"], found["fill_rate"], found["average_stock"]) == approx(
        (5, 2, 32 / 45, 4.6)
    )


def test_todays_values_the_textbook_and_ours_stand_side_by_side(replayed):
    policies = replayed.summary["policies"]
    assert [policy["name"] for policy in policies] == ["safety_stock", "current", "textbook"]
    assert len({policy["items"] for policy in policies}) == 1
    for name in ("service_level", "average_stock_value", "annual_cost"):
        assert len({policy[name]["value"] for policy in policies}) == 3
    assert replayed.tables["comparison"].height == 3 * replayed.tables["items"].height


def test_the_textbook_keeps_its_promise_on_textbook_demand():
    ours = backtest(steady(60, 250, level=200), periods=100)
    sized_well, current, _ = (policy["service_level"] for policy in ours.summary["policies"])
    assert sized_well["value"] == approx(0.95, abs=0.01)
    assert current["low"] < 0.5 < current["high"]


def test_dated_demand_is_replayed_on_its_days():
    days = np.tile([4, 0, 0, 9, 0, 0, 1], 12)
    result = backtest({"items": [item("A", 3 / 7)], "demand": series(step=1, A=days)}, trace=["A"], compare_with=[])
    assert traced(result, "demand").tolist() == days[42:].tolist()
    assert result.tables["trace"]["date"][0] == MONDAY + timedelta(42)


def test_period_totals_are_spread_evenly_and_the_run_says_so():
    result = backtest({"items": [item("A", 1.5)], "demand": series(A=[8, 6] * 6)}, trace=["A"], compare_with=[])
    assert traced(result, "demand")[:4].tolist() == [4, 4, 3, 3]
    assert warned(result, "demand_spread_evenly") == {""}


def test_a_stock_out_in_history_is_flagged_as_hiding_demand():
    spell = [{"item": "A0", "start": LONG_AGO + timedelta(70), "end": LONG_AGO + timedelta(76)}]
    assert warned(backtest(steady(2, 12) | {"stockouts": spell}), "demand_hidden") == {"A0"}


def test_a_supplier_who_slips_is_felt_before_the_policy_knows():
    late = [
        {"item": "A0", "ordered_on": MONDAY + timedelta(n), "received_on": MONDAY + timedelta(n + 28)}
        for n in range(140, 145)
    ]
    on_time, slipped = (row(backtest(steady(1, 40) | more, refit_every=20), "A0") for more in ({}, {"receipts": late}))
    assert on_time["reorder_point"] == slipped["reorder_point"]
    assert on_time["service_level"] > 0.7 > 0.1 > slipped["service_level"]


def test_a_new_item_joins_at_the_first_fit_that_knows_it():
    demand = series(A=[10, 12] * 10, B=[0] * 11 + [5, 7] * 4 + [6], C=[0] * 18 + [3, 3])
    result = backtest({"items": [item(code, 1, level=9) for code in "ABC"], "demand": demand}, refit_every=5)
    assert result.tables["comparison"].filter(item="B")["cycles"].to_list() == [5, 5, 5]
    assert warned(result, "no_demand") == {"C"}


def test_echelon_norms_are_refitted_and_allocated():
    random, tables = np.random.default_rng(2), plants.depot_with(*[(1, None, None)] * 3, weeks=2)
    tables["demand"] = [
        line | {"location": f"S{n}"} for n in (1, 2, 3) for line in series(start=LONG_AGO, TV=random.gamma(16, 5, 800))
    ]
    result = backtest(tables, plants.run(tables), policy={"source": "run"}, periods=600)
    assert result.summary["service_level"] == approx(0.95, abs=0.025)
    assert row(result, "TV", "DEPOT")["balanced_share"] > 0.9


@pytest.mark.parametrize(
    ("weeks", "parameters", "error", "message"),
    [
        (2, {}, InputError, "needs 2 more"),
        (20, {"periods": 19}, InputError, "history has 20"),
        (200, {"periods": 150, "refit_every": 1}, LimitError, "Raise refit_every"),
        (20, {"policy": NORMAL | {"as_of": "2030-01-01"}}, InputError, "cannot have its own"),
    ],
)
def test_what_cannot_be_replayed_is_refused_with_the_cause(weeks, parameters, error, message):
    with pytest.raises(error, match=message):
        backtest(steady(1, weeks), **parameters)


def test_an_explanation_can_be_redone_and_lists_each_decision(plant, replayed):
    explanation = stocknorm.explain("backtest", plant, replayed, "CP-50", "PLANT")
    assert_steps_recompute(explanation)
    assert sum(note.startswith("The reorder points of") for note in explanation.notes) == 3
