import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from stocknorm import InputError
from tests.data import column, plan, series, warned
from tests.safety_stock.papers import BHONSLE


def stated(**columns):
    """Items P0, P1, ... with a week's lead time and these columns."""
    count = max(len(values) for values in columns.values() if isinstance(values, list))
    columns = {"lead_time_days": 7, "demand_mean": 100, "demand_sd": 20, "demand_period": "week"} | columns
    rows = [
        {name: value[n] if isinstance(value, list) else value for name, value in columns.items()} for n in range(count)
    ]
    return {"items": [row | {"item": f"P{n}"} for n, row in enumerate(rows)]}


def values(result, name="safety_stock"):
    return list(column(result, name).values())


def normal_loss(level, mean, sd):
    k = (level - mean) / sd
    return sd * (stats.norm.pdf(k) - k * stats.norm.sf(k))


def test_an_items_own_goal_wins():
    tables = stated(service_level=[0.99, None], fill_rate=[None, 0.999])
    assert values(plan(tables, target={"safety_factor": 1})) == approx([46.527, 20], abs=1e-3)
    assert values(plan(tables, target={"type": "fill_rate", "value": 0.98}), "fill_rate") == approx([0.98, 0.999])


def test_a_fill_rate_with_an_order_quantity():
    result = plan(stated(lead_time_days=28, order_quantity=[200]), target={"type": "fill_rate", "value": 0.99})
    assert values(result) == approx([50.2233], abs=1e-3)


def test_the_fill_rate_without_an_order_quantity_is_what_ordering_up_to_gives():
    result = plan(
        stated(demand_mean=[2], demand_sd=4, lead_time_days=21), distribution="gamma", target={"type": "fill_rate"}
    )
    demand = np.random.default_rng(1).gamma(0.25, 8, (1_000_000, 3))
    on_hand = np.maximum(values(result, "reorder_point")[0] - demand[:, :2].sum(axis=1), 0)
    assert np.minimum(demand[:, 2], on_hand).sum() / demand[:, 2].sum() == approx(0.95, abs=0.002)


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
@pytest.mark.parametrize(("holding", "shortage", "orders"), [(5, 30, 6), (50, 27, 4), (1, 400, 12), (90, 10, 4)])
def test_the_cost_optimum_equals_a_numerical_minimum(distribution, holding, shortage, orders):
    demand = stats.norm(100, 40) if distribution == "normal" else stats.gamma(6.25, scale=16)
    levels = np.linspace(100, 900, 8001)
    density = demand.pdf(levels) * 0.1

    def cost(level):
        left_over = (level - 100) * demand.cdf(100) + np.trapezoid(np.maximum(level - levels, 0) * density)
        return holding * left_over + shortage * orders * np.trapezoid(np.maximum(levels - level, 0) * density)

    best = optimize.minimize_scalar(cost, bounds=(100, 400), method="bounded")
    tables = stated(demand_sd=40, holding_cost=[holding], shortage_cost=shortage, orders_per_year=orders)
    result = plan(tables, distribution=distribution, target={"type": "cost"})
    assert values(result, "reorder_point")[0] == approx(best.x, abs=0.1)
    assert result.summary["annual_holding_cost"] + result.summary["annual_shortage_cost"] == approx(best.fun, rel=1e-4)


def test_cost_scenarios_price_a_shortage_and_are_compared():
    target = {"type": "cost", "scenario": "late_delivery", "late_cost_per_day": 0.5, "lost_sale_rate": 2}
    result = plan(stated(unit_cost=[40, None], orders_per_year=10), target=target)
    assert values(result, "service_level") == approx([35 / 45, 0.95])
    assert warned(result, "fallback") == {"P1"}
    late, lost = result.summary["alternatives"]
    assert (late["saving"], lost["safety_stock_value"]) == approx((0, 40 * 20 * stats.norm.ppf(800 / 810)))


def test_risk_bands_include_their_upper_edge():
    tables = stated(demand_sd=[20, 20.5, 60], lead_time_days=[7, 8, 35], criticality="medium")
    result = plan(tables, target={"type": "risk"})
    assert values(result, "rpn") == [2 * 1 * 5, 3 * 2 * 5, 100]
    assert values(result, "service_level") == approx([0.7] * 3)


def test_risk_bands_and_weights_can_be_edited_and_classes_excluded():
    target = {"type": "risk", "weights": {"criticality": 0}, "service_bands": {"edges": [10], "scores": [0.6, 0.99]}}
    assert values(plan(BHONSLE, target=target), "service_level") == approx([0.99, 0.6, 0.99, 0.99, 0.6])
    result = plan(stated(unit_cost=[80, 15, 5]), target={"type": "risk", "exclude_classes": ["A", "C"]})
    assert (list(column(result, "rpn")), warned(result, "excluded")) == (["P1"], {"P0", "P2"})


def test_risk_scores_weekly_variation_even_when_planning_by_day():
    tables = {
        "items": "item,lead_time_days,criticality|A,7,very_low",
        "demand": series(1, A=[70, 0, 0, 0, 0, 0, 1] * 8),
    }
    assert values(plan(tables, period="day", target={"type": "risk"}), "rpn") == [2]


