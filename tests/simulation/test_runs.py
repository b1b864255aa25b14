"""Policies, parts, limits and explanations."""

import os
import subprocess
import sys
from dataclasses import replace
from uuid import uuid4

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import stocknorm
from stocknorm.errors import InputError, LimitError
from stocknorm.example import example_plant
from stocknorm.methods.execution import conformed, explain_item
from stocknorm.methods.kind import Job
from stocknorm.methods.registry import kind_named
from stocknorm.methods.simulation import KIND, layout, preparing
from stocknorm.methods.simulation.tracing import trace_of
from stocknorm.reading import read_tables
from stocknorm.store.frames import read_frames, write_frames
from tests.calculator import assert_steps_recompute
from tests.data import column, plan, warned
from tests.review.records import part, review
from tests.servers import succeeded_run, upload
from tests.simulation.runs import CURRENT, item, row, simulate, sized, traced

FEW = [item(code, 2, 50, 15, 130, unit_cost=4, lead_time_sd_days=3) for code in "ABC"]
NORMAL = sized(distribution="normal")


@pytest.fixture(scope="module")
def plant():
    return example_plant()


def test_policies_face_the_same_demand_and_lead_times():
    result = simulate(FEW, compare_with=[CURRENT, NORMAL], trace=["A"])
    first, twin, other = result.summary["policies"]
    assert [first["name"], twin["name"], other["name"]] == ["current", "current_2", "safety_stock"]
    assert twin["difference"]["annual_cost"] == {"value": 0, "low": 0, "high": 0}
    lines = result.tables["trace"].partition_by("policy")
    assert lines[0]["demand"].equals(lines[2]["demand"])
    assert (lines[0]["received"] != 0)[100:].eq((lines[2]["received"] != 0)[100:]).mean() > 0.999
    change, alone = other["difference"]["average_stock_value"], other["average_stock_value"]
    assert change["high"] - change["low"] < (alone["high"] - alone["low"]) / 4


def test_a_difference_covers_only_the_items_that_both_policies_have():
    result = simulate([*FEW, item("D", 2, 900, 300, unit_cost=4)], policy=NORMAL, compare_with=[CURRENT])
    difference = result.summary["policies"][1]["difference"]
    values = (
        result.tables["comparison"].filter(pl.col("item") != "D").pivot("policy", index="item", values="annual_cost")
    )
    assert (result.summary["items"], difference["items"]) == (4, 3)
    assert difference["annual_cost"]["value"] == approx((values["current"] - values["safety_stock"]).sum())
    assert warned(result, "missing_levels") == {"D"}


def test_a_safety_stock_alone_lies_on_top_of_mean_demand():
    assert row(simulate([item("A", 3, 10, 2, current_safety_stock=7)], replications=1))["reorder_point"] == 37


def test_an_earlier_run_gives_what_its_parameters_give():
    earlier = simulate(FEW, plan({"items": FEW}), policy={"source": "run", "name": "safety_stock"})
    assert_frame_equal(earlier.tables["items"], simulate(FEW, policy=NORMAL).tables["items"])


def test_a_review_can_be_a_policy_and_a_simulation_cannot(plant):
    advice = stocknorm.run("review", plant)
    quick = {"policy": {"source": "run"}, "distribution": "gamma", "replications": 1}
    result = stocknorm.run("simulation", plant, quick, basis=advice)
    assert result.summary["items"] == advice.tables["items"]["safety_stock"].count()
    with pytest.raises(InputError, match="Only a safety_stock, echelon or review run"):
        stocknorm.run("simulation", plant, quick, basis=result)


def test_a_review_is_simulated_at_the_reorder_point_that_it_would_publish():
    records = part(stock=10, delays=(4, 0), lead_time_days=14, demand_sd=1, current_reorder_point=50)
    advice = review(records)
    result = simulate(records["items"], basis=advice, policy={"source": "run"}, periods=5, replications=1)
    assert row(result)["reorder_point"] == row(advice)["reorder_point"] == 44


