"""What safety_stock promises, against what the simulation delivers."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.data import LONG_AGO, series, warned
from tests.simulation.runs import item, row, simulate, sized

COSTS = {"unit_cost": 10, "shortage_cost": 1, "orders_per_year": 20, "criticality": "high"}
TARGETS = [
    {"type": "service_level", "value": 0.9},
    {"type": "service_level", "value": 0.99},
    {"type": "fill_rate", "value": 0.98},
    {"type": "cost"},
    {"type": "risk"},
    {"type": "budget", "fill_rate": 0.97},
]


def gaps(result, figure):
    items = result.tables["items"]
    return (items[figure] - items[f"promised_{figure}"]).to_numpy()


def test_normal_demand_agrees_with_theory():
    found = row(simulate([item("A", 4, 100, 20, 465.79)], periods=1000, replications=200, seed=1))
    assert (found["service_level"], found["fill_rate"]) == approx((0.95, 0.9916), abs=0.002)
    assert found["average_stock"] == approx(65.79 + 50 + 0.836 / 2, abs=1)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("distribution", "mean", "sd"),
    [("normal", 100, 20), ("gamma", 10, 12), ("poisson", 3, 1), ("negative_binomial", 4, 5), ("auto", 40, 30)],
)
def test_ordering_up_to_delivers_the_promise(distribution, mean, sd, target):
    timings = {"A": (4, None), "B": (2.5, None), "C": (1, 14), "D": (0.5, None)}
    items = [item(code, weeks, mean, sd, review_days=review, **COSTS) for code, (weeks, review) in timings.items()]
    policy = sized(distribution=distribution, target=target)
    result = simulate(items, distribution=distribution, policy=policy, periods=10_000, replications=10)
    assert gaps(result, "service_level") == approx(0, abs=0.012)
    assert gaps(result, "fill_rate") == approx(0, abs=0.012)


@pytest.mark.parametrize("target", TARGETS)
def test_empirical_levels_deliver_the_promise_on_their_history(target):
    random = np.random.default_rng(3)
    tables = {"items": [item("A", 2, **COSTS)], "demand": series(start=LONG_AGO, A=random.gamma(1, 8, 2000))}
    policy = sized(distribution="empirical", target=target)
    result = simulate(tables, distribution="empirical", policy=policy, periods=10_000, replications=10)
    assert [*gaps(result, "service_level"), *gaps(result, "fill_rate")] == approx([0, 0], abs=0.015)


def test_a_lead_time_that_is_no_whole_number_of_steps_is_met_on_average():
    tables = [{"item": "A", "lead_time_days": 17, "demand_mean": 300, "demand_sd": 30, "demand_period": "month"}]
    result = simulate(tables, period="month", policy=sized(distribution="normal"))
    assert gaps(result, "service_level") == approx(0, abs=0.008)


@pytest.mark.parametrize(("figure", "target"), [("service_level", TARGETS[0]), ("fill_rate", TARGETS[2])])
def test_batches_of_single_pieces_under_continuous_review_deliver_the_promise(figure, target):
    """Reviewed ten times a day, (R, Q) is what the formulas describe."""
    tables = [item("A", 2, 5, 1, order_quantity=12, review_days=0.1)]
    policy = sized(distribution="poisson", target=target)
    result = simulate(tables, distribution="poisson", policy=policy, steps_per_period=70, replications=60)
    assert gaps(result, figure) == approx(0, abs=0.008)


def test_a_random_lead_time_delivers_the_promise_when_orders_do_not_overlap():
    tables = [item("A", 4, 100, 5, order_quantity=1000, lead_time_sd_days=6, review_days=0.2)]
    result = simulate(tables, policy=sized(distribution="normal"), steps_per_period=35, replications=200)
    assert gaps(result, "service_level") == approx(0, abs=0.008)


LUMPY = [
    item(f"{mean} {weeks} {batch}", weeks, mean, sd, order_quantity=batch * mean)
    for mean, sd in ((2, 6), (5, 5), (20, 60))
    for weeks in (1, 3)
    for batch in (2, 10)
]


@pytest.mark.parametrize("figure", ["service_level", "fill_rate"])
@pytest.mark.parametrize("distribution", ["auto", "negative_binomial"])
def test_batches_under_lumpy_demand_keep_the_promise_when_the_undershoot_is_allowed_for(distribution, figure):
    policy = sized(distribution=distribution, undershoot=True, target={"type": figure})
    result = simulate(LUMPY, distribution=distribution, policy=policy, periods=10_000, replications=10)
    assert -0.015 < gaps(result, figure).min() < gaps(result, figure).max() < 0.04


def test_batches_under_lumpy_demand_break_a_promise_that_ignores_the_undershoot():
    policy = sized(distribution="negative_binomial", undershoot=False)
    result = simulate(LUMPY, distribution="negative_binomial", policy=policy)
    assert {"2 1 10", "20 1 10"} <= warned(result, "below_promise")
    assert gaps(result, "service_level").min() < -0.1


def test_smooth_batches_do_better_than_promised_because_review_is_periodic():
    result = simulate([item("A", 2, 100, 20, order_quantity=850)], policy=sized(distribution="normal"))
    assert 0.03 < gaps(result, "service_level") < 0.05


def test_intervals_hold_the_truth_nineteen_times_in_twenty():
    items = [item(f"A{n}", 4, 100, 20, 451.26) for n in range(400)]
    rows = simulate(items, periods=100, replications=20, stock_measured="at_end").tables["items"]
    for figure, truth in (("service_level", 0.9), ("fill_rate", 0.98107), ("average_stock", 53.153)):
        held = rows.select(pl.lit(truth).is_between(f"{figure}_low", f"{figure}_high").mean()).item()
        assert held == approx(0.95, abs=0.035), figure
