"""The extensions, against hand arithmetic and against sampled demand that is allocated by the rules."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import ndtri

from tests.echelon.plants import ASSEMBLY, THREE_LEVELS, bom, depot_with, identical, norm, point, run, warned

DRAWS, MONDAY, K = 400_000, date(2025, 1, 6), ndtri(0.95)


def drawn(random, weeks, mean, sd):
    return random.normal(weeks * mean, np.sqrt(weeks) * sd, DRAWS)


def balanced(available, rows, depot=True):
    """Each location's position when all get the same number of deviations, and with a depot at most their norm."""
    means, sds = ([row[name] for row in rows] for name in ("lead_time_demand", "lead_time_demand_sd"))
    shares = [mean + sd * (available - sum(means)) / sum(sds) for mean, sd in zip(means, sds, strict=True)]
    return [np.minimum(share, row["order_up_to"]) if depot else share for share, row in zip(shares, rows, strict=True)]


@pytest.mark.parametrize("depot", [True, False])
def test_locations_with_unequal_lead_times_each_get_the_service_level(depot):
    shops, random = [(1, 100, 60), (4, 30, 25), (2.5, 200, 40)], np.random.default_rng(1)
    result = run(depot_with(*shops, weeks=5), depot=depot)
    available = norm(result, location="DEPOT")["order_up_to"] - sum(drawn(random, 5, *shop[1:]) for shop in shops)
    positions = balanced(available, [norm(result, location=f"S{n}") for n in (1, 2, 3)], depot)
    for shop, position in zip(shops, positions, strict=True):
        assert np.mean(drawn(random, *shop) <= position) == pytest.approx(0.95, abs=0.0015)


def test_a_common_item_counts_products_in_its_own_unit_and_with_their_correlation():
    tables = {
        "items": [point("C", 2), point("A", 1, 10, 3), point("B", 4, 20, 4)],
        "bom": bom(("A", "C", 2), ("B", "C", 1)),
        "correlations": [{"item": "A", "other": "B", "correlation": -0.5}],
    }
    variance = (6 + 2 * 4) ** 2 + 2 * (36 + 16 - 24)
    assert norm(run(tables, depot=False), "C")["order_up_to"] == pytest.approx(3 * 20 + 6 * 20 + K * variance**0.5)


def test_history_shows_the_correlation_between_locations():
    sales = {"S1": [10, 30] * 6, "S2": [30, 10] * 6}
    demand = [
        {"item": "TV", "location": shop, "date": MONDAY + timedelta(weeks=week), "quantity": quantity}
        for shop, series in sales.items()
        for week, quantity in enumerate(series)
    ]
    result = run(depot_with((1,), (1,)) | {"demand": demand})
    assert norm(result, location="DEPOT")["lead_time_demand_sd"] == pytest.approx(2 * np.std(sales["S1"], ddof=1))
    assert norm(result, location="DEPOT")["safety_factor"] == pytest.approx(K)


def test_review_intervals_and_uncertain_lead_times_widen_the_norm():
    items = [point("TV", 3, location="D", lead_time_sd_days=7), point("TV", 1, 100, 50, "S", "D", review_days=7)]
    system = norm(run({"items": items}), location="D")
    assert system["lead_time_demand"] == pytest.approx(500)
    assert system["lead_time_demand_sd"] ** 2 == pytest.approx(5 * 50**2 + 100**2)


def test_each_period_gets_a_norm_from_the_forecast_over_its_own_window():
    weeks = [10, 20, 30, 40, 50, 60, 70, 80]
    forecast = [
        {"item": "TV", "location": "S1", "date": MONDAY + timedelta(weeks=week), "quantity": quantity}
        for week, quantity in enumerate(weeks)
    ]
    result = run(depot_with((1.5, 40, 5), (1, 100, 5), weeks=2) | {"forecast": forecast}, as_of=MONDAY)
    periods, system = result.tables["periods"].filter(location="DEPOT"), norm(result, location="DEPOT")
    expected = [sum(weeks[t : t + 3]) + weeks[t + 3] / 2 + 300 + system["safety_stock"] for t in range(5)]
    assert periods["order_up_to"][:5].to_list() == pytest.approx(expected)
    assert (periods["date"][0], system["order_up_to"]) == (MONDAY, pytest.approx(expected[0]))
    assert result.tables["periods"].filter(location="S1")["lead_time_demand"][1] == pytest.approx(20 + 15)
    sunday = run(depot_with((1, 40, 5), weeks=1) | {"forecast": forecast}, as_of=MONDAY + timedelta(6))
    assert norm(sunday, location="DEPOT")["lead_time_demand"] == pytest.approx(10 / 7 + 20 + 30 * 6 / 7)


