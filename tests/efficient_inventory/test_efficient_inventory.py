"""Section 3.7 of Amirjabbari (2011): targets, buckets, turns and the inventory quality ratio."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stocknorm
from stocknorm.errors import InputError
from stocknorm.example import example_plant
from stocknorm.inventory.efficiency import stock_quality
from tests.calculator import assert_steps_recompute

BOOKED = {"excess": 2, "blocked": 3, "quality": 3, "returned": 1, "not_pulled": 9, "safety": 3, "cycle": 8, "wip": 42}
TURNS = {"wip_turns": 20, "finished_turns": 35}
FROM_RUN = {"source": "run"}


def part(item, weekly=70, **more):
    return {
        "item": item,
        "demand_mean": weekly,
        "demand_period": "week",
        "unit_cost": 1,
        "current_safety_stock": 0,
    } | more


def run(tables, basis=None, **parameters):
    result = stocknorm.run("efficient_inventory", tables, {"rounding": "none"} | parameters, basis=basis)
    for item, location in result.tables["items"].select("item", "location").rows():
        assert_steps_recompute(stocknorm.explain("efficient_inventory", tables, result, item, location, basis=basis))
    return result


def column(result, name):
    return dict(result.tables["items"].select("item", name).rows())


def warned(result, code):
    return result.tables["warnings"].filter(code=code)["item"].to_list()


def test_the_manufacturing_entity_gives_table_3_11():
    item = part("ALL", 640 / 12, demand_period="month", location="MF", current_safety_stock=10)
    stock = [{"item": "ALL", "bucket": bucket, "quantity": quantity} for bucket, quantity in BOOKED.items()]
    result = run({"items": [item], "stock": stock}, targets={"MF": TURNS})
    expected = {
        "efficient_value": 60.2857,
        "actual_value": 71,
        "difference": -10.7143,
        "efficient_turns": 640 / 60.2857,
        "actual_turns": 640 / 71,
        "waste_value": 18,
        "inventory_quality_ratio": 69 / 71,
    }
    for figures in (result.summary, result.tables["locations"].row(0, named=True)):
        assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    buckets = result.tables["buckets"]
    assert dict(buckets.select("bucket", "actual_value").rows()) == BOOKED
    assert buckets["efficient_value"].round().to_list() == [18, 10, 32, 0, 0, 0, 0, 0]


def test_weeks_of_cycle_stock_go_by_abc_class_given_or_computed():
    items = [part("BIG", 850), part("MID", 100), part("SMALL", 40), part("NAMED", 10, abc_class="A")]
    result = run({"items": items}, targets={"": {"cycle_weeks": {"A": 1, "B": 2, "C": 4}}})
    assert column(result, "efficient_quantity") == pytest.approx({"BIG": 850, "MID": 200, "SMALL": 160, "NAMED": 10})


def test_each_location_has_its_own_target_and_a_missing_or_stray_one_is_reported():
    items = [part(place, location=place, abc_class="B") for place in ("AFM", "ASSY", "OTHER")]
    result = run({"items": items}, targets={"AFM": {"cycle_weeks": 4}, "ASSY": {"finished_turns": 35}, "X": TURNS})
    assert result.tables["locations"]["efficient_value"].to_list() == pytest.approx([280, 3652.5 / 35, 140])
    assert (warned(result, "fallback"), warned(result, "unknown_location")) == ([""], [""])


def test_by_default_made_items_follow_turns_and_bought_ones_weeks_in_whole_units():
    tables = {
        "items": [part("PUMP"), part("BOLT", None, abc_class="C")],
        "bom": [{"parent": "PUMP", "component": "BOLT", "quantity": 2}],
    }
    items = run(tables, rounding="up").tables["items"]
    assert items.select("item", "cycle_stock", "wip").rows() == [("BOLT", 560, 0), ("PUMP", 105, 183)]


def test_safety_stock_comes_from_an_earlier_run_and_else_from_today():
    tables = {"items": [part("A", demand_sd=10, lead_time_days=28), part("B", current_safety_stock=7)]}
    basis = stocknorm.run("safety_stock", tables, {"target": {"type": "service_level", "safety_factor": 2}})
    result = run(tables, basis, safety_stock=FROM_RUN)
    assert (column(result, "safety_stock"), warned(result, "fallback")) == ({"A": 40, "B": 7}, ["B"])
    assert column(run(tables, basis), "safety_stock") == {"A": 0, "B": 7}


def test_an_echelon_run_gives_its_local_safety_stock():
    shop = part("A", location="S", source_location="D", demand_sd=10, lead_time_days=7)
    tables = {"items": [part("A", None, location="D", lead_time_days=21), shop]}
    basis = stocknorm.run("echelon", tables, {"safety_factor": 2})
    assert run(tables, basis, safety_stock=FROM_RUN).tables["items"]["safety_stock"].to_list() == [20, 20]


def test_a_run_that_is_named_but_not_given_is_refused():
    with pytest.raises(InputError, match="earlier run"):
        run({"items": [part("A")]}, safety_stock=FROM_RUN)


def test_stock_is_excess_beyond_two_years_and_slow_or_dead_when_unused():
    last_month = {"LIVE": 24, "SLOW": 17, "DEAD": 11, "REVIVED": 11}
    demand = [
        {"item": item, "date": date(2023 + month // 12, 1 + month % 12, 1), "quantity": 10}
        for item, last in last_month.items()
        for month in range(last)
    ]
    names = [*last_month, "SLOW_PART", "NEVER_USED"]
    tables = {
        "items": [part(item, None) for item in names],
        "bom": [{"parent": "SLOW", "component": "SLOW_PART", "quantity": 1}],
        "demand": [*demand, {"item": "REVIVED", "date": date(2025, 1, 2), "quantity": 1}],
        "stock": [{"item": item, "quantity": 300 if item == "LIVE" else 50} for item in names],
    }
    result = run(tables, as_of=date(2025, 1, 10), period="month")
    quality = [result.summary[f"{name}_value"] for name in ("active", "excess", "slow", "dead")]
    assert quality == pytest.approx([240 + 50, 60, 100, 50 + 50])
    assert result.summary["inventory_quality_ratio"] == pytest.approx(290 / 550)


def test_a_forecast_sets_the_yearly_demand_and_keeps_an_item_in_use():
    months = [date(2025, month, 1) for month in range(1, 13)]
    tables = {
        "items": [part("A", None, lead_time_days=30)],
        "demand": [{"item": "A", "date": date(2023, month, 1), "quantity": 5} for month in (1, 2, 3)],
        "forecast": [{"item": "A", "date": day, "quantity": 10 * day.month} for day in months],
        "stock": [{"item": "A", "quantity": 100}],
    }
    result = run(tables, as_of=months[0])
    assert (column(result, "annual_demand")["A"], result.summary["inventory_quality_ratio"]) == (pytest.approx(780), 1)


def test_stock_that_cannot_be_valued_is_named_and_left_out():
    items = [part("A"), part("FREE", unit_cost=None), part("OWED"), part("TO_ORDER", stocked=False)]
    stock = [{"item": item["item"], "quantity": -5 if item["item"] == "OWED" else 20} for item in items]
    result = run({"items": items, "stock": stock})
    assert result.summary["actual_value"] == 20
    codes = ("missing_cost", "negative_stock", "stock_left_out")
    assert [warned(result, code) for code in codes] == [["FREE"], ["OWED"], ["TO_ORDER"]]


def test_without_stock_only_the_targets_are_given():
    summary = run({"items": [part("A")]}).summary
    assert summary["efficient_value"] == pytest.approx(70)
    assert {summary[name] for name in ("actual_value", "difference", "dead_value", "waste_value")} == {None}


def test_a_dataset_without_a_stocked_item_gives_empty_tables():
    summary = run({"items": [part("A", stocked=False)]}).summary
    assert (summary["items"], summary["efficient_value"]) == (0, None)


@given(st.floats(0, 1e6), st.floats(0, 1), st.floats(0, 1e6), st.floats(0, 800) | st.just(np.nan))
def test_every_unit_is_in_exactly_one_class(stock, booked_share, yearly, idle):
    quality = np.array(stock_quality(*map(np.array, (stock, stock * booked_share, yearly, idle))))
    assert quality.sum() == pytest.approx(stock)
    assert quality.min() >= 0


def test_the_totals_of_the_example_plant_agree_by_item_location_and_bucket():
    result = stocknorm.run("efficient_inventory", example_plant())
    assert 0.5 < result.summary["inventory_quality_ratio"] < 1
    for table in ("items", "locations", "buckets"):
        assert result.tables[table]["difference"].sum() == pytest.approx(result.summary["difference"])
