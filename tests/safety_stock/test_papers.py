import numpy as np
import pytest
from pytest import approx

from tests.data import column, plan, warned
from tests.safety_stock.papers import BHONSLE, HERNANDEZ_1, HERNANDEZ_2, MIX, PERSONA_COSTS, PERSONA_MIX

AT_90 = {"period": "month", "target": {"safety_factor": 1.28}}
OPTION_MIX = {"period": "month", "pooling": "option_mix", "target": {"safety_factor": 1.65}}


def values(result, name="safety_stock"):
    return list(column(result, name).values())


@pytest.mark.parametrize(
    ("tables", "choices", "expected", "tolerance"),
    [
        (HERNANDEZ_1, {}, [184.6, 256.0, 184.6, 153.6], 0.1),
        (HERNANDEZ_1, {"pooling": "module_sum"}, [185, 212, 185, 154], 1),
        (HERNANDEZ_1, {"pooling": "module_sum", "substitution": "factor"}, [166, 135, 152, 98], 1.5),
        (HERNANDEZ_2, {}, [447.2, 529.5, 643.9, 260.2, 278.0], 1),
        (HERNANDEZ_2, {"pooling": "module_sum"}, [333, 390, 411, 261, 278], 2.5),
        (HERNANDEZ_2, {"pooling": "module_sum", "substitution": "factor"}, [176, 55, 152, 97, 66], 1.5),
    ],
)
def test_hernandez_tables_2_5_10_and_13_and_their_exact_counterparts(tables, choices, expected, tolerance):
    assert values(plan(tables, **AT_90, **choices)) == approx(expected, abs=tolerance)


def test_module_sum_shows_the_service_it_really_gives():
    result = plan(HERNANDEZ_2, **AT_90, pooling="module_sum")
    assert column(result, "service_level")["C3"] == approx(0.79, abs=0.005)
    assert warned(result, "variance_understated") == {"C1", "C2", "C3"}
    assert "-0.017" in result.tables["warnings"].filter(code="correlations_inconsistent")["message"].item()


def test_the_substitution_factor_reports_the_items_own_lower_service():
    assert max(values(plan(HERNANDEZ_1, **AT_90, substitution="factor"), "service_level")) < 0.88


def test_degree_of_commonality():
    assert [plan(tables).summary["degree_of_commonality"] for tables in (HERNANDEZ_1, HERNANDEZ_2)] == [12 / 7, 2.5]


def test_persona_table_1():
    result = plan(PERSONA_MIX, **OPTION_MIX)
    stocks = column(result, "safety_stock")
    assert (stocks["PART"], stocks["A"]) == approx((66.414, 58.968), abs=0.001)
    assert result.tables["periods"].filter(item="PART")["safety_stock"].to_list()[:3] == approx(
        [66.414, 76.376, 79.697], abs=0.01
    )


def test_volume_error_gives_the_variance_of_a_product_of_independent_factors():
    product, a, b = (np.array(MIX[item].split(), float) for item in ("PRODUCT", "A", "B"))
    use, volume = (a + b) / product, product.var(ddof=1)
    expected = use.var(ddof=1) * 2000**2 + use.mean() ** 2 * volume + use.var(ddof=1) * volume
    assert column(plan(PERSONA_MIX, **OPTION_MIX, volume_error=True), "demand_sd")["PART"] == approx(expected**0.5)


def test_persona_figure_7():
    result = plan(PERSONA_COSTS, target={"type": "cost"})
    assert values(result, "service_level") == approx([0.6881, 0.9816, 0.5], abs=1e-4)
    assert values(result) == approx([6.9354, 27.6282, 0], abs=1e-3)
    assert values(result, "annual_holding_cost") == approx([215.999, 374.7665, 0], abs=0.01)
    assert values(result, "annual_shortage_cost") == approx([327.3503, 78.7993, 319.1538], abs=0.01)


def test_bhonsle_tables_3_and_6():
    result = plan(BHONSLE, target={"type": "risk"})
    assert values(result, "rpn") == [224, 40, 486, 144, 18]
    assert values(result, "service_level") == approx([0.85, 0.7, 0.95, 0.75, 0.7])
    assert values(result) == approx([98, 33, 330, 44, 16], abs=0.5)
    assert values(result, "safety_stock_value") == approx([853.83, 506.01, 2318.08, 745.18, 344.76], rel=1e-3)


def test_the_risk_method_saves_about_27_percent_on_data_drawn_as_in_bhonsles_table_5():
    random, count = np.random.default_rng(5), 6000
    mean, levels = random.uniform(25, 100, count), ["very_high", "high", "medium", "low", "very_low"]
    columns = {
        "item": [f"P{n}" for n in range(count)],
        "demand_mean": mean,
        "demand_sd": mean * random.uniform(1.2, 1.5, count),
        "demand_period": ["week"] * count,
        "lead_time_weeks": random.uniform(2, 10, count),
        "unit_cost": random.uniform(5, 25, count),
        "criticality": random.choice(levels, count, p=[0.25, 0.25, 0.2, 0.2, 0.1]).tolist(),
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    savings = {
        other["name"]: other["saving"]
        for other in plan({"items": rows}, target={"type": "risk"}).summary["alternatives"]
    }
    assert savings["flat_95"] == approx(0.267, abs=0.03)
    assert 0 < savings["flat_90"] < savings["flat_95"]