def test_a_poisson_needs_no_deviation_and_is_not_warned_about_lacking_one():
    assert simulate([item("A", 2, mean=2, level=7)], distribution="poisson").tables["warnings"].is_empty()


def test_an_items_draws_depend_on_the_seed_and_on_nothing_else_in_the_run():
    alone, among, reseeded = simulate(FEW[1:2]), simulate(FEW), simulate(FEW, seed=1)
    assert row(alone, "B") == row(among, "B") != row(reseeded, "B")
    assert len(set(column(among, "fill_rate").values())) == 3


@pytest.mark.parametrize("rules", [{}, {"wait_for_components": True, "use_substitutes": True}])
def test_choosing_items_changes_none_of_their_figures(plant, rules):
    parameters = {"policy": CURRENT, "distribution": "gamma", "replications": 2, "trace": ["BRG-40A"]} | rules
    whole, chosen = (stocknorm.run("simulation", plant, parameters | {"items": items}) for items in ([], ["BRG-40A"]))
    assert_frame_equal(chosen.tables["items"], whole.tables["items"].filter(item="BRG-40A"))
    assert_frame_equal(chosen.tables["trace"], whole.tables["trace"])


def test_parts_give_the_same_result_in_any_order_and_after_storage(monkeypatch, db):
    parameters = {"periods": 50, "replications": 5, "compare_with": [CURRENT], "trace": ["C"]}
    job, parts = Job(read_tables({"items": FEW}), KIND.parse(parameters)), KIND.engine.parts
    unsplit = conformed(KIND, KIND.engine.run(job, print))
    monkeypatch.setattr(preparing, "WORK_IN_A_PART", 5000)
    monkeypatch.setattr(layout, "BLOCK_ROWS", 2)
    in_one_process = conformed(KIND, KIND.engine.run(job, print))

    shared, count = parts.prepare(job, print)
    shared = read_frames(db, write_frames(db, shared))
    done = {n: write_frames(db, parts.run_part(shared, job.parameters, n, print)) for n in reversed(range(count))}
    spread = conformed(KIND, parts.combine(shared, job.parameters, [read_frames(db, done[n]) for n in range(count)]))
    assert count > 2
    assert spread.summary == in_one_process.summary
    for name, table in spread.tables.items():
        assert_frame_equal(table, in_one_process.tables[name], check_exact=True)
        assert_frame_equal(table, unsplit.tables[name])


@pytest.mark.parametrize(("periods", "expected"), [(50, 1), (200_000, 32)])
def test_a_small_run_has_one_part_and_a_large_one_many(periods, expected):
    job = Job(read_tables({"items": FEW}), KIND.parse({"periods": periods, "replications": 200}))
    assert KIND.engine.parts.prepare(job, print)[1] == expected


def test_the_service_runs_the_parts_of_a_simulation_of_an_earlier_run(client, service, monkeypatch):
    monkeypatch.setattr(preparing, "WORK_IN_A_PART", 50_000)
    upload(client, {"items": FEW})
    earlier = succeeded_run(client, service)
    policy = {"source": "run", "run": earlier["id"]}
    run = succeeded_run(client, service, kind="simulation", parameters={"policy": policy, "replications": 50})
    basis = stocknorm.run("safety_stock", {"items": FEW}, earlier["parameters"])
    assert run["summary"] == stocknorm.run("simulation", {"items": FEW}, run["parameters"], basis=basis).summary