@pytest.mark.parametrize("seed", range(12))
def test_budget_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    mean, sd, cost, lot = (random.integers(low, high, 3) for low, high in [(5, 30), (2, 6), (1, 20), (5, 40)])
    tables = stated(
        demand_mean=mean.tolist(), demand_sd=sd.tolist(), unit_cost=cost.tolist(), order_quantity=lot.tolist()
    )
    stocks = np.array(list(itertools.product(range(26), repeat=3)))
    fill = (
        (1 - (normal_loss(mean + stocks, mean, sd) - normal_loss(mean + stocks + lot, mean, sd)) / lot)
        @ mean
        / mean.sum()
    )
    amount = float(random.uniform(0.3, 1.5) * sd @ cost)
    spent = plan(tables, rounding="up", target={"type": "budget", "amount": amount}).summary
    assert spent["safety_stock_value"] <= amount
    assert spent["fill_rate"] == approx(fill[stocks @ cost <= amount].max(), abs=1e-9)
    reached = plan(tables, rounding="up", target={"type": "budget", "fill_rate": 0.985}).summary
    assert reached["fill_rate"] >= 0.985
    assert reached["safety_stock_value"] == (stocks @ cost)[fill >= 0.985].min()


def test_an_unrounded_budget_is_spent_where_it_gains_most_and_its_curve_rises():
    tables = stated(demand_sd=[20, 50], unit_cost=[1, 3], order_quantity=200)
    result = plan(tables, target={"type": "budget", "amount": 150})

    def short(first):
        stocks, sd = np.array([first, (150 - first) / 3]), np.array([20, 50])
        return (normal_loss(stocks, 0, sd) - normal_loss(stocks + 200, 0, sd)).sum()

    assert values(result)[0] == approx(optimize.minimize_scalar(short, bounds=(0, 150)).x, abs=0.01)
    curve = result.tables["curve"]
    assert curve["fill_rate"].is_sorted() and curve["safety_stock_value"].is_sorted()
    assert np.interp(150, *curve.to_numpy().T) == approx(result.summary["fill_rate"], abs=1e-3)


def test_a_budget_below_the_floors_says_so():
    result = plan(stated(unit_cost=[2], min_safety_stock=30), target={"type": "budget", "amount": 10})
    assert (values(result), warned(result, "target_missed")) == ([30], {""})


def test_the_order_quantity_is_its_own_or_the_eoq_raised_to_minimum_and_multiple():
    tables = stated(
        order_quantity=[30, None, None, None, None],
        order_cost=[9, 7 / 365.25 * 50, 7 / 365.25 * 50, None, None],
        holding_cost=4,
        min_order_quantity=[None, None, 70, 500, None],
        order_multiple=[None, None, 12, None, None],
    )
    assert values(plan(tables), "order_quantity") == approx([30, 50, 72, 500, None])


def test_floors_caps_and_rounding_that_knows_pieces_from_kilograms():
    tables = stated(
        unit=["each", "KG", None, "pcs"], min_safety_stock=[0, 0, 50, 0], max_safety_stock=[99, 99, 99, 10.5]
    )
    result = plan(tables, rounding="up")
    assert values(result) == approx([33, 32.897, 50, 10], abs=1e-3)
    assert values(result, "reorder_point") == approx([133, 132.897, 150, 110], abs=1e-3)
    assert values(result, "service_level")[3] == approx(stats.norm.cdf(0.5))


def test_mutual_substitutes_share_one_buffer_split_by_deviation():
    tables = stated(demand_sd=[30, 40, 20, 20]) | {"substitutes": "item,substitute|P0,P1|P1,P0|P2,P3"}
    result = plan(tables, substitution="pooled", target={"safety_factor": 2})
    assert values(result) == approx([100 * 3 / 7, 100 * 4 / 7, 40, 40])
    assert warned(result, "fallback") == {"P2"}
    together = plan(
        tables | {"correlations": "item,other,correlation|P0,P1,1"}, substitution="pooled", target={"safety_factor": 2}
    )
    assert values(together)[:2] == approx([60, 80])


def test_pooled_substitutes_are_sized_on_their_joint_history():
    a, b = np.array([5, 9, 2, 7, 4, 8]), np.array([6, 1, 9, 5, 9, 2])
    tables = {
        "items": "item,lead_time_days|A,7|B,7",
        "demand": series(A=a, B=b),
        "substitutes": "item,substitute|A,B|B,A",
    }
    result = plan(tables, substitution="pooled", distribution="gamma")
    mean, variance = (a + b).mean(), (a + b).var(ddof=1)
    assert sum(values(result, "reorder_point")) == approx(
        stats.gamma.ppf(0.95, mean**2 / variance, scale=variance / mean)
    )


def test_family_figures_are_counted_where_they_are_empty():
    tables = stated(family=["F", "F", "F", None]) | {"substitutes": "item,substitute|P0,P1|P0,P2"}
    assert values(plan(tables, substitution="factor"), "substitution_factor") == approx(
        [np.exp(-4 / (2 * 8 / 3)), 1, 1, 1]
    )


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"distribution": "empirical", "pooling": "module_sum"}, "cannot be pooled"),
        ({"distribution": "poisson", "pooling": "independent"}, "variance is its mean"),
        ({"distribution": "gamma", "target": {"safety_factor": 1}}, "plain normal"),
        ({"volume_error": True}, "option_mix"),
        ({"target": {"type": "budget"}}, "either amount or fill_rate"),
        ({"target": {"type": "budget", "amount": 1}, "substitution": "factor"}, "undo the budget"),
        ({"target": {"type": "cost", "scenario": "lost_sale"}}, "lost_sale_cost"),
        ({"target": {"value": 95}}, "less than 1"),
        ({"servicelevel": 0.9}, "servicelevel"),
    ],
)
def test_a_senseless_request_is_refused_with_the_reason(parameters, reason):
    with pytest.raises(InputError, match=reason):
        plan(BHONSLE, **parameters)
