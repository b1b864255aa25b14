"""Time in which all items stand still says nothing about any of them."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

import stocknorm
from stocknorm.methods.registry import NAMES
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, warned
from tests.history.plants import START, codes, five_days, inferred, levels, rows, size, slow, steady

WEEKS = np.arange(104)
END = START + timedelta(weeks=104)


def during(*spans, periods=104):
    return np.isin(np.arange(periods), [step for start, stop in spans for step in range(start, stop)])


def means(result):
    return column(result, "demand_mean")


@pytest.mark.parametrize("items", [3, 6, 80])
@pytest.mark.parametrize("factor", [0, 0.02, -1])
@pytest.mark.parametrize("spans", [[(101, 104)], [(94, 102)], [(31, 34), (83, 86)], [(40, 60)], [(50, 52)]])
def test_a_shutdown_a_gap_or_flipped_signs_are_left_out(items, factor, spans):
    quantities, shut = steady(items), during(*spans)
    result = size(rows(np.where(shut, factor * quantities, quantities), zeros=True))
    assert levels(result) == approx(levels(size(rows(quantities[:, ~shut]))))
    assert inferred(result) == {"plant_idle"}


def test_a_feed_that_stopped_before_as_of_is_left_out():
    result = size(rows(steady()), as_of=END + timedelta(weeks=30))
    assert (levels(result), inferred(result)) == (approx(levels(size(rows(steady())))), {"plant_idle"})


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_daily_rows_show_a_shutdown_to_the_day(period):
    quantities = five_days(np.full((5, 728), 100.0)) * ~during((219, 238), periods=728)
    result = size(rows(quantities, "1d"), period=period)
    (found,) = result.tables["corrections"].filter(code="plant_idle").select("start", "end").rows()
    assert found == (START + timedelta(219), START + timedelta(237))
    assert means(result)["P0"] == approx({"day": 1, "week": 7, "month": 30.4375}[period] * 500 / 7, rel=0.005)


def test_many_slow_movers_show_a_gap_together():
    quantities = slow(300) * ~during((60, 68))
    assert inferred(size(rows(quantities))) == {"plant_idle"}


def two_sites(north, south):
    return pl.concat([rows(north, location="N"), rows(south, location="S")])


def test_one_locations_gap_is_left_out_there_alone_and_where_locations_are_pooled():
    north, south, shut = steady(), steady(seed=1), during((98, 104))
    result = size(demand := two_sites(north * ~shut, south))
    assert (means(result)["P0@N"], means(result)["P0@S"]) == approx((north[0, ~shut].mean(), south[0].mean()))
    assert result.tables["corrections"].select("location", "code").rows() == [("N", "plant_idle")]
    pooled = size(demand, tables={"items": "item|" + "|".join(f"P{n}" for n in range(6))})
    assert means(pooled)["P0"] == approx(north[0].mean() + south[0].mean(), rel=0.02)


def test_a_location_that_was_given_up_is_not_kept_alive():
    result = size(two_sites(steady() * ~during((60, 104)), steady(seed=1)))
    assert inferred(result) == {"items_stopped"}


def test_a_large_share_that_stops_together_is_warned_of_and_counts():
    quantities = steady(10)
    quantities[:4, -6:] = 0
    result = size(rows(quantities))
    assert (inferred(result), warned(result, "gap")) == ({"items_stopped"}, {"P0", "P1", "P2", "P3"})
    assert means(result)["P0"] == approx(quantities[0].mean())


BUNCHES = np.random.default_rng(0).random(104) < 0.6
LEFT_ALONE = {
    "clean": steady(),
    "a long decline": steady() * np.linspace(1, 0.03, 104),
    "a fall to a sixth": steady(30) * np.where(WEEKS < 85, 1, 0.16),
    "a smooth season": steady() * (0.52 + 0.48 * np.sin(2 * np.pi * WEEKS / 52)),
    "a low summer": steady() * np.where(during((28, 34), (80, 86)), 0.15, 1),
    "a low season now": steady() * np.where(during((44, 52), (96, 104)), 0.25, 1),
    "no winter trade": steady() * ~during((30, 50), (82, 102)),
    "orders in bunches": steady(20) * BUNCHES,
    "one item": steady(1) * ~during((60, 70)),
    "one item that matters": np.r_[steady(1) * ~during((60, 70)), slow(4)],
    "a young plant": np.r_[steady(1), steady(20) * (WEEKS > 60)],
} | {f"slow movers {seed}": slow(5 + 8 * seed, seed=seed) for seed in range(8)}


@pytest.mark.parametrize("name", LEFT_ALONE)
def test_what_is_real_is_left_alone(name):
    result = size(rows(LEFT_ALONE[name]))
    assert result.tables["corrections"].is_empty()
    assert not codes(result) & {"plant_idle", "incomplete_period", "rows_after_history"}


@pytest.mark.parametrize("last_day", [20, 18], ids=["to Sunday", "to Friday"])
def test_a_stated_closure_needs_no_evidence(last_day):
    quantities, first = steady(1), START + timedelta(weeks=31)
    closures = f"start,end|{first},{first + timedelta(last_day)}"
    result = size(rows(quantities * ~during((31, 34))), tables={"closures": closures})
    assert levels(result) == approx(levels(size(rows(quantities[:, ~during((31, 34))]))))
    assert codes(result, "corrections") == {"closure"}


def test_a_stated_closure_is_not_reported_again_as_a_guess():
    closures = f"start,end|{START + timedelta(weeks=31)},{START + timedelta(weeks=34, days=-1)}"
    assert not inferred(size(rows(steady() * ~during((31, 34))), tables={"closures": closures}))


FLAT = np.full((1, 104), 100.0)


def test_a_coming_closure_takes_demand_away_and_the_explanation_holds():
    tables = frames({"demand": rows(FLAT), "closures": f"start,end|{END + timedelta(7)},{END + timedelta(20)}"})
    result = size(tables["demand"], tables=tables)
    assert (levels(result)["P0"], means(result)["P0"]) == approx((200, 100))
    explanation = stocknorm.explain("safety_stock", tables, result, "P0")
    assert [(one.code, one.after) for one in explanation.corrections] == [("closure", 0.5)]
    assert_steps_recompute(explanation)
    assert levels(size(tables["demand"], 7, tables=tables))["P0"] == approx(100)


def test_a_closed_shop_draws_nothing_and_a_closed_depot_delivers_late():
    items = "item,location,source_location|P0,DC,|P0,N,DC|P0,S,DC"
    days = f"{END},{END + timedelta(13)}"
    found = {
        place: levels(
            size(two_sites(FLAT, FLAT), tables={"items": items, "closures": f"start,end,location|{days},{place}"})
        )
        for place in ("n", "DC")
    }
    assert found["n"] == approx({"P0@DC": 600, "P0@N": 200, "P0@S": 400})
    assert found["DC"]["P0@N"] == approx(600)


def test_a_suppliers_closure_lengthens_the_lead_time_of_its_items_only():
    spells = [(14, 34, "ACME"), (45, 46, "Acme"), (90, 99, "Acme"), (0, 0, "Nobody")]
    closures = [{"start": END + timedelta(a), "end": END + timedelta(b), "supplier": name} for a, b, name in spells]
    receipts = "item,ordered_on,received_on,supplier|P0,2025-01-01,2025-01-29,Acme|P1,2025-01-01,2025-01-29,Other"
    result = size(rows(np.r_[FLAT, FLAT]), tables={"closures": closures, "receipts": receipts})
    assert column(result, "lead_time_days") == {"P0": 28 + 21 + 2, "P1": 28}
    assert "unknown_supplier" in codes(result)


def test_a_closure_that_has_just_passed_is_not_taken_for_a_coming_one():
    reopening = date.today() - timedelta(date.today().weekday())
    closures = f"start,end|{reopening - timedelta(21)},{reopening - timedelta(1)}"
    result = size(rows(FLAT, start=reopening - timedelta(weeks=107)), tables={"closures": closures})
    assert levels(result)["P0"] == approx(400)


def test_the_explanation_shows_the_idle_weeks():
    tables = {"demand": rows(steady() * ~during((50, 53)))}
    explanation = stocknorm.explain("safety_stock", tables, size(tables["demand"]), "P0")
    assert [one.code for one in explanation.corrections] == ["plant_idle"]
    assert [one.note for one in explanation.periods if not one.weight] == ["the plant was closed or idle"] * 3


@pytest.mark.parametrize("kind", NAMES)
def test_every_kind_starts_from_the_same_history(kind):
    tables = {"items": "item,unit_cost|" + "|".join(f"P{n},1" for n in range(6))}
    tables |= {
        "stock": "item,quantity|P0,5",
        "streams": "item,performance|P0,0.9",
        "receipts": "item,ordered_on|P0,2025-12-20",
    }
    quick = {"simulation": {"replications": 2, "distribution": "normal"}, "backtest": {"periods": 4, "refit_every": 4}}
    result = size(rows(steady() * ~during((50, 53))), kind=kind, tables=tables, **quick.get(kind, {}))
    assert "plant_idle" in codes(result, "corrections")


def test_a_backtest_fit_sees_a_shutdown_as_it_looked_then_and_nothing_later():
    quantities = steady() * ~during((93, 96))
    policy = {"source": "safety_stock", "distribution": "normal"}
    result = size(rows(quantities), kind="backtest", periods=8, refit_every=8, policy=policy, compare_with=[])
    fitted = result.tables["decisions"]["reorder_point"].to_list()
    assert fitted == list(levels(size(rows(quantities[:, :93]), rounding="up")).values())
