"""Customers get their fill rate, with the least stock that delivers it."""

import numpy as np
import pytest
from pytest import approx

import stocknorm
from stocknorm.errors import InputError
from stocknorm.inventory.customer_service.draws import Draws
from stocknorm.inventory.customer_service.passes import backward, forward, measure
from stocknorm.inventory.customer_service.stages import MEASURES, Stages
from tests.calculator import assert_steps_recompute
from tests.customers.serial import Line
from tests.data import column, frames, warned
from tests.history.plants import START, rows, steady

pytestmark = [pytest.mark.xdist_group("customers"), pytest.mark.slow]
TARGET = {"type": "customer_fill_rate", "value": 0.95}
SETTINGS = {"period": "day", "distribution": "gamma", "rounding": "none", "target": TARGET}


def item(code, lead, cost, mean=None, sd=None, **more):
    own = {"demand_mean": mean, "demand_sd": sd, "demand_period": "day"} if mean else {}
    return {"item": code, "lead_time_days": lead, "unit_cost": cost, "unit": "kg", **own, **more}


def size(tables, **parameters):
    return stocknorm.run("safety_stock", frames(tables), SETTINGS | parameters)


def simulated(tables, result, **parameters):
    settings = {"period": "day", "distribution": "gamma", "periods": 20_000, "replications": 4}
    return stocknorm.run(
        "simulation", frames(tables), settings | {"policy": {"source": "run"}} | parameters, basis=result
    )


@pytest.mark.parametrize(
    ("lead_times", "costs", "shape", "target"),
    [([10, 3], [1, 4], 4, 0.98), ([6, 6, 2], [1, 1.3, 2], 1, 0.95), ([20, 4, 8, 2], [0.05, 2, 3, 9], 2, 0.99)],
)
def test_a_serial_line_is_within_one_percent_of_its_exact_optimum(lead_times, costs, shape, target):
    items = [item(f"S{n}", lead, cost) for n, (lead, cost) in enumerate(zip(lead_times, costs, strict=True))]
    items[-1] = item(items[-1]["item"], lead_times[-1], costs[-1], 1, shape**-0.5)
    bom = [{"parent": f"S{n + 1}", "component": f"S{n}", "quantity": 1} for n in range(len(items) - 1)]
    *upstream, last = size({"items": items, "bom": bom}, target=TARGET | {"value": target}).tables["items"][
        "reorder_point"
    ]
    line = Line(lead_times, costs, shape, target)
    value, needed = line.value(upstream)
    assert value == approx(line.least_value(), rel=0.01)
    assert costs[-1] * abs(last - needed) < 0.015 * value


def test_the_gradient_agrees_with_differences():
    """A part that is also sold and a plain one go into two products, one of which is built in lots."""
    zeros, sold = np.zeros(4), np.array([2.0, 0, 3, 1])
    stages = Stages(
        *(np.array([0, 0, 0, 2, 4]), np.array([0, 1, 0, 1]), np.array([1.0, 2, 1, 1])),
        lead_time=np.array([6.0, 9, 2.5, 3]),
        lead_time_sd=np.array([0.0, 2, 0, 0]),
        review=np.ones(4, int),
        lot=np.array([0.0, 0, 0, 7]),
        holding_cost=np.array([1.0, 1, 5, 4]),
        target=np.where(sold > 0, 0.9, np.nan),
        service_days=np.array([0, 0, 1, 0]),
        highest=zeros + np.inf,
        key=np.arange(4),
        **dict.fromkeys(("mean", "variance"), sold),
        **dict.fromkeys(("loading", "lowest"), zeros),
        **dict.fromkeys(("planned", "whole", "counted"), zeros > 0),
    )
    path, supplies, share = Draws(stages, 2048, 128).path(0, 0), np.arange(4) < 2, np.array([1 / 3, 0, 1, 1])

    def cost(free):
        levels, needed, sums = free.copy(), np.zeros(4), np.zeros((4, len(MEASURES)))
        forward(stages, path, supplies, levels, needed, True)
        measure(stages, path, share, levels, sums)
        return sums[:, 0] @ stages.holding_cost, backward(stages, path, supplies, share, levels, needed, zeros)

    free = np.array([1.0, 60, 0, 0])
    differences = [(cost(free + step)[0] - cost(free - step)[0]) / 0.4 for step in 0.2 * np.eye(4)[:2]]
    assert cost(free)[1][:2] == approx(differences, abs=0.03)


PLANT = {
    "items": [
        item("PUMP", 4, 50, 10, 6, order_quantity=60),
        item("VALVE", 2, 30, 4, 5, fill_rate=0.99),
        item("MOTOR", 7, 20, 1, 2, review_days=5),
        item("KIT", 9, 0, phantom=True),
        item("SEAL", 25, 0.5, min_order_quantity=400),
        item("BODY", 12, 8, planning="mrp"),
    ],
    "bom": "parent,component,quantity|PUMP,MOTOR,1|PUMP,KIT,1|KIT,SEAL,4|VALVE,SEAL,2|VALVE,BODY,1|PUMP,BODY,1",
}


