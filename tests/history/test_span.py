"""History ends where the plant's activity ends."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stocknorm
from stocknorm.network.build import build_network
from stocknorm.parameters import Parameters
from stocknorm.reading import read_tables
from tests.history.plants import START, codes, five_days, inferred, levels, plus, rows, size, slow, steady

END = START + timedelta(weeks=104)
PLANTS = {
    "weekly": rows(steady()),
    "three items": rows(steady(3)),
    "monthly": rows(steady(8, 24), "1mo"),
    "daily": rows(five_days(steady(6, 728)), "1d"),
    "slow": rows(slow(200, 728, rate=0.02), "1d"),
}


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("weeks", [5, 12, 40])
def test_one_open_order_moves_no_level(plant, weeks):
    result = size(plus(PLANTS[plant], ("P1", END + timedelta(weeks=weeks), 50.0)))
    assert levels(result) == approx(levels(size(PLANTS[plant])))
    assert "rows_after_history" in codes(result) & codes(result, "corrections")


def test_an_order_book_that_thins_out_is_left_out():
    book = steady(60, 12, seed=1) * (np.random.default_rng(0).random((60, 12)) < np.linspace(0.15, 0.02, 12))
    past = steady(60)
    assert levels(size(rows(np.hstack([past, book])))) == approx(levels(size(rows(past))))


def test_one_early_row_does_not_thin_out_the_slow_movers():
    result = size(plus(PLANTS["slow"], ("P1", START - timedelta(300), 1.0)))
    assert (levels(result), inferred(result) - {"incomplete_period"}) == (
        approx(levels(size(PLANTS["slow"]))),
        {"stray_date"},
    )


def histories(demand):
    history = build_network(read_tables({"demand": demand}), Parameters()).demand.history
    _, quantity, weight = history.series(np.arange(1, 6))
    return quantity.tolist(), weight.tolist()


SHUT = np.where((np.arange(104) >= 40) & (np.arange(104) < 43), 0, steady())
SPOILED = [
    (demand, histories(demand)) for demand in (rows(SHUT), *(PLANTS[name] for name in ("weekly", "monthly", "daily")))
]


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    plant=st.sampled_from(range(len(SPOILED))),
    day=st.one_of(st.integers(-1500, 2500), st.integers(720, 740), st.integers(-10, 3), st.integers(278, 303)),
    quantity=st.sampled_from([0.0, 1.0, 100.0, 1e6, -1.0, -1e6]),
    kind=st.sampled_from(["sale", "sale", "return", "consumption", "transfer", "adjustment", "one_off", "booked"]),
)
def test_adding_one_row_anywhere_moves_no_other_items_history(plant, day, quantity, kind):
    demand, before = SPOILED[plant]
    assert histories(plus(demand, ("P0", START + timedelta(day), quantity, kind))) == before


@pytest.mark.parametrize("items", [1, 6])
def test_history_does_not_run_past_today_and_the_run_can_be_repeated(items):
    monday = date.today() - timedelta(date.today().weekday(), weeks=60)
    result = size(demand := rows(steady(items, 80), start=monday))
    assert result.parameters["as_of"] == result.summary["as_of"] == date.today().isoformat()
    assert (result.summary["history_periods"], "rows_after_history" in codes(result)) == (60, True)
    again = stocknorm.run("safety_stock", {"demand": demand}, result.parameters)
    assert all(table.equals(again.tables[name]) for name, table in result.tables.items())


def test_a_row_after_today_adds_no_empty_year_to_one_items_old_history():
    demand = rows(steady(1))
    assert levels(size(plus(demand, ("P0", date.today() + timedelta(30), 9.0)))) == approx(levels(size(demand)))


def test_as_of_may_lie_ahead_or_be_today():
    demand = rows(steady(), start=date.today() - timedelta(date.today().weekday(), weeks=60))
    assert size(demand, as_of=date.today() + timedelta(weeks=10)).summary["history_periods"] == 70
    assert size(demand, as_of="today").parameters["as_of"] == date.today().isoformat()


def test_a_history_that_ends_long_before_today_is_warned_of_and_a_fresh_one_is_not():
    fresh = rows(steady(), start=date.today() - timedelta(weeks=105))
    assert ("stale_history" in codes(size(PLANTS["weekly"])), "stale_history" in codes(size(fresh))) == (True, False)


@pytest.mark.parametrize(("every", "periods"), [("1mo", 30), ("1mo", 9), ("1w", 104)])
@pytest.mark.parametrize("share", [0.1, 0.25, 0.5])
def test_a_total_taken_early_is_left_out(every, periods, share):
    quantities = steady(8, periods)
    result = size(rows(np.c_[quantities[:, :-1], quantities[:, -1] * share], every))
    assert levels(result) == approx(levels(size(rows(quantities[:, :-1], every))))
    assert inferred(result) == {"incomplete_period"}


def test_an_unfinished_total_is_also_found_before_a_given_as_of():
    quantities = steady(8, 18) * np.r_[np.ones(17), 0.3]
    result = size(rows(quantities, "1mo"), as_of="2025-07-01")
    assert levels(result) == approx(levels(size(rows(quantities[:, :-1], "1mo"))))


@pytest.mark.parametrize(
    "course",
    [
        np.tile(np.r_[np.ones(11), 0.3], 2),
        np.r_[np.ones(20), 0.7, 0.45, 0.3, 0.2],
        np.r_[np.ones(20), [0.4] * 4],
        np.linspace(1, 0.1, 24),
    ],
    ids=["a low December", "a steep decline", "a step down", "a long decline"],
)
def test_a_last_month_that_is_low_for_a_reason_is_kept(course):
    assert not inferred(size(rows(steady(8, 24) * course, "1mo")))


def test_one_items_low_month_is_news_about_the_item():
    for items in (1, 2, 6):
        quantities = steady(items, 24)
        quantities[0] *= 50 * np.r_[np.ones(23), 0.1]
        assert not inferred(size(rows(quantities, "1mo")))


def test_the_guesses_can_be_switched_off_and_are_still_warned_of():
    result = size(plus(PLANTS["weekly"], ("P1", END + timedelta(weeks=12), 50.0)), infer_corrections=False)
    assert (result.summary["history_periods"], result.tables["corrections"].height) == (117, 0)
    assert result.tables["warnings"].filter(pl.col("message").str.contains("infer_corrections")).height
