"""Networks beyond the paper's, published levels and explanations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stocknorm
from stocknorm.example import example_plant
from stocknorm.methods.echelon import KIND
from stocknorm.methods.execution import explain_item, levels_of
from stocknorm.methods.kind import Job
from tests.calculator import assert_steps_recompute
from tests.echelon.plants import ASSEMBLY, THREE_LEVELS, bom, depot_with, identical, norm, point, run, warned

FIGURE_1 = {
    "items": [point("TV1", 1, 40, 10), point("TV2", 1, 60, 20), point("COMMONS", 4), point("TXT", 2)],
    "bom": bom(("TV1", "COMMONS", 1), ("TV1", "TXT", 1), ("TV2", "COMMONS", 1)),
}


def test_a_mixed_structure_is_named_and_its_specific_part_is_sized_apart():
    result = run(FIGURE_1)
    assert warned(result, "mixed_structure") == ["TV1"]
    assert result.tables["systems"].select("item", "items").rows() == [("COMMONS", 3), ("TXT", 1)]
    assert norm(result, "TXT")["order_up_to"] == pytest.approx(80 + 1.644854 * 10 * 2**0.5)


def test_a_part_that_is_also_sold_makes_an_assembly_mixed():
    items = [point("TV", 1, 40, 10), point("A", 2, 5, 1), point("B", 3, 5, 1)]
    result = run({"items": items, "bom": bom(("TV", "A", 1), ("TV", "B", 1))})
    assert (warned(result, "mixed_structure"), result.summary["systems"]) == (["TV"], 3)


def test_a_phantom_passes_the_link_on():
    items = [point("TV", 1, 40, 10), point("KIT", 0, phantom=True), point("C", 3)]
    result = run({"items": items, "bom": bom(("TV", "KIT", 2), ("KIT", "C", 3))}, safety_factor=1)
    assert result.tables["norms"]["item"].to_list() == ["C", "TV"]
    assert norm(result, "C")["order_up_to"] == pytest.approx(6 * (160 + 20))


def test_a_depot_with_customers_of_its_own_says_what_they_get():
    tables = depot_with((3, 100, 50))
    tables["items"][0] = point("TV", 3, 100, 50, "DEPOT")
    result = run(tables)
    assert norm(result, location="DEPOT")["lead_time_demand"] == pytest.approx(900)
    assert warned(result, "outside_demand") == ["TV"]


def test_a_depot_without_a_lead_time_leaves_its_locations_to_themselves_with_a_warning():
    tables = identical(2)
    tables["items"][0]["lead_time_days"] = None
    result = run(tables)
    assert (len(warned(result, "missing_lead_time")), len(warned(result, "fallback"))) == (1, 2)
    assert result.tables["norms"]["role"].to_list() == ["system", "system"]


def test_a_dataset_without_any_result_gives_empty_tables():
    result = run({"items": [{"item": "A"}]})
    assert result.tables["norms"].is_empty()
    assert result.summary["service_level"] is None


@pytest.mark.parametrize("depot", [True, False])
def test_published_levels_are_local_and_add_up_to_the_system_norm(depot):
    result = run(THREE_LEVELS, depot=depot)
    levels, system = levels_of(KIND, result), norm(result, location="PLANT")
    assert levels["reorder_point"].sum() == pytest.approx(system["order_up_to"])
    assert levels["safety_stock"].sum() == pytest.approx(system["safety_stock"])
    assert (levels.filter(location="PLANT")["safety_stock"].item() > 0) == depot


def test_countable_norms_are_rounded_up():
    assert norm(run(identical(4), depot=False, rounding="up"), location="DEPOT")["order_up_to"] == 3038


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.booleans())
def test_any_acyclic_network_gets_finite_norms_that_meet_the_target(seed, depot):
    random = np.random.default_rng(seed)
    demand = [random.integers(0, 3, 2) * 10.0 if random.random() < 0.4 else () for _ in range(8)]
    items = [point(f"P{n}", int(random.integers(0, 4)), *map(float, figures)) for n, figures in enumerate(demand)]
    lines = [(f"P{a}", f"P{b}", 1 + a % 2) for b in range(8) for a in range(b) if random.random() < 0.2 or b == 1]
    result = run({"items": items, "bom": bom(*lines)}, depot=depot, method="integrated")
    norms = result.tables["norms"]
    assert norms.height == 8
    assert not any(norms.drop("local_safety_stock_value").null_count().row(0))
    assert (norms["local_safety_stock"] <= norms["safety_stock"] + 1e-6).all() or not depot
    service = result.tables["systems"]["integrated_service_level" if depot else "service_level"]
    assert service.to_numpy() == pytest.approx(0.95)
    assert result.tables["systems"]["integrated_service_level"].is_between(0.8, 0.951).all()


@pytest.mark.parametrize(
    ("tables", "parameters"),
    [
        (identical(2), {"method": "approximate"}),
        (identical(2), {"safety_factor": 1.5, "location_safety_factor": 3, "rounding": "up"}),
        (THREE_LEVELS, {"depot": False}),
        (ASSEMBLY, {}),
    ],
)
def test_every_norm_can_be_redone_from_its_explanation(tables, parameters):
    result = run(tables, **parameters)
    for item, location, level in result.tables["norms"].select("item", "location", "order_up_to").rows():
        explanation = stocknorm.explain("echelon", tables, result, item, location)
        assert_steps_recompute(explanation)
        assert explanation.values()["order_up_to"] == level


def test_the_example_plant_has_depots_and_forecasts_and_explains_them():
    job = Job(example_plant(), KIND.parse({}))
    result = stocknorm.run("echelon", job.tables)
    assert result.summary["safety_stock_value_with_depot"] > result.summary["safety_stock_value_without_depot"] > 0
    for item, location in result.tables["periods"].select("item", "location").unique().rows():
        assert_steps_recompute(explain_item(KIND, job, result, item, location))


def test_a_system_with_a_cost_missing_is_left_out_of_the_values_with_a_warning():
    items = [point("TV", 3, unit_cost=5), point("TV", 1, 100, 30, location="A", source="")]
    result = run({"items": [*items, point("radio", 1, 100, 30, unit_cost=2)]})
    assert warned(result, "missing_cost") == ["TV"]
    assert result.summary["safety_stock_value_with_depot"] == pytest.approx(2 * norm(result, "radio")["safety_stock"])