@pytest.fixture(scope="module")
def planned():
    return size(PLANT)


def test_the_simulation_confirms_the_promise_of_a_mixed_plant(planned):
    delivered = simulated(PLANT, planned)
    assert delivered.parameters["wait_for_components"]
    assert column(planned, "customer_fill_rate") == approx(
        {"PUMP": 0.95, "VALVE": 0.99, "MOTOR": 0.95, "SEAL": None, "BODY": None}, abs=0.006
    )
    assert column(delivered, "fill_rate") == approx(column(planned, "fill_rate"), abs=0.015)
    assert column(delivered, "wait_days") == approx(column(planned, "wait_days"), rel=0.15, abs=0.03)
    assert planned.summary["saving"] > 0


def test_leaving_the_waits_out_is_warned_of(planned):
    result = simulated(PLANT, planned, periods=10, wait_for_components=False)
    assert warned(result, "service_flattered") == {"", "MOTOR", "SEAL"}


def test_every_level_is_explained(planned):
    notes = {}
    for code in column(planned, "reorder_point"):
        explanation = stocknorm.explain("safety_stock", frames(PLANT), planned, code)
        assert_steps_recompute(explanation)
        notes[code] = " ".join(explanation.notes)
    assert "days for parts on average, above all for" in notes["PUMP"]
    assert "Stock sits here because a unit costs" in notes["SEAL"]
    assert "planned by MRP" in notes["BODY"]


def test_unconnected_items_never_move_each_other_and_a_small_change_moves_little(planned):
    others = [item("A", 3, 9, 5, 9), item("B", 400, 1), item("LONE", 9, 1, 3, 1)]
    before = column(planned, "reorder_point")
    beside = column(size({"items": others + PLANT["items"], "bom": PLANT["bom"] + "|A,B,1"}), "reorder_point")
    assert {code: beside[code] for code in before} == before
    nudged = [PLANT["items"][0] | {"demand_mean": 10.1}, *PLANT["items"][1:]]
    assert column(size(PLANT | {"items": nudged}), "reorder_point") == approx(before, rel=0.025)


def pair(**product):
    return {"items": [item("P", 3, 1.1, 10, 5, **product), item("C", 20, 1)], "bom": "parent,component,quantity|P,C,1"}


@pytest.mark.parametrize(
    "bound", [{"max_safety_stock": 16}, {"stocked": False}, {"stocked": False, "max_service_days": 5}]
)
def test_parts_make_up_for_a_product_that_may_hold_little_or_nothing(bound):
    result = size(pair(**bound))
    found, days = column(result, "reorder_point"), bound.get("max_service_days", 3) - 3
    if "P" in found:
        assert (column(result, "safety_stock")["P"] <= 16, column(result, "customer_fill_rate")["P"]) == (
            True,
            approx(0.95, abs=0.008),
        )
    else:
        assert found["C"] == approx(10 * Line([20 - days], [1], 4, 0.95).value([])[1], rel=0.012)
    assert not warned(result, "target_missed")


def test_a_floor_holds_and_a_promise_out_of_reach_is_warned_of():
    tables = pair(max_safety_stock=0)
    tables["items"][1] |= {"min_safety_stock": 200}
    result = size(tables)
    assert (column(result, "safety_stock"), warned(result, "target_missed")) == (approx({"P": 0, "C": 200}), {"P"})


def test_service_days_shorten_what_must_be_covered():
    found = column(size({"items": [item("P", 9, 1, 1, 0.5, max_service_days=4)]}), "reorder_point")
    assert found["P"] == approx(Line([5], [1], 4, 0.95).value([])[1], rel=0.005)


def test_slow_pieces_get_whole_levels_that_keep_the_promise():
    tables = pair()
    tables["items"] = [
        one | {"unit": "each"}
        for one in (tables["items"][0] | {"demand_mean": 0.1, "demand_sd": 0.33}, tables["items"][1])
    ]
    result = size(tables, distribution="auto", rounding="up")
    assert all(level % 1 == 0 for level in column(result, "reorder_point").values())
    delivered = column(simulated(tables, result, distribution="negative_binomial"), "fill_rate")["P"]
    assert 0.945 < delivered == approx(column(result, "customer_fill_rate")["P"], abs=0.01)


def test_history_a_forecast_and_locations_go_together():
    demand = rows(steady(1), location="SHOP")
    forecast = rows(np.full((1, 20), 400.0), start=demand["date"].max(), location="SHOP")
    tables = {"items": "item,location,source_location,lead_time_days,unit_cost|P0,DC,,21,1|P0,SHOP,DC,3,1"}
    usual, rising = (
        size(tables | {"demand": demand} | more, period="week", distribution="auto")
        for more in ({}, {"forecast": forecast})
    )
    assert sum(column(rising, "reorder_point").values()) > 24 / 7 * 400 > sum(column(usual, "reorder_point").values())
    assert rising.tables["periods"]["date"].min() > START


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(InputError, match="parameters"):
        size(PLANT, substitution="pooled")
