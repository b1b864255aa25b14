"""Rows that are no history, and rows that take others back."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.data import column, warned
from tests.history.plants import START, codes, levels, plus, rows, size, slow, steady

DEMAND = rows(steady(1))
DISTRIBUTIONS = ["auto", "normal", "gamma", "poisson", "negative_binomial", "empirical"]


def week(number):
    return START + timedelta(weeks=number)


@pytest.mark.parametrize("kind", ["one_off", "booked"])
@pytest.mark.parametrize("number", [50, 110])
def test_one_off_and_booked_rows_are_no_history(kind, number):
    result = size(plus(DEMAND, ("P0", week(number), 3000.0, kind)))
    assert levels(result) == levels(size(DEMAND))
    assert result.tables["corrections"].select("code", "before", "after").rows() == [(kind, 3000, 0)]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_an_order_and_its_reversal_cancel_under_every_distribution(distribution):
    demand = plus(DEMAND, ("P0", week(20), 3000.0), ("P0", week(100), -3000.0))
    assert levels(size(demand, distribution=distribution)) == approx(levels(size(DEMAND, distribution=distribution)))


@pytest.mark.parametrize(
    "more",
    [
        [(20, 3000), (30, -1000), (60, -2000)],
        [(20, 1500), (25, 1500), (60, -3000)],
        [(20, 3000), (40, 2000), (50, -3000), (90, -2000)],
        [(20, -3000), (21, 3000)],
        [(20, 150), (20, -150)],
    ],
    ids=["in parts", "two at once", "two in turn", "credited and billed anew", "the same week"],
)
def test_reversals_of_other_shapes_cancel_too(more):
    demand = plus(DEMAND, *(("P0", week(number), float(quantity)) for number, quantity in more))
    assert levels(size(demand)) == approx(levels(size(DEMAND)), rel=0.01)


def test_a_reversal_reaches_back_before_the_periods_in_use_and_in_from_the_unfinished_one():
    demand = plus(DEMAND, ("P0", week(20), 3000.0), ("P0", week(100), -3000.0))
    assert levels(size(demand, history_periods=26)) == approx(levels(size(DEMAND, history_periods=26)))
    late = {"as_of": week(100) + timedelta(2)}
    assert levels(size(demand, **late)) == approx(levels(size(DEMAND, **late)))


def test_a_write_off_that_matches_nothing_does_not_halve_the_level():
    result = size(plus(DEMAND, ("P0", week(80), -5000.0)))
    assert levels(result) == approx(levels(size(DEMAND)), rel=0.015)
    assert "matches no demand" in result.tables["corrections"]["message"][0]


def test_steady_returns_lower_the_mean_and_leave_the_spread_in_proportion():
    demand = plus(DEMAND, *(("P0", week(number), 8.0, "return") for number in range(104)))
    before, after = size(DEMAND), size(demand)
    share = 1 - 8 / column(before, "demand_mean")["P0"]
    assert column(after, "demand_sd")["P0"] == approx(share * column(before, "demand_sd")["P0"])
    assert column(after, "demand_mean")["P0"] == approx(share * column(before, "demand_mean")["P0"])


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_an_item_whose_returns_undo_its_sales_holds_nothing(distribution):
    more = [("B", week(90), 20.0), ("B", week(91), -20.0), ("C", week(95), -500.0)]
    more += [("D", week(10), 7.0), ("D", week(30), 4.0), ("D", week(70), -12.0)]
    found = levels(size(plus(DEMAND, *more), distribution=distribution))
    assert (found["B"], found["C"], found["D"]) == (0, 0, 0)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 9), st.booleans(), st.integers(0, 103), st.sampled_from([1, 3, 8, 30, 100, 140, 900, 9000]))
def test_a_return_never_raises_stock(seed, lumpy, number, quantity):
    quantities = slow(1, seed=seed, rate=0.3) if lumpy else steady(1, seed=seed)
    quantities[0, [0, -1]] += 1
    tables = {"items": f"item,first_date|P0,{START}"}
    before = size(rows(quantities), tables=tables)
    after = size(plus(rows(quantities), ("P0", week(number), float(quantity), "return")), tables=tables)
    for name in ("safety_stock", "reorder_point"):
        assert column(after, name)["P0"] <= column(before, name)["P0"] + 1e-6


def test_a_stock_out_without_an_end_lasts_unless_the_item_sells_again():
    quantities = np.full((3, 104), 100.0)
    quantities[0, 90:] = quantities[1, 50:54] = 0
    result = size(rows(quantities), tables={"stockouts": f"item,start,end|P0,{week(90)},|P1,{week(50)},"})
    assert levels(result) == approx({"P0": 400, "P1": 400, "P2": 400})
    assert warned(result, "stockout_ended") == {"P1"}


def test_stated_demand_is_not_beaten_by_a_sample_sale():
    items = "item,demand_mean,demand_sd,demand_period|P0,,,|NEW,100,15,week|BIG,1,1,week"
    result = size(plus(DEMAND, ("NEW", week(95), 2.0), ("BIG", week(95), 900.0)), tables={"items": items})
    assert levels(result)["NEW"] == approx(400 + 1.644854 * 30)
    assert result.tables["corrections"].select("item", "code").rows() == [("NEW", "stated_demand")]


def test_a_lead_time_of_zero_and_what_check_finds_are_warned_of_by_the_run():
    items = "item,lead_time_days,holding_rate|P0,0,25|p0,7,"
    assert codes(size(DEMAND.vstack(DEMAND), tables={"items": items})) >= {
        "zero_lead_time",
        "odd_value",
        "similar_codes",
        "repeated_rows",
    }
