"""Levels move only when they have a reason to."""

import numpy as np
import polars as pl
import pytest

import stocknorm
from tests.auto.fitting import compound_poisson
from tests.data import LONG_AGO, series

ITEMS = 250
DEMAND = compound_poisson(ITEMS, 110, seed=11)
LEAD_DAYS = np.random.default_rng(0).integers(3, 90, ITEMS)


def results(demand=DEMAND, lead_days=LEAD_DAYS, **parameters):
    """P1 is a part of P0, and has demand of its own."""
    codes = [f"P{number}" for number in range(ITEMS)]
    tables = {
        "items": pl.DataFrame({"item": codes, "lead_time_days": lead_days}),
        "demand": series(start=LONG_AGO, **dict(zip(codes, demand, strict=True))),
        "bom": [{"parent": "P0", "component": "P1", "quantity": 2}],
    }
    items = stocknorm.run("safety_stock", tables, {"period": "week"} | parameters).tables["items"]
    return items.sort(pl.col("item").str.strip_prefix("P").cast(int))


def moved(before, after, share):
    """The share of items whose safety stock or reorder point changed by more than this share, and than one unit."""
    before, after = (one.select("safety_stock", "reorder_point").to_numpy() for one in (before, after))
    return (np.abs(after - before) > np.maximum(share * before, 1)).any(axis=1).mean()


@pytest.fixture(scope="module")
def base():
    return results()


def test_deleting_one_order_moves_no_other_item(base):
    edited = DEMAND.copy()
    edited[0, DEMAND[0].argmax()] = 0
    assert moved(base[2:], results(edited)[2:], 0.02) == 0


def test_editing_one_lead_time_leaves_every_other_item_exactly_as_it_was(base):
    assert results(lead_days=LEAD_DAYS + 300 * (np.arange(ITEMS) == 0))[1:].equals(base[1:])


@pytest.mark.parametrize("change", [{"lead_time_factor": 2}, {"demand_factor": 1.37}, {"demand_factor": 0}])
def test_a_what_if_leaves_the_items_that_it_does_not_reach_exactly_as_they_were(base, change):
    changed = results(what_if=[{"item": "P0"} | change])
    assert changed["reorder_point"][0] != base["reorder_point"][0]
    assert changed[2:].equals(base[2:])


def test_a_slower_supplier_lowers_no_reorder_point(base):
    assert (results(what_if=[{"lead_time_factor": 1.1}])["reorder_point"] >= base["reorder_point"]).all()


def test_few_levels_move_from_one_week_to_the_next_on_stationary_demand(base):
    assert moved(results(DEMAND[:, :-1]), base, 0.05) <= 0.12
