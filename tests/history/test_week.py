"""Short lead times are sized on the days on which demand falls."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stocknorm
from stocknorm.history.week import Week
from tests.calculator import assert_steps_recompute
from tests.data import column
from tests.history.plants import START, codes, five_days, levels, rows, size, slow, steady


def daily(load, weeks=52, seed=0):
    return np.random.default_rng(seed).normal(100, 15, (1, 7 * weeks)).round() * np.tile(load, weeks)


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize("lead", [1, 2, 4, 10])
@pytest.mark.parametrize(
    "load", [[1, 1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 0, 0, 1], [1, 1, 1, 1, 1, 0.5, 0], [0, 1, 0, 1, 0, 0, 0]]
)
def test_the_promise_holds_whichever_day_the_order_is_placed(period, lead, load):
    level = levels(size(rows(daily(load, 104), "1d"), lead, period=period))["P0"]
    windows = np.convolve(daily(load, 2000, seed=1)[0], np.ones(lead), "valid")
    worst = min((windows[day::7] <= level).mean() for day in range(7))
    assert 0.91 <= worst <= (1 if period == "month" else 0.985)


def test_whole_weeks_and_even_weeks_are_left_alone():
    demand = rows(five_days(steady(3, 364)), "1d")
    assert levels(size(demand)) == approx(levels(size(demand, working_days=7, as_of="2024-12-30")))
    for quantities in (steady(3, 364), slow(5, 364), slow(50, 364)):
        assert "working_days" not in codes(size(rows(quantities, "1d"), 2), "corrections")


def test_a_week_that_ends_on_friday_is_whole():
    assert size(rows(five_days(steady(3, 364)), "1d")).summary["history_periods"] == 52


def test_a_rare_saturday_is_no_working_day_and_its_demand_is_kept():
    quantities = five_days(np.full((1, 364), 100.0))
    quantities[0, 5] = 52
    result = size(rows(quantities, "1d"), 2, period="day")
    assert column(result, "lead_time_demand")["P0"] == approx(2 * 100.2)


def test_weekly_totals_can_be_told_their_working_days():
    tables = {"demand": rows(np.full((1, 52), 500.0))}
    result = size(tables["demand"], 2, working_days=5)
    assert levels(result)["P0"] == approx(200)
    assert_steps_recompute(stocknorm.explain("safety_stock", tables, result, "P0"))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0.5, 1, 2]), min_size=6, max_size=6), st.integers(0, 30))
def test_the_busiest_stretch_is_the_largest_of_all_windows(load, days):
    week = Week((*load, 1))
    brute = max(week.weight(np.arange(start, start + days)).sum() for start in range(7))
    assert week.busiest(np.array([float(days)]))[0] == approx(brute)


@pytest.mark.parametrize("day", [1, 15, 28])
def test_a_lead_time_covers_the_peak_of_a_month(day):
    days = np.datetime64(START) + np.arange(731)
    peak = (days - days.astype("datetime64[M]")).astype(int) == day - 1
    tables = {"demand": rows(np.where(peak, 1000.0, 5)[None], "1d")}
    result = size(tables["demand"], 10, period="month", distribution="auto")
    assert 1045 * 0.95 < levels(result)["P0"] < 1045 * 1.3
    assert "monthly_peak" not in codes(size(tables["demand"], 10, period="month"), "corrections")
    assert_steps_recompute(stocknorm.explain("safety_stock", tables, result, "P0"))


@pytest.mark.parametrize(
    ("target", "covers"),
    [({"value": 0.95}, False), ({"value": 0.99}, True), ({"type": "fill_rate", "value": 0.95}, True)],
)
def test_a_lead_time_of_a_day_covers_the_peak_unless_the_target_accepts_one_bad_day_a_month(target, covers):
    days = np.datetime64(START) + np.arange(731)
    demand = rows(np.where(days == days.astype("datetime64[M]"), 1000.0, 5)[None], "1d")
    level = levels(size(demand, 1, period="month", distribution="auto", target=target))["P0"]
    assert 900 < level < 1300 if covers else level < 200


def test_a_backtest_replays_the_levels_that_a_run_of_each_policy_would_have_given():
    days = np.datetime64(START) + np.arange(731)
    demand = rows(np.where(days == days.astype("datetime64[M]"), 1000.0, 5)[None], "1d")
    rivals = [{"source": "safety_stock", "name": name, "distribution": name} for name in ("normal", "auto")]
    backtest = size(demand, 10, "backtest", period="month", periods=3, refit_every=3, compare_with=rivals)
    for row in backtest.tables["decisions"].filter(pl.col("policy") != "safety_stock").iter_rows(named=True):
        run = size(demand, 10, period="month", distribution=row["policy"], rounding="up", as_of=row["date"])
        assert row["reorder_point"] == approx(levels(run)["P0"])
    assert backtest.tables["decisions"].height == 3


def test_chance_makes_no_peak():
    for quantities in (steady(3, 731), *(slow(2, 731, seed, rate=0.03) for seed in range(4))):
        result = size(rows(quantities, "1d"), 10, period="month", distribution="auto")
        assert "monthly_peak" not in codes(result, "corrections")
