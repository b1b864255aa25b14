from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stocknorm.inventory.simulation.demand import FAMILIES, Sources, draw, restart
from stocknorm.inventory.simulation.records import FACTOR, LOADING, SOURCE
from tests.data import MONDAY, column, plan, series, warned
from tests.simulation.runs import item, row, simulate, sized, traced

DRAWS = 200_000


def drawn(family, mean, variance):
    source, demand = np.zeros(1, SOURCE), np.zeros((1, DRAWS))
    source[["family", "mean", "variance", "own_weight"]] = FAMILIES.index(family), mean, variance, 1
    restart(source, 0)
    draw(Sources(source, np.zeros(0, FACTOR), np.zeros(0, LOADING), np.zeros(0), 1, 0), 0, 0, demand)
    return demand[0]


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", stats.norm(10, 3)),
        *[("gamma", stats.gamma(shape, scale=4)) for shape in (0.05, 0.8, 1, 30)],
        *[("poisson", stats.poisson(mean)) for mean in (0.1, 7, 60, 5000)],
        *[("negative_binomial", stats.nbinom(n, p)) for n, p in ((0.05, 0.01), (4, 0.4), (20, 0.1), (0.5, 0.001))],
    ],
)
def test_draws_follow_their_distribution_into_the_tail(family, truth):
    levels = truth.ppf([0.01, 0.1, 0.5, 0.9, 0.99, 0.9999])
    seen, expected = (drawn(family, truth.mean(), truth.var())[:, None] <= levels).mean(axis=0), truth.cdf(levels)
    assert np.all(np.abs(seen - expected) < 4 * np.sqrt(expected * (1 - expected) / DRAWS))


def family_of(correlation):
    return {
        "items": [item("P", 1, 100, 20, 200), item("Q", 1, 50, 30, 200), item("A", 2, level=900)],
        "bom": "parent,component,quantity|P,A,2|Q,A,3",
        "correlations": f"item,other,correlation|P,Q,{correlation}",
    }


def test_a_component_meets_exactly_what_its_parents_take():
    result = simulate(family_of(0), trace=["A", "P", "Q"], replications=1)
    assert traced(result, "demand") == approx(2 * traced(result, "demand", "P") + 3 * traced(result, "demand", "Q"))


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.6, 1])
def test_stated_correlations_reach_the_component(correlation):
    expected = np.sqrt(40**2 + 90**2 + 2 * correlation * 40 * 90)
    assert row(simulate(family_of(correlation)))["demand_sd"] == approx(expected, rel=0.02)


def moving_together(weeks):
    random = np.random.default_rng(1)
    season = random.gamma(0.7, 20, weeks)
    parents = {f"P{n}": random.poisson(season) + 1 for n in range(6)}
    return {
        "items": [item(code, 1, level=100) for code in [*parents, "A"]],
        "bom": [{"parent": code, "component": "A", "quantity": 1} for code in parents],
        "demand": series(**parents),
    }


@pytest.mark.parametrize(
    ("distribution", "weeks", "within"),
    [
        ("normal", 40, 0.02),
        ("normal", 300, 0.03),
        ("empirical", 40, 0.03),
        ("gamma", 40, 0.05),
        ("negative_binomial", 40, 0.05),
    ],
)
def test_parents_that_moved_together_in_history_do_so_in_the_draws(distribution, weeks, within):
    tables = moving_together(weeks)
    expected = column(plan(tables), "demand_sd")["A"]
    assert row(simulate(tables, distribution=distribution))["demand_sd"] == approx(expected, rel=within)


def test_under_auto_each_stock_point_meets_the_demand_that_safety_stock_expects_for_it():
    tables = moving_together(40)
    expected, found = plan(tables, distribution="auto"), simulate(tables, distribution="auto")
    assert column(found, "demand_mean") == approx(column(expected, "lead_time_demand"), rel=0.04)
    assert column(found, "demand_sd") == approx(column(expected, "lead_time_demand_sd"), rel=0.06)


def test_under_auto_a_component_that_is_waited_for_meets_its_parents_orders():
    result = simulate(
        moving_together(40), distribution="auto", wait_for_components=True, trace=["A", *(f"P{n}" for n in range(6))]
    )
    assert traced(result, "demand") == approx(sum(traced(result, "ordered", f"P{n}") for n in range(6)))


def test_empirical_demand_is_drawn_from_the_periods_that_were_seen():
    tables = {
        "items": [item("A", 1.5, level=20), item("B", 1, 5, 2, 9)],
        "demand": series(A=[3, 8, 3, 8, 0, 3, 8, 3, 8, 21]),
        "stockouts": [{"item": "A", "start": MONDAY + timedelta(28), "end": MONDAY + timedelta(34)}],
    }
    result = simulate(tables, distribution="empirical", trace=["A"], replications=1)
    assert set(traced(result, "demand").reshape(-1, 2).sum(axis=1)) == {3, 8, 21}
    assert warned(result, "fallback") == {"B"}


def test_demand_and_levels_follow_a_forecast():
    forecast = series(start=MONDAY + timedelta(7 * 20), A=[100] * 10 + [400] * 10)
    tables = {"items": [item("A", 3)], "demand": series(A=[90, 110] * 10), "forecast": forecast}
    result = simulate(tables, policy=sized(distribution="normal"), periods=20, replications=1000, trace=["A"])
    assert traced(result, "demand").reshape(2, 10).mean(axis=1) == approx([100, 400], rel=0.1)
    assert row(result)["service_level"] == approx(0.95, abs=0.008)


def test_a_component_is_flagged_when_its_parents_now_take_more_than_its_history_shows():
    tables = {
        "items": [item(code, 1, level=99) for code in "PQA"],
        "bom": "parent,component,quantity|P,A,1|Q,A,1",
        "demand": series(P=[9, 11] * 15, Q=[0] * 24 + [49, 51] * 3),
    }
    assert warned(simulate(tables), "demand_differs") == {"A"}
