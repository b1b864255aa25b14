"""Placement runs on tables: the published camera, and what real master data holds."""

import math

import pytest
from scipy.stats import norm

import stocknorm
from stocknorm.errors import InputError
from stocknorm.example import example_plant
from stocknorm.methods.execution import explain_item, levels_of
from stocknorm.methods.kind import Job
from stocknorm.methods.placement import KIND
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, series, warned

Z = norm.ppf(0.95)
SOLD = {"demand_mean": 10, "demand_sd": 2, "demand_period": "day"}
CAMERA_PARTS = {"camera": (60, 750), "imager": (60, 950), "board": (40, 650), "short": (60, 150), "long": (150, 200)}


def item(code, days, cost, **more):
    return {"item": code, "lead_time_days": days, "unit_cost": cost} | more


def bom(*lines):
    return [dict(zip(("parent", "component", "quantity"), (*line, 1), strict=False)) for line in lines]


def placed(items, lines=(), tables=None, **parameters):
    """Run daily and unrounded at a holding rate of 1, and redo every explanation."""
    given = frames({"items": items} | ({"bom": bom(*lines)} if lines else {}) | (tables or {}))
    result = stocknorm.run("placement", given, {"period": "day", "rounding": "none", "holding_rate": 1} | parameters)
    for code, location in result.tables["items"].select("item", "location").rows():
        assert_steps_recompute(stocknorm.explain("placement", given, result, code, location))
    return result


@pytest.mark.parametrize(("imager_limit", "cost"), [(None, 71_475.76), (0, 77_702.71)])
def test_the_camera_of_graves_and_willems_has_its_known_cost(imager_limit, cost):
    items = [
        item(code, *figures, max_service_days=imager_limit if code == "imager" else None)
        for code, figures in CAMERA_PARTS.items()
    ]
    sold = SOLD | {"demand_mean": 11, "demand_sd": 7, "service_level": 0.9500151, "max_service_days": 5}
    items += [item("build", 6, 2950), item("transfer", 2, 3000), item("ship", 3, 3000, **sold)]
    lines = [*(("build", part) for part in CAMERA_PARTS), ("transfer", "build"), ("ship", "transfer")]
    summary = placed(items, lines, holding_rate=0.24).summary
    assert summary["annual_holding_cost"] == pytest.approx(cost, abs=0.05)
    assert summary["lower_bound"] == pytest.approx(cost, abs=0.05)
    assert summary["optimal"]
    assert summary["buffer_everywhere_cost"] > cost


def test_a_part_reached_by_two_paths_adds_its_usage_and_pools_over_end_items():
    items = [
        item("A", 1, 100, **SOLD),
        item("B", 1, 100, **SOLD, service_level=0.99),
        item("sub", 1, 90),
        item("part", 9, 1),
    ]
    result = placed(items, [("A", "sub", 2), ("sub", "part", 3), ("A", "part", 1), ("B", "part", 5)])
    assert column(result, "safety_stock")["part"] == pytest.approx(3 * math.hypot(7 * Z * 2, 5 * norm.ppf(0.99) * 2))


def test_the_answer_does_not_depend_on_the_period():
    items, lines = [item("A", 2.5, 10, **SOLD), item("part", 9.25, 3)], [("A", "part")]
    daily, weekly = (placed(items, lines, period=period) for period in ("day", "week"))
    for name in ("safety_stock", "reorder_point"):
        assert column(weekly, name) == pytest.approx(column(daily, name))


def test_a_component_that_is_also_sold_keeps_to_its_service_time():
    lines = [("A", "part")]
    assert column(placed([item("A", 16, 10, **SOLD), item("part", 9, 9)], lines), "service_days")["part"] == 9
    spare = placed([item("A", 16, 10, **SOLD), item("part", 9, 9, **SOLD)], lines)
    assert column(spare, "service_days")["part"] == 0
    assert column(spare, "safety_stock")["part"] == pytest.approx(Z * math.sqrt(8) * 3)


@pytest.mark.parametrize(("flags", "wait"), [({"phantom": True}, 0), ({"stocked": False}, 5)])
def test_phantoms_and_unstocked_items_hold_nothing_and_pass_their_wait_on(flags, wait):
    items = [item("A", 4, 100, **SOLD), item("kit", 5, 0.001, **flags), item("part", 16, 1)]
    result = placed(items, [("A", "kit"), ("kit", "part")])
    assert column(result, "net_days") == {"A": 4 + wait, "part": 16}


def test_a_product_made_to_order_has_its_components_in_stock():
    items = [item("A", 4, 10, **SOLD, stocked=False, max_service_days=1), item("part", 16, 9)]
    result = placed(items, [("A", "part")])
    assert column(result, "net_days") == {"part": 16}
    assert warned(result, "service_time_exceeded") == {"A"}


def test_a_depot_pools_the_stock_of_the_locations_that_it_supplies():
    shops = [item("A", 1, 10, **SOLD, location=f"shop {n}", source_location="depot") for n in range(9)]
    result = placed([item("A", 25, 10, location="depot"), *shops])
    assert column(result, "safety_stock")["A@depot"] == pytest.approx(Z * 6 * 5)
    assert column(result, "net_days")["A@shop 3"] == 1


