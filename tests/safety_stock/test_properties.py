"""What holds for every valid combination of pooling, distribution, target and substitution."""

import functools
import itertools
import zlib
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

import stocknorm
from stocknorm.methods.execution import execute, explain_item
from stocknorm.methods.kind import Job
from stocknorm.methods.safety_stock import KIND
from stocknorm.reading import read_tables
from stocknorm.tables.dataset import Tables
from tests.calculator import assert_steps_recompute
from tests.data import MONDAY, frames, series

pytestmark = pytest.mark.slow

TARGETS = {
    "service_level": [{"value": 0.8}, {"value": 0.98}],
    "safety_factor": [{"safety_factor": 0.5}, {"safety_factor": 2}],
    "fill_rate": [{"type": "fill_rate", "value": value} for value in (0.85, 0.99)],
    "cost": [{"type": "cost", "shortage_cost": cost} for cost in (0.1, 50)],
    "risk": [{"type": "risk"}, {"type": "risk", "weights": {"lead_time": 2}}],
    "budget": [{"type": "budget", "fill_rate": value} for value in (0.9, 0.99)],
}


def valid(parameters):
    try:
        return KIND.parse(parameters)
    except stocknorm.InputError:
        return None


COMBINATIONS = [
    choices
    for choices in itertools.product(
        ["exact", "independent", "option_mix", "module_sum"],
        ["auto", "normal", "gamma", "poisson", "negative_binomial", "empirical"],
        ["none", "factor", "pooled"],
        TARGETS,
    )
    if valid(
        {
            "pooling": choices[0],
            "distribution": choices[1],
            "substitution": choices[2],
            "target": TARGETS[choices[3]][0],
        }
    )
]


@functools.cache
def awkward_plant(seed):
    """Steady, lumpy, constant, dead, returned, forecast and stated demand, with gaps all over the item master."""
    random, weeks = np.random.default_rng(seed), 16
    history = {
        "PRODUCT": random.poisson(40, weeks),
        "M1": random.poisson(25, weeks),
        "M2": random.poisson(9, weeks),
        "LUMPY": random.poisson(0.3, weeks) * random.integers(1, 40, weeks),
        "FLAT": [4] * weeks,
        "RETURNED": random.integers(-3, 3, weeks),
    }
    options = {
        "lead_time_days": [0, 3, 7, 20, 45],
        "lead_time_sd_days": [None, 0, 4],
        "review_days": [None, None, 7],
        "unit": [None, "kg"],
        "unit_cost": [None, 0, 2, 30, 30],
        "order_quantity": [None, None, 1, 60],
        "order_cost": [None, 20],
        "min_order_quantity": [None, None, 25],
        "order_multiple": [None, None, 6],
        "min_safety_stock": [None, None, None, 3.5],
        "max_safety_stock": [None, None, None, 12.5],
        "criticality": [None, "low", "very_high"],
        "family": [None, "F", "F"],
    }
    codes = [*history, "STATED", "DEAD", "C1", "C2", "C3"]
    items = [
        {"item": code} | {name: values[random.integers(len(values))] for name, values in options.items()}
        for code in codes
    ]
    items[codes.index("STATED")] |= {"demand_mean": 3, "demand_sd": 5, "demand_period": "week"}
    tables = {
        "items": items,
        "bom": "parent,component,quantity|M1,C1,1|M2,C1,2|M2,C2,0.5|LUMPY,C2,1|STATED,C2,1|LUMPY,C3,3|C1,C3,1",
        "demand": series(**history),
        "forecast": series(7, MONDAY + timedelta(weeks=weeks), PRODUCT=[50, 0, 30]),
        "stockouts": "item,start,end|M2,2025-01-20,2025-01-29",
        "options": "product,module|PRODUCT,M1|PRODUCT,M2",
        "substitutes": "item,substitute|M1,M2|M2,M1|LUMPY,STATED|STATED,LUMPY",
    }
    return read_tables(frames(tables))


def check(choices, seed):
    pooling, distribution, substitution, target = choices
    tables, rounding = awkward_plant(seed), ["up", "none"][seed % 2]
    common = {"pooling": pooling, "distribution": distribution, "substitution": substitution, "rounding": rounding}
    less, more = (KIND.parse(common | {"target": goal}) for goal in TARGETS[target])
    job, shuffled = (
        Job(tables, more),
        Tables({name: t.sample(fraction=1, shuffle=True, seed=seed) for name, t in tables.items()}),
    )
    low, high = execute(KIND, Job(shuffled, less)), execute(KIND, job)

    if target == "budget":
        assert (high.summary["safety_stock_value"] or 0) >= (low.summary["safety_stock_value"] or 0)
    else:
        for name in ("safety_stock", "reorder_point"):
            assert (high.tables["items"][name] >= low.tables["items"][name] - 1e-9).all()
    for name, frame in execute(KIND, Job(shuffled, more)).tables.items():
        assert_frame_equal(frame, high.tables[name])
    for result in (low, high):
        assert result.tables["items"].height == 11
        filled = pl.col("safety_stock", "reorder_point", "service_level", "fill_rate", "safety_factor")
        assert not any(values.has_nulls() for values in result.tables["items"].select(filled))
        assert not result.tables["periods"]["reorder_point"].has_nulls()
        for frame in result.tables.values():
            assert not any((values < 0).any() for values in frame.select(pl.col(pl.Float64).exclude("value_change")))
    return job, high


@pytest.mark.parametrize("choices", COMBINATIONS, ids="-".join)
def test_more_service_is_never_less_stock_row_order_is_nothing_and_no_result_is_nan_or_negative(choices):
    check(choices, zlib.crc32("".join(choices).encode()) % 24)


@settings(max_examples=25)
@given(st.sampled_from(COMBINATIONS), st.integers(0, 10**6))
def test_an_explanations_steps_recompute_its_result(choices, seed):
    job, result = check(choices, seed)
    for row in result.tables["items"].iter_rows(named=True):
        explanation = explain_item(KIND, job, result, row["item"])
        assert_steps_recompute(explanation)
        for name in ("safety_stock", "reorder_point", "service_level"):
            assert explanation.values()[name] == approx(row[name])
