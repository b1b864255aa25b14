"""Histories whose right level a planner can tell by eye. Each is drawn many times, as one draw could be luck."""

import numpy as np
import pytest

import stocknorm
from stocknorm.inventory.series import launch
from tests.auto.fitting import at, compound_poisson, demand
from tests.calculator import assert_steps_recompute
from tests.data import LONG_AGO, column, frames, plan, series, warned

DRAWS = 40


def noisy(level, variation=0.17):
    level = np.asarray(level, float)
    return (level * (1 + variation * np.random.default_rng(0).normal(size=(DRAWS, len(level))))).round().clip(0)


def assert_mostly_between(levels, low, high):
    assert ((low <= levels) & (levels <= high)).mean() >= 0.9, np.sort(levels)


@pytest.mark.parametrize(("period", "periods", "exposure"), [("week", 104, 4), ("month", 30, 2), ("day", 400, 3)])
@pytest.mark.parametrize("age", [1, 2, 15])
def test_one_project_order_sets_no_level(period, periods, exposure, age):
    usual = noisy([100] * periods)
    levels = (at(demand(usual + extra * np.eye(periods)[-age], exposure, period=period), 0.95) for extra in (0, 3000))
    assert_mostly_between(np.divide(*levels), 0.85, 1.05)


def test_a_project_order_that_ships_over_two_weeks_sets_no_level():
    assert_mostly_between(at(demand(noisy([100] * 102 + [1500] * 2), 4), 0.95), 400, 3400)


def test_a_big_customer_who_keeps_coming_is_covered():
    weeks = np.cumsum(np.random.default_rng(1).integers(3, 8, (DRAWS, 40)), axis=1) - 3
    lumps = 1000 * (weeks[..., None] == np.arange(104)).any(axis=1)
    assert_mostly_between(at(demand(noisy([100] * 104) + lumps, 2), 0.95), 1200, 1900)


def test_demand_that_doubled_twelve_weeks_ago_is_a_new_level():
    assert_mostly_between(at(demand(noisy([100] * 92 + [200] * 12), 4), 0.95), 800, 1320)


def test_an_item_that_has_sold_nothing_for_half_a_year_gets_next_to_nothing():
    assert_mostly_between(at(demand(noisy([100] * 78 + [0] * 26), 4), 0.95), 0, 100)


def seasons(weeks, low=20):
    week = np.arange(weeks) % 52
    return noisy(np.where((week >= 18) & (week < 34), 300, low), 0.15)


@pytest.mark.parametrize(("weeks", "low"), [(122, 20), (124, 20), (122, 0), (174, 100)])
def test_a_season_that_the_history_shows_is_expected_and_is_no_trend(weeks, low):
    sold = seasons(weeks, low)
    launched = np.arange(weeks) >= launch(sold, np.ones_like(sold))[:, None]
    assert_mostly_between(at(demand(sold, 8, weight=launched), 0.95), 2300, 3500)


def test_the_level_falls_as_the_season_ends():
    assert_mostly_between(at(demand(seasons(138), 8), 0.95), 160, 400)


@pytest.mark.parametrize("level", [0.9, 0.925, 0.95, 0.99])
@pytest.mark.parametrize("pallet", [48, 12.5])
def test_an_item_that_ships_in_pallets_gets_whole_pallets(level, pallet):
    pallets = np.random.default_rng(0).poisson(0.2, (DRAWS, 104))
    levels = at(demand(pallet * pallets, 2), level) / pallet
    assert levels == pytest.approx(levels.round())
    assert_mostly_between(levels, 1, 4)


def test_one_sample_does_not_hide_the_pallet():
    sold = 48.0 * np.random.default_rng(0).poisson(0.25, (DRAWS, 104))
    sold[:, 30] = 1
    assert not (at(demand(sold, 2), 0.95) % 48).any()


def test_an_items_own_history_overrules_that_of_a_stationary_plant():
    stepped, project = noisy([100] * 92 + [200] * 12)[:3], noisy([100] * 103 + [3000])[:3]
    levels = at(demand(np.vstack([stepped, project, compound_poisson(200, 104)]), 4, together=True), 0.95)
    assert_mostly_between(levels[:3], 800, 1320)
    assert_mostly_between(levels[3:6], 400, 600)


@pytest.mark.parametrize("target", ["fill_rate", "service_level", "budget"])
def test_a_retired_item_is_not_stocked_for_its_return_and_a_rare_spare_still_is(target):
    retired, spare, paused = np.tile([60.0, 20, 45], 52), np.zeros(156), np.tile([60.0, 0, 0, 0], 39)
    retired[130:], spare[[10, 70]], paused[150:] = 0, 5, 0
    sold = series(start=LONG_AGO, retired=retired, spare=spare, paused=paused, floored=retired, steady=[9, 11] * 78)
    items = "item,lead_time_days,unit_cost,order_quantity,min_safety_stock|retired,7,1,20,|floored,7,1,20,3"
    items += "|spare,7,1,5,|paused,7,1,20,|steady,7,1,,"
    aim = {"type": target, "fill_rate" if target == "budget" else "value": 0.99}
    result = plan(tables := frames({"items": items, "demand": sold}), distribution="auto", rounding="up", target=aim)
    levels = column(result, "reorder_point")
    assert (levels["retired"], levels["floored"], warned(result, "dormant")) == (0, 3, {"retired", "floored"})
    assert levels["spare"] > 0 and levels["paused"] >= 50
    assert_steps_recompute(stocknorm.explain("safety_stock", tables, result, "retired"))