def test_the_review_interval_adds_to_the_net_time():
    result = placed([item("A", 9, 1, **SOLD, review_days=7)], max_service_days=7, service_level=0.9)
    assert column(result, "reorder_point") == pytest.approx({"A": 90 + norm.ppf(0.9) * 2 * 3})


def test_a_cap_moves_stock_elsewhere_and_a_floor_is_added_afterwards():
    items = [item("A", 1, 100, **SOLD, min_safety_stock=50), item("part", 9, 1, max_safety_stock=Z * 4)]
    result = placed(items, [("A", "part")])
    assert column(result, "net_days") == pytest.approx({"A": 6, "part": 4})
    assert column(result, "safety_stock")["A"] == 50
    assert warned(result, "raised_to_minimum") == {"A"}


def test_an_item_without_a_cost_buffers_its_own_lead_time_and_no_more():
    items = [item("A", 16, 10, **SOLD), item("sub", 4, None), item("part", 9, 9)]
    result = placed(items, [("A", "sub"), ("sub", "part")])
    assert column(result, "net_days") == {"A": 16, "sub": 4, "part": 9}
    assert column(result, "annual_holding_cost")["sub"] is None
    assert warned(result, "missing_cost") == {"sub"}


def test_an_item_without_a_lead_time_gets_no_row_and_takes_no_stock_from_others():
    items, lines = (
        [item("A", 16, 10, **SOLD), item("sub", None, 9), item("part", 9, 9)],
        [("A", "sub"), ("sub", "part")],
    )
    result = placed(items, lines)
    assert column(result, "net_days") == {"A": 16, "part": 9}
    assert warned(result, "missing_lead_time") == {"sub"}
    assert column(placed(items, lines, default_lead_time_days=4), "net_days") == {"A": 29, "sub": 0, "part": 0}


def test_a_cycle_and_an_idle_item_leave_the_rest_alone():
    items = [item("A", 4, 1, **SOLD), item("idle", 3, None), item("X", 1, 1, **SOLD), item("Y", 1, 1)]
    result = placed(items, [("X", "Y"), ("Y", "X")])
    assert column(result, "safety_stock") == pytest.approx({"A": Z * 4, "idle": 0})
    assert warned(result, "bom_cycle") == {"X", "Y"}


def test_demand_that_moves_together_is_warned_of_or_pooled_exactly():
    items, lines = [item("A", 1, 100), item("B", 1, 100), item("part", 9, 1)], [("A", "part"), ("B", "part")]
    history = {"demand": series(1, A=[8, 12] * 5, B=[8, 12] * 5)}
    independent, exact = (placed(items, lines, history, pooling=pooling) for pooling in ("independent", "exact"))
    assert warned(independent, "variance_understated") == {"part"}
    assert column(exact, "safety_stock")["part"] == pytest.approx(column(independent, "safety_stock")["part"] * 2**0.5)


def test_rounding_up_is_paid_for_but_leaves_the_model_cost():
    summary = placed([item("A", 4, 10, **SOLD)], rounding="up").summary
    assert (summary["annual_holding_cost"], summary["model_cost"]) == pytest.approx((70, Z * 40))


def test_a_dataset_without_items_gives_an_empty_result():
    assert placed("item,lead_time_days").summary["items"] == 0


@pytest.mark.parametrize("parameters", [{"time_limit_seconds": 0}, {"time_limit_seconds": 1e9}, {"service_level": 1}])
def test_parameters_out_of_range_are_refused(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        placed([item("A", 4, 10, **SOLD)], **parameters)


@pytest.fixture(scope="module")
def plant():
    return example_plant()


def test_the_example_plant_is_solved_explained_and_published(plant):
    shares = []
    result = stocknorm.run("placement", plant, progress=shares.append)
    assert result.summary["optimal"]
    assert shares == sorted(shares)
    assert levels_of(KIND, result).height == result.summary["items"]
    job = Job(plant, KIND.parse(result.parameters))
    for code, location in result.tables["items"].select("item", "location").rows()[::10]:
        sheet = explain_item(KIND, job, result, code, location)
        assert_steps_recompute(sheet)
        assert "proved" in sheet.notes[-1]


def test_a_run_out_of_time_still_answers_and_does_not_claim_the_optimum(plant):
    summary = stocknorm.run("placement", plant, {"time_limit_seconds": 1e-9}).summary
    assert not summary["optimal"]
    assert summary["lower_bound"] < summary["model_cost"] <= summary["buffer_everywhere_cost"]


def test_the_progress_callback_cancels_the_search(plant, monkeypatch):
    monkeypatch.setattr("stocknorm.inventory.searching.REPORT_SECONDS", 0)
    calls = iter(range(6))
    with pytest.raises(StopIteration):
        stocknorm.run("placement", plant, progress=lambda share: next(calls))
