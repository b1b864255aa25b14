"""The formulas and tables of van Donselaar and Wijngaard (1987)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import ndtr

from stocknorm.errors import InputError
from stocknorm.inventory.echelon import bivariate_service
from tests.echelon.plants import depot_with, identical, norm, run

TABLE_4 = {2: 92.6, 3: 92.9, 4: 93.1, 5: 93.3, 6: 93.4, 7: 93.5, 8: 93.6, 25: 94.2}


def test_without_a_depot_the_norm_is_that_of_section_2():
    result = run(identical(4), depot=False, service_level=0.95)
    system = norm(result, location="DEPOT")
    assert (system["role"], system["order_up_to"]) == ("system", pytest.approx(3037.0491))
    assert result.summary["service_level"] == 0.95


def test_the_quadratic_rule_gives_the_norm_of_section_5():
    result = run(identical(4), method="approximate")
    assert norm(result, location="DEPOT")["order_up_to"] == pytest.approx(3102.1207)


@pytest.mark.parametrize(("count", "percent"), TABLE_4.items())
def test_a_depot_lowers_the_service_level_as_in_table_4(count, percent):
    result = run(identical(count), safety_factor=1.645)
    assert 100 * result.summary["service_level"] == pytest.approx(percent, abs=0.06)
    shop = norm(result, location="S1")
    assert (shop["role"], shop["order_up_to"]) == ("location", pytest.approx(442.4612))


@pytest.mark.parametrize(("depot", "percent"), [(False, 95.0), (True, 93.5)])
def test_fast_and_slow_movers_give_the_balanced_row_of_table_5(depot, percent):
    result = run(depot_with(*[(3, 10, 20)] * 8, *[(3, 160, 80)] * 2), safety_factor=1.645, depot=depot)
    assert 100 * result.summary["service_level"] == pytest.approx(percent, abs=0.06)


@pytest.mark.parametrize("location_factor", [1.0, 2.5])
def test_unequal_factors_follow_remark_1(location_factor):
    result = run(identical(4), safety_factor=1.645, location_safety_factor=location_factor, method="approximate")
    one, other, t = ndtr(location_factor), ndtr(1.645), np.sqrt(0.2)
    assert result.summary["service_level"] == pytest.approx(t * one * other + (1 - t) * min(one, other))
    assert norm(result, location="S1")["safety_stock"] == pytest.approx(location_factor * np.sqrt(3) * 50)


@pytest.mark.parametrize("method", ["exact", "approximate"])
@pytest.mark.parametrize("location_factor", [None, 1.7, 3])
def test_the_factor_found_for_a_service_level_gives_that_level(method, location_factor):
    settings = {"method": method, "location_safety_factor": location_factor}
    factor = norm(run(identical(3), **settings), location="DEPOT")["safety_factor"]
    assert run(identical(3), safety_factor=factor, **settings).summary["service_level"] == pytest.approx(0.95)


@pytest.mark.parametrize("depot", [True, False])
def test_the_summary_sets_both_choices_side_by_side_at_one_service_level(depot):
    summary = run(identical(4), depot=depot, method="approximate").summary
    assert summary["safety_stock_with_depot"] == pytest.approx(702.1207)
    assert summary["safety_stock_without_depot"] == pytest.approx(637.0491)


def test_a_location_factor_that_caps_the_service_below_the_target_is_refused():
    with pytest.raises(InputError, match=r"under 0\.8413"):
        run(identical(2), location_safety_factor=1)
    assert run(identical(2), location_safety_factor=1, depot=False).summary["safety_stock_with_depot"] is None


def test_a_service_level_and_a_safety_factor_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        run(identical(2), service_level=0.9, safety_factor=2)


@given(st.floats(-3, 5), st.floats(-3, 5), st.floats(0, 0.99))
def test_the_bivariate_normal_equals_numerical_integration(lower, upper, correlation):
    def density(z):
        return np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * ndtr((lower - correlation * z) / np.sqrt(1 - correlation**2))

    expected = integrate.quad(density, -9, upper)[0]
    assert bivariate_service(*map(np.array, (lower, upper, correlation))) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("lower", "upper"), [(1.0, 2.0), (1.5, 1.5), (0.0, 0.0), (2.0, 0.0)])
def test_under_perfect_correlation_the_lower_factor_decides(lower, upper):
    assert bivariate_service(*map(np.array, (lower, upper, 1.0))) == pytest.approx(ndtr(min(lower, upper)))