@pytest.mark.parametrize("method", ["exact", "integrated"])
def test_three_levels_serve_what_integration_says_and_folding_comes_close(method):
    result, random = run(THREE_LEVELS, method=method), np.random.default_rng(2)
    plant, east, e1, e2, west = (norm(result, location=name) for name in ("PLANT", "EAST", "E1", "E2", "WEST"))
    left = plant["order_up_to"] - drawn(random, 4, 230, np.sqrt(50**2 + 40**2 + 20**2))
    to_east, to_west = balanced(left, [east, west])
    positions = [*balanced(to_east - drawn(random, 2, 150, np.hypot(50, 40)), [e1, e2]), to_west]
    shops = [(1, 100, 50), (2, 50, 40), (3, 80, 20)]
    served = sum(shop[1] * np.mean(drawn(random, *shop) <= at) for shop, at in zip(shops, positions, strict=True)) / 230
    assert result.tables["systems"]["integrated_service_level"].item() == pytest.approx(served, abs=0.0012)
    assert served == pytest.approx(0.95, abs=0.0012 if method == "integrated" else 0.005)
    assert (plant["role"], east["role"]) == ("system", "location")


def test_folding_replaces_the_last_two_levels_by_one_stock_point():
    items = [point("TV", 4, location="A"), point("TV", 3, None, None, "B", "A"), point("TV", 1, 9, 2, "C", "B")]
    alpha, lower_t, upper_t = 0.95, np.sqrt(3 / 4), np.sqrt(4 / 8)
    last_two = lower_t * alpha**2 + (1 - lower_t) * alpha
    result = run({"items": items}, safety_factor=K, method="approximate")
    assert result.summary["service_level"] == pytest.approx(upper_t * last_two * alpha + (1 - upper_t) * last_two)


def test_an_assembly_is_served_when_every_part_is_there():
    result, random = run(ASSEMBLY, method="integrated"), np.random.default_rng(3)
    demand = np.cumsum([drawn(random, 1, 100, 30) for _ in range(6)], axis=0)
    parts = {"TV": (1, 1), "BOARD": (2, 2), "CHIP": (4, 6), "TUBE": (6, 1)}
    there = [usage * demand[weeks - 1] <= norm(result, item)["order_up_to"] for item, (weeks, usage) in parts.items()]
    assert np.mean(np.all(there, axis=0)) == pytest.approx(0.95, abs=0.0012)
    assert result.tables["systems"].select("item", "levels").rows() == [("TUBE", 4)]
    assert result.tables["warnings"].is_empty()


def test_parts_with_one_lead_time_count_as_one():
    items = [point("TV", 1, 100, 30), point("A", 3), point("B", 3)]
    both = run({"items": items, "bom": bom(("TV", "A", 1), ("TV", "B", 2))})
    one = run({"items": items, "bom": bom(("TV", "A", 1))})
    assert norm(both, "B")["order_up_to"] == pytest.approx(2 * norm(one, "A")["order_up_to"])


def test_an_assembly_may_feed_locations():
    shops = identical(4)["items"]
    tables = {"items": [*shops, point("A", 1), point("B", 2)], "bom": bom(("TV", "A", 1), ("TV", "B", 1))}
    result = run(tables, depot=False)
    assert norm(result, "B")["order_up_to"] == pytest.approx(8 * 400 + K * np.sqrt(3 * 200**2 + 5 * 4 * 50**2))
    assert result.summary["systems"] == 1


def test_a_long_line_that_folding_flatters_gets_a_warning():
    parts = [point(f"P{weeks}", weeks) for weeks in range(1, 11)]
    tables = {"items": [point("TV", 1, 100, 30), *parts], "bom": bom(*[("TV", part["item"], 1) for part in parts])}
    assert warned(run(tables), "service_overstated") == ["P10"]
    result = run(tables, method="integrated")
    errors = np.cumsum(np.random.default_rng(4).normal(size=(DRAWS, 11)), axis=1) / np.sqrt(np.arange(1, 12))
    assert np.mean(errors.max(axis=1) <= norm(result)["safety_factor"]) == pytest.approx(0.95, abs=0.0015)
    assert not warned(result, "service_overstated")