def test_the_resolved_parameters_repeat_the_run():
    first = stocknorm.run("simulation", {"items": FEW})
    assert stocknorm.run("simulation", {"items": FEW}, first.parameters).summary == first.summary


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"periods": 1_000_000, "replications": 10_000}, LimitError, "Choose fewer replications"),
        ({"trace": ["Z"]}, InputError, "trace names the item 'Z'"),
        ({"items": [{"item": "A", "location": "X"}]}, InputError, "at location 'X'"),
        ({"opening_stock": "stock"}, InputError, "no table stock"),
        ({"policy": {"source": "run"}}, InputError, "earlier run"),
        ({"policy": sized(volume_error=True)}, InputError, "option_mix"),
        ({"compare_with": [{"source": "run", "run": str(uuid4())}, {"source": "run"}]}, InputError, "Only one"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_cause(parameters, error, message):
    with pytest.raises(error, match=message):
        simulate(FEW, **parameters)


def test_a_bad_item_gives_a_warning_and_the_rest_a_result():
    result = simulate([*FEW, {"item": "X", "demand_mean": 4, "demand_sd": 1, "demand_period": "week"}])
    assert (warned(result, "missing_lead_time"), result.summary["items"]) == ({"X"}, 3)


@pytest.mark.parametrize("items", [[{"item": "X"}], [item("X", 1, 5, 1)]])
def test_a_run_with_nothing_to_evaluate_says_why(items):
    result = simulate(items, trace=["X"])
    assert (result.summary["items"], result.summary["service_level"]) == (0, None)
    assert result.tables["warnings"].height


def test_every_explanation_of_the_example_plant_can_be_redone(plant):
    rules = {"wait_for_components": True, "use_substitutes": True, "compare_with": [CURRENT], "replications": 3}
    job = Job(plant, KIND.parse(rules | {"distribution": "gamma", "policy": NORMAL}))
    result = conformed(KIND, KIND.engine.run(job, print))
    assert result.summary["items"] > 250
    for code, location in result.tables["items"].select("item", "location").gather_every(5).rows():
        explanation = explain_item(KIND, job, result, code, location)
        assert_steps_recompute(explanation)
        assert "Under current, on the same demand" in explanation.notes[-1]


@pytest.mark.parametrize(
    ("kind", "table", "level"), [("safety_stock", "items", "reorder_point"), ("echelon", "norms", "local_order_up_to")]
)
def test_a_trace_for_a_page_follows_the_levels_of_a_finished_run(kind, table, level):
    job = Job(read_tables({"items": FEW}), kind_named(kind).parse({}))
    result = stocknorm.run(kind, job.tables)
    trace = trace_of(job, result, "B")
    assert set(trace["reorder_point"]) == {column(result, level, table)["B"]}
    assert (trace.height, set(trace["item"]), trace["date"].n_unique()) == (364, {"B"}, 364)


def test_a_trace_starts_after_the_warm_up_and_balances():
    result = simulate(FEW, trace=["A"], distribution="gamma")
    net = traced(result, "stock") - traced(result, "backorders")
    assert net[1:] == approx(net[:-1] + traced(result, "received")[1:] - traced(result, "demand")[1:], abs=1e-6)
    assert result.tables["trace"]["step"][0] == 1


def test_kernels_compile_where_no_cache_can_be_kept():
    code = (
        "from stocknorm.inventory.simulation.streams import keyed as k; print(k(1, 2) != k(1, 3), k.stats.cache_path)"
    )
    nowhere = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    assert subprocess.check_output([sys.executable, "-c", code], env=nowhere, text=True).split() == ["True", "None"]


def test_demand_still_varies_where_the_lead_time_explains_nearly_all_of_the_fitted_spread():
    job = Job(example_plant(), kind_named("safety_stock").parse({}))
    result = stocknorm.run("safety_stock", job.tables)
    from_lead_time = pl.col("demand_mean") * pl.col("lead_time_sd_days") / 7
    narrow = result.tables["items"].with_columns(lead_time_demand_sd=0.95 * from_lead_time)
    result = replace(result, tables=result.tables | {"items": narrow})
    weekly = trace_of(job, result, "CST-CP50", "PLANT", periods=300)["demand"].to_numpy().reshape(-1, 7).sum(axis=1)
    assert weekly.std() == approx(column(result, "demand_sd")["CST-CP50@PLANT"], rel=0.25)
