"""A level looks at the BOM and at each item's life over the coming lead time."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stocknorm
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, warned
from tests.history.plants import START, levels, rows, size, steady

TODAY = START + timedelta(weeks=104)
FLAT = rows(np.full((1, 104), 70.0))
BOM = "parent,component,quantity,valid_from,valid_to"


def day(number):
    return TODAY + timedelta(number)


def takeover(after):
    return f"{BOM}|P0,OLD,1,,{day(after - 1)}|P0,NEW,1,{day(after)},"


def test_a_part_that_takes_over_soon_is_covered_for_its_weeks_and_so_is_the_outgoing_one():
    quantities = steady(1)
    tables = frames({"demand": rows(quantities), "bom": takeover(14)})
    result = size(tables["demand"], 84, tables=tables)
    for part, weeks in (("OLD", 2), ("NEW", 10)):
        assert levels(result)[part] == approx(
            weeks * quantities.mean() + 1.644854 * quantities.std(ddof=1) * weeks**0.5
        )
        assert_steps_recompute(stocknorm.explain("safety_stock", tables, result, part))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(-5, 120), st.integers(1, 60), st.integers(1, 90), st.integers(0, 150), st.sampled_from([0, 1, 3]))
def test_lead_time_demand_is_what_a_plan_by_the_day_draws(change, sub_lead, raw_lead, last, before):
    bom = f"{BOM}|P0,SUB,{before},,{day(change - 1)}|P0,SUB,2,{day(change)},|SUB,RAW,1,,"
    items = f"item,lead_time_days,last_date|P0,7,{day(last)}|SUB,{sub_lead},|RAW,{raw_lead},"
    days = np.arange(400)
    sub = np.where(days < change, before, 2) * 10 * (days + 7 <= last)
    found = column(size(FLAT, tables={"items": items, "bom": bom}), "lead_time_demand")
    assert (found["SUB"], found["RAW"]) == approx((sub[:sub_lead].sum(), sub[sub_lead:][:raw_lead].sum()), abs=1e-4)


def test_a_change_beyond_the_lead_time_changes_nothing_yet():
    result = size(FLAT, tables={"bom": takeover(200)})
    assert (levels(result), result.tables["corrections"].height) == (approx({"P0": 280, "OLD": 280, "NEW": 0}), 0)


def test_a_later_valid_from_supersedes_for_as_long_as_it_holds_and_equal_ones_add_up():
    bom = f"{BOM}|P0,A,1,2020-01-01,|P0,A,2,2024-01-01,|P0,B,1,,|P0,B,1,,|P0,C,1,,|P0,C,3,{day(-9)},{day(6)}"
    result = size(FLAT, tables={"bom": bom})
    assert levels(result) == approx({"P0": 280, "A": 560, "B": 560, "C": 420})
    assert warned(result, "bom_superseded") == {"A", "C"}


def test_an_item_is_replaced_only_from_its_successors_first_date():
    result = size(FLAT, tables={"items": f"item,replaces,first_date|P0,,|NEXT,P0,{day(7)}"})
    assert levels(result) == approx({"P0": 70, "NEXT": 210})


def test_alternates_share_a_position():
    result = size(FLAT, tables={"bom": "parent,component,quantity,share|P0,A,1,0.7|P0,B,1,0.3"})
    assert levels(result) == approx({"P0": 280, "A": 196, "B": 84})


def test_a_parent_past_its_last_date_leaves_no_trace_in_a_shared_part():
    demand = rows(steady(2))
    tables = {"items": f"item,last_date|P0,{day(-1)}|P1,|A,", "bom": "parent,component,quantity|P0,A,9|P1,A,1"}
    found = levels(size(demand, tables=tables))
    assert (found["P0"], found["A"]) == approx((0, found["P1"]))


def test_shelf_life_caps_the_buffer_and_warns_of_a_lot_that_would_expire():
    items = "item,shelf_life_days,service_level,order_quantity|P0,7,0.9999,|P1,60,,9000|P2,0,,9000"
    result = size(rows(steady(3)), 63, tables={"items": items})
    assert column(result, "safety_stock")["P0"] == approx(column(result, "demand_mean")["P0"])
    assert (warned(result, "target_missed"), warned(result, "order_expires")) == ({"P0"}, {"P1"})


@pytest.mark.parametrize("waiting", [False, True])
def test_a_simulation_keeps_the_promise_of_both_parts(waiting):
    tables = {"bom": takeover(14), "items": "item,lead_time_days|P0,7|OLD,84|NEW,84"}
    more = {"distribution": "normal", "policy": {"source": "safety_stock", "distribution": "normal"}}
    result = size(
        rows(steady(1)), kind="simulation", tables=tables, replications=40, wait_for_components=waiting, **more
    )
    assert all(0.9 < service < 0.995 for part, service in column(result, "service_level").items() if part != "P0")


def test_a_backtest_replays_the_bom_of_each_day():
    tables = {"bom": takeover(-140), "items": "item,lead_time_days|P0,7|OLD,14|NEW,14"}
    policy = {"source": "safety_stock", "distribution": "normal"}
    result = size(FLAT, kind="backtest", tables=tables, periods=24, refit_every=2, policy=policy, compare_with=[])
    assert column(result, "fill_rate") == {"P0": 1, "OLD": 1, "NEW": 1}
    assert 0 < column(result, "demand_mean")["OLD"] < 20 < 60 < column(result, "demand_mean")["NEW"]
