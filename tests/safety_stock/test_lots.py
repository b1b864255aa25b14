"""A stock point is sized on the orders that it will really see."""

import pytest
from pytest import approx

import stocknorm
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, warned


def item(code, lead, mean=None, **more):
    own = {"demand_mean": mean, "demand_sd": 0.4 * mean, "demand_period": "day"} if mean else {}
    return {"item": code, "lead_time_days": lead, "unit_cost": 1, "unit": "kg", **own, **more}


def built(lot=300, **part):
    items = [item("PUMP", 7, 10, order_quantity=lot), item("A", 14, **part)]
    return {"items": items, "bom": "parent,component,quantity|PUMP,A,1"}


STORES = [item("A", 2, 5 + n, location=f"S{n}", source_location="DC", order_quantity=90 + 25 * n) for n in range(6)]
PLANTS = {
    "one parent": built(),
    "a lot of its own": built(order_quantity=1111),
    "a small lot": built(37),
    "stores": {"items": [*STORES, item("A", 10, location="DC")]},
    "also sold": built(mean=6),
    "through a subassembly": {
        "items": [*built()["items"], item("SUB", 3)],
        "bom": "parent,component,quantity|PUMP,SUB,2|SUB,A,1.5",
    },
}


def size(tables, **parameters):
    return stocknorm.run("safety_stock", frames(tables), {"period": "day"} | parameters)


def part(result):
    return result.tables["items"].filter(item="A").row(0, named=True)


def delivered(tables, result, **parameters):
    settings = {"policy": {"source": "run"}, "wait_for_components": True, "periods": 5000, "replications": 8}
    return stocknorm.run("simulation", frames(tables), settings | parameters, basis=result)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("figure", ["service_level", "fill_rate"])
def test_the_promise_holds_when_orders_come_in_lots(name, figure):
    result = size(PLANTS[name], target={"type": figure, "value": 0.95})
    assert part(result)[figure] >= 0.95 - 1e-9
    assert -0.015 < part(delivered(PLANTS[name], result))[figure] - part(result)[figure] < 0.04


def test_the_textbook_keeps_its_formula_and_warns():
    plain, textbook = size(built(None), distribution="normal"), size(built(), distribution="normal")
    assert part(textbook)["reorder_point"] == part(plain)["reorder_point"]
    assert "A" in warned(textbook, "service_overstated") - warned(plain, "service_overstated")
    assert warned(delivered(built(), textbook, wait_for_components=False, periods=9), "service_flattered") == {"A"}


@pytest.mark.parametrize(("tables", "parameters"), [(built(planning="mrp"), {}), (built(), {"planning": "mrp"})])
def test_under_mrp_only_the_error_of_demand_needs_a_buffer(tables, parameters):
    result = size(tables, **parameters)
    assert part(result)["reorder_point"] == part(size(built(None)))["reorder_point"]
    assert part(result)["assumed_forecast"] == approx(10)
    assert part(delivered(tables, result, **parameters))["service_level"] == approx(0.95, abs=0.02)


def test_lots_that_hardly_matter_change_nothing():
    assert part(size(built(4)))["reorder_point"] == part(size(built(None)))["reorder_point"]


@pytest.mark.parametrize(
    "target", [{}, {"type": "fill_rate"}, {"type": "cost", "shortage_cost": 5}, {"type": "budget", "fill_rate": 0.9}]
)
def test_the_explanation_names_the_lots(target):
    explanation = stocknorm.explain("safety_stock", frames(built()), size(built(), target=target), "A")
    assert any("PUMP takes 300 at a time" in note for note in explanation.notes)
    assert_steps_recompute(explanation)


@pytest.mark.parametrize("figure", ["service_level", "fill_rate"])
def test_a_target_may_differ_by_class(figure):
    items = [item(code, 7, 10, abc_class=code) for code in "ABC"] + [item("OWN", 7, 10, abc_class="A", **{figure: 0.8})]
    result = size({"items": items}, target={"type": figure, "value": 0.9, "by_class": {"A": 0.99, "B": 0.95}})
    assert column(result, figure) == approx({"A": 0.99, "B": 0.95, "C": 0.9, "OWN": 0.8})
