"""A forecast is believed as far as its record allows."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

import stocknorm
from stocknorm.inventory.forecast_errors import error_variance
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, warned
from tests.history.plants import START, levels, rows, size

TODAY = START + timedelta(weeks=104)
HISTORY = np.random.default_rng(0).normal(100, 15, (1, 104)).round()
DEMAND = rows(HISTORY)
SD = HISTORY.std(ddof=1)


def coming(*quantities, every="1w", start=TODAY):
    return rows(np.array([quantities], float), every, start)


def with_record(past, future):
    dated = rows(np.resize(past, (1, 104))).with_columns(made_on=pl.col("date") - timedelta(weeks=13))
    return pl.concat([dated, coming(*[future] * 26)], how="diagonal")


def run(forecast, lead=28, demand=DEMAND, **tables):
    return size(demand, lead, tables={"forecast": forecast} | tables)


@pytest.mark.parametrize("forecast", [80, 125])
def test_a_lasting_bias_is_corrected_for_the_item_and_its_parts(forecast):
    result = run(with_record(forecast, forecast), 84, bom="parent,component,quantity|P0,A,2")
    assert levels(result) == approx({"P0": 1300, "A": 2600}, rel=0.03)
    assert warned(result, "forecast_biased") == {"P0"}


@pytest.mark.parametrize("past", [[100], [80] * 80 + [100] * 24], ids=["no bias", "a bias that was mended"])
def test_a_forecast_that_is_right_now_is_left_alone(past):
    result = run(with_record(np.array(past), 100))
    assert (column(result, "demand_mean")["P0"], warned(result, "forecast_biased")) == (100, set())


@pytest.mark.parametrize("memory", [0, 0.7])
def test_errors_over_a_lead_time_agree_with_theory(memory):
    shocks, lags = np.random.default_rng(0).normal(size=(20, 3000)), np.arange(1, 8)
    errors = np.array([np.convolve(row, memory ** np.arange(40), "valid") for row in shocks])
    theory = (1 + 2 * ((1 - lags / 8) * memory**lags).sum()) / (1 - memory**2)
    assert error_variance(errors, np.ones_like(errors), 8).mean() == approx(theory, rel=0.04)


@pytest.mark.parametrize("overwritten", [104, 30])
def test_forecasts_that_were_overwritten_show_no_error(overwritten):
    result = run(with_record(np.where(np.arange(104) < 104 - overwritten, 100, HISTORY[0]), 100))
    assert column(result, "demand_sd")["P0"] == approx(SD, rel=0.15)
    assert warned(result, "forecast_overwritten") == {"P0"}


def test_the_errors_of_a_forecast_that_is_no_longer_made_do_not_count():
    assert levels(run(rows(HISTORY + 1))) == approx(levels(size(DEMAND)))


def test_the_spread_moves_with_the_level_and_is_explained():
    tables = frames({"demand": DEMAND, "forecast": coming(*[8 * HISTORY.mean()] * 9)})
    result = run(tables["forecast"])
    assert column(result, "demand_sd")["P0"] == approx(4 * SD)
    assert result.tables["periods"]["safety_stock"][-1] == approx(column(size(DEMAND), "safety_stock")["P0"])
    assert_steps_recompute(stocknorm.explain("safety_stock", tables, result, "P0"))


@pytest.mark.parametrize("weeks", [[1000], [0, 1000], [1000, 0, 0, 1000]])
def test_usual_demand_surrounds_promotions(weeks):
    usual = (6 - np.count_nonzero(weeks)) * HISTORY.mean()
    assert column(run(coming(*weeks), 42), "lead_time_demand")["P0"] == approx(sum(weeks) + usual)


@pytest.mark.parametrize(
    "dates", [("2026-01-01", "2026-04-01"), ("2026-03-31", "2026-06-30"), ("2026-02-15", "2026-05-15")]
)
def test_quarterly_rows_are_quarters(dates):
    forecast = f"item,date,quantity|P0,{dates[0]},1800|P0,{dates[1]},1820"
    assert column(run(forecast, 70), "demand_mean")["P0"] == approx(140)


def test_parts_are_drawn_when_the_parent_is_started():
    tables = {"items": "item,lead_time_days|P0,42|SUB,14|A,28", "bom": "parent,component,quantity|P0,SUB,1|SUB,A,1"}
    result = run(coming(*[100] * 7, *[500] * 20), **tables)
    assert column(result, "lead_time_demand") == approx({"P0": 600, "SUB": 600, "A": 2000})


@pytest.mark.parametrize("distribution", ["auto", "normal"])
def test_a_simulation_draws_the_parts_when_the_sizing_expects_them(distribution):
    tables = {"items": "item,lead_time_days|P0,42|A,28", "bom": "parent,component,quantity|P0,A,1"}
    tables["forecast"] = coming(*[100] * 10, *[500] * 10, *[50] * 20)
    more = {"distribution": distribution, "policy": {"source": "safety_stock", "distribution": distribution}}
    result = size(DEMAND, kind="simulation", tables=tables, replications=60, **more)
    assert column(result, "service_level") == approx({"P0": 0.95, "A": 0.95}, abs=0.03)


def test_a_new_item_with_only_a_forecast_gets_a_level_on_an_assumed_spread():
    forecast = coming(*[100] * 26).with_columns(item=pl.lit("NEW"))
    result = run(forecast, bom="parent,component,quantity|NEW,A,1")
    assert levels(result)["NEW"] == levels(result)["A"] == approx(400 + 1.644854 * (120**2 + 400) ** 0.5)
    assert warned(result, "spread_assumed") == {"NEW", "A"}


@pytest.mark.parametrize(
    "weeks", [[100, 100, 100, 100], [100, 1e-9, 1e-9, 100]], ids=["ignoring it", "allowing for it"]
)
def test_a_closure_is_taken_off_a_forecast_once(weeks):
    closures = [{"start": TODAY + timedelta(7), "end": TODAY + timedelta(20)}]
    assert column(run(coming(*weeks), closures=closures), "lead_time_demand")["P0"] == approx(200, rel=1e-3)


def test_results_that_would_mislead_are_warned_of():
    lumps = np.zeros((1, 104))
    lumps[0, [10, 50, 90]] = 500
    assert warned(size(rows(np.r_[HISTORY, lumps]), 7, distribution="empirical"), "low_fill_rate") == {"P1"}
    tables = {"items": "item,fill_rate,service_level|P0,0.9999,|P1,,0.9999"}
    demand = rows(np.r_[HISTORY, HISTORY])
    assert warned(size(demand, tables=tables), "target_ignored") == {"P0"}
    assert warned(size(demand, tables=tables, target={"type": "fill_rate", "value": 0.9}), "target_ignored") == {"P1"}


@pytest.mark.parametrize("kind", ["placement", "echelon"])
def test_kinds_that_size_on_the_mean_warn_where_it_is_outdated(kind):
    grown = HISTORY * np.where(np.arange(104) < 85, 1, 3)
    result = size(rows(np.r_[HISTORY, grown]), kind=kind, tables={"items": "item,unit_cost|P0,1|P1,1"})
    assert warned(result, "mean_outdated") == {"P1"}
