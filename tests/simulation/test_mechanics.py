import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from tests.data import warned
from tests.simulation.runs import item, row, simulate, sized, traced


def test_an_order_placed_at_the_end_of_t_is_there_at_the_start_of_t_plus_l():
    tables = {"items": [item("A", 3, 10, 0, 25, order_quantity=50)], "stock": "item,quantity|A,40"}
    result = simulate(tables, opening_stock="stock", periods=7, replications=1, trace=["A"])
    assert traced(result, "ordered").tolist() == [0, 50, 0, 0, 0, 0, 50]
    assert traced(result, "received").tolist() == [0, 0, 0, 0, 50, 0, 0]
    assert traced(result, "stock").tolist() == [30, 20, 10, 0, 40, 30, 20]
    assert traced(result, "position").tolist() == [30, 70, 60, 50, 40, 30, 70]


def test_only_usable_stock_opens_a_run():
    tables = {"items": [item("A", 1, 1, 0, 0)], "stock": "item,quantity,bucket|A,5,cycle|A,3,safety|A,90,blocked"}
    assert traced(simulate(tables, opening_stock="stock", periods=1, trace=["A"]), "stock") == [7]


def by_hand(demand, opening, level, quantity, lead, review, lost_sales):
    """The same rules, written the slow way: stock, shortage and order for each period."""
    net, on_order, lines = opening, {}, []
    for period, asked in enumerate(demand):
        net += on_order.pop(period, 0)
        short = asked - min(max(net, 0), asked)
        net -= asked - short * lost_sales
        position, order = net + sum(on_order.values()), 0
        if (period + 1) % (review or 1) == 0:
            order = 0 if quantity else max(level - position, 0)
            while quantity and position + order <= level:
                order += quantity
            on_order[period + lead + bool(review)] = order
        lines.append((max(net, 0), short, order))
    return lines


@given(st.integers(0, 30), st.sampled_from([None, 1, 4, 25]), st.integers(1, 5), st.integers(0, 3), st.booleans())
def test_the_kernel_agrees_with_a_plain_loop(level, quantity, lead, review, lost_sales):
    tables = {
        "items": [item("A", lead, 4, 5, level, order_quantity=quantity, review_days=7 * review)],
        "stock": "item,quantity|A,12",
    }
    shortages = "lost_sales" if lost_sales else "backorders"
    result = simulate(
        tables,
        distribution="negative_binomial",
        shortages=shortages,
        opening_stock="stock",
        periods=60,
        replications=1,
        trace=["A"],
    )
    expected = by_hand(traced(result, "demand"), 12, level, quantity, lead, review, lost_sales)
    assert result.tables["trace"].select("stock", "short", "ordered").rows() == expected


def test_lost_sales_on_single_pieces_follow_erlangs_loss_formula():
    tables = [item("A", 2, 1.5, 1, 4, review_days=0.1)]
    result = simulate(tables, distribution="poisson", shortages="lost_sales", steps_per_period=70, replications=20)
    busy = stats.poisson(1.5 * 14.05 / 7)
    assert row(result)["fill_rate"] == approx(1 - busy.pmf(4) / busy.cdf(4), abs=0.01)


@pytest.mark.parametrize(("measured", "expected"), [("at_end", 20), ("throughout", 25), ("at_start", 30)])
def test_stock_and_costs_under_certain_demand(measured, expected):
    found = row(simulate([item("A", 2, 10, 0, 40, holding_cost=2)], stock_measured=measured, replications=2))
    assert (found["average_stock"], found["annual_cost"]) == approx((expected, 2 * expected))


def test_shortages_and_orders_are_charged_by_the_year():
    tables = [item("A", 2, 10, 0, 17, order_cost=5)]
    found = row(simulate(tables, shortage_cost=2, replications=2))
    assert (found["service_level"], found["fill_rate"], found["stockouts"]) == approx((0, 0.7, 500))
    assert (found["annual_shortage_cost"], found["annual_order_cost"]) == approx((6 * 365.25 / 7, 5 * 365.25 / 7))
    assert found["annual_holding_cost"] is None


@pytest.mark.parametrize("quantity", [None, 35])
def test_an_item_without_a_lead_time_is_never_short(quantity):
    found = row(simulate([item("A", 0, 10, 8, 0, order_quantity=quantity)], distribution="gamma"))
    assert (found["service_level"], found["fill_rate"]) == (1, 1)


def test_an_item_without_demand_keeps_its_stock_and_has_no_fill_rate():
    found = row(simulate([item("A", 2, 0, 0, 5)]))
    assert (found["average_stock"], found["fill_rate"], found["stockouts"]) == (5, None, 0)


def test_a_cycle_longer_than_the_run_gives_no_service_level():
    result = simulate([item("A", 1, 1, 0, 5, order_quantity=1e9)], periods=5)
    assert row(result)["service_level"] is None
    assert warned(result, "no_cycles") == {"A"}


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_random_lead_times_have_the_mean_and_deviation_asked_for(distribution):
    tables = [item("A", 20 / 7, 1, 0, 30, order_quantity=10, lead_time_sd_days=4)]
    result = simulate(tables, period="day", distribution=distribution, periods=5000, replications=1, trace=["A"])
    placed, arrived = (np.flatnonzero(traced(result, name)) for name in ("ordered", "received"))
    taken = arrived[arrived > placed[0]][:60] - placed[:60]
    assert (taken.mean(), taken.std()) == approx((20, 4), abs=1.2)


def test_a_what_if_changes_the_world_and_not_the_policy():
    tables, policy = [item("A", 4, 100, 20)], sized(distribution="normal")
    result = simulate(tables, policy=policy, what_if=[{"demand_factor": 1.1}])
    assert row(result)["service_level"] == approx(stats.norm.cdf(465.79, 440, 44), abs=0.02)
    assert warned(result, "below_promise") == {"A"}
    prepared = policy | {"what_if": [{"demand_factor": 1.1}]}
    assert not warned(simulate(tables, policy=prepared, what_if=[{"demand_factor": 1.1}]), "below_promise")
