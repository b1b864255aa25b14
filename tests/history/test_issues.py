"""Booked issues and transfers count as far as no link explains them."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.data import column, warned
from tests.history.plants import START, levels, rows, size, steady


def flow(item, quantities, kind="sale", location=""):
    quantities = np.resize(np.array(quantities, float), (1, 104))
    return rows(quantities, kind=kind, location=location).with_columns(item=pl.lit(item))


def run(*flows, **tables):
    return size(pl.concat(flows), tables=tables)


@pytest.mark.parametrize(
    ("sold", "issued", "mean", "warns"),
    [
        ([1] + [0] * 103, 197, 197, True),
        (30, 100, 100, True),
        (50, 104, 100, False),
        (50, [0] * 9 + [1000], 100, False),
        (50, 20, 100, True),
    ],
    ids=["one piece", "a missing parent", "some scrap", "drawn in lots", "booked in part"],
)
def test_issues_are_reconciled_with_the_explosion(sold, issued, mean, warns):
    result = run(flow("KIT", sold), flow("A", issued, "consumption"), bom="parent,component,quantity|KIT,A,2")
    assert column(result, "demand_mean")["A"] == approx(mean, rel=0.01)
    assert bool(warned(result, "consumption_differs")) == warns


def test_what_counts_at_one_level_explains_the_issues_below():
    flows = flow("KIT", 10), flow("SUB", 100, "consumption"), flow("RAW", 300, "consumption")
    result = run(*flows, bom="parent,component,quantity|KIT,SUB,1|SUB,RAW,3")
    assert (column(result, "demand_mean")["RAW"], warned(result, "consumption_differs")) == (approx(300), {"SUB"})


def test_issues_that_ended_with_their_parent_long_ago_do_not_count_twice():
    old = [100] * 30 + [0] * 74
    result = run(flow("KIT", old), flow("A", old, "consumption"), flow("B", 1), bom="parent,component,quantity|KIT,A,1")
    assert column(result, "demand_mean")["A"] == column(result, "demand_mean")["KIT"]


@pytest.mark.parametrize(("issued_until", "mean"), [(90, 0), (104, 100)])
def test_a_part_that_left_the_bom_is_stocked_only_if_it_is_still_issued(issued_until, mean):
    bom = f"parent,component,quantity,valid_to|PUMP,OLD,1,{START + timedelta(weeks=90, days=-1)}"
    result = run(flow("PUMP", 100), flow("OLD", 100 * (np.arange(104) < issued_until), "consumption"), bom=bom)
    assert column(result, "demand_mean")["OLD"] == mean


@pytest.mark.parametrize(("source", "moved", "mean"), [("", 100, 100), ("DC", 100, 100), ("DC", 250, 250)])
def test_transfers_count_once_with_or_without_a_link(source, moved, mean):
    items = f"item,location,source_location|A,DC,|A,SHOP,{source}"
    result = run(flow("A", 100, location="SHOP"), flow("A", moved, "transfer", "DC"), items=items)
    assert column(result, "demand_mean") == approx({"A@DC": mean, "A@SHOP": 100})


def test_a_depot_alone_has_its_transfers_and_pooled_locations_have_none():
    assert column(run(flow("A", 100, "transfer")), "demand_mean") == {"A": 100}
    pooled = run(flow("A", 100, location="SHOP"), flow("A", 100, "transfer", "DC"), items="item|A")
    assert column(pooled, "demand_mean") == {"A": 100}


def test_a_part_whose_rest_was_used_up_after_it_left_the_bom_is_not_stocked():
    sales = steady(3)
    issues = rows(2 * sales[:1, :79], prefix="A", kind="consumption")
    bom = "parent,component,quantity,valid_to|P0,A0,2,2025-06-01"
    result = size(pl.concat([rows(sales, kind="sale"), issues]), tables={"bom": bom})
    assert levels(result)["A0"] == 0
