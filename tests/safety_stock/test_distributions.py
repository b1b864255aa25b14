import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stocknorm.inventory.distributions import Counts, Gamma, Normal, Tabulated
from tests.data import column, plan, series, warned

ONE = np.ones(1)
PAIRS = [
    (Normal(6 * ONE, 4 * ONE), stats.norm(6, 4)),
    (Gamma(6 * ONE, 4 * ONE), stats.gamma(2.25, scale=16 / 6)),
    (Counts(6 * ONE, 0 * ONE), stats.poisson(6)),
    (Counts(6 * ONE, 4 * ONE), stats.nbinom(3.6, 6 / 16)),
    (Tabulated(np.array([0, 0.3, 1]), np.array([[2.0, 5, 12]])), stats.uniform(2, 10)),
]


@pytest.mark.parametrize(("ours", "reference"), PAIRS)
def test_distributions_agree_with_scipy(ours, reference):
    assert (ours.mean[0], ours.sd[0]) == approx((reference.mean(), reference.std()))
    for chance in (0.05, 0.5, 0.95, 0.9999):
        assert ours.quantile(chance * ONE)[0] == approx(reference.ppf(chance))
    for level in (0, 2.5, 7, 15):
        assert ours.cdf(level * ONE)[0] == approx(reference.cdf(level))
        beyond = reference.expect(lambda x, level=level: np.maximum(x - level, 0), lb=int(level))
        assert ours.loss(level * ONE)[0] == approx(beyond, abs=1e-6)


@pytest.mark.parametrize("distribution", ["gamma", "poisson", "negative_binomial", "empirical"])
def test_a_varying_lead_time_is_covered_as_promised(distribution):
    random = np.random.default_rng(3)

    def draw(periods, size=None):
        if distribution == "poisson":
            return random.poisson(20 * periods, size)
        return random.negative_binomial(5 * periods, 0.2, size)

    tables = {"items": "item,lead_time_days,lead_time_sd_days|A,28,7", "demand": series(A=draw(1, 1500))}
    point = column(plan(tables, distribution=distribution), "reorder_point")["A"]
    assert (draw(random.gamma(16, 0.25, 200_000)) <= point).mean() == approx(0.95, abs=0.012)


def test_the_empirical_reorder_point_is_a_quantile_of_past_lead_times():
    history = np.random.default_rng(0).integers(1, 50, 60)
    result = plan({"items": "item,lead_time_days|A,14", "demand": series(A=history)}, distribution="empirical")
    sums = history + np.roll(history, -1)
    assert column(result, "reorder_point")["A"] == np.quantile(sums, 0.95, method="inverted_cdf")


def test_the_result_names_the_distribution_in_effect():
    items = """item,lead_time_days,demand_mean,demand_sd,demand_period
        STEADY,7,100,10,week|FEW,7,2,3,week|WILD,7,100,90,week"""
    assert column(plan({"items": items}, distribution="auto"), "distribution") == {
        "STEADY": "normal",
        "FEW": "negative_binomial",
        "WILD": "gamma",
    }
    assert column(plan({"items": items}, distribution="negative_binomial"), "distribution")["STEADY"] == "poisson"
    assert warned(plan({"items": items}, distribution="empirical"), "fallback") == {"STEADY", "FEW", "WILD"}


def test_allowing_for_the_undershoot_keeps_the_promise_under_lumpy_orders():
    """Customers arrive at 2 a week and take 5 pieces on average; stock is watched continuously."""
    random, count = np.random.default_rng(2), 400_000
    times, sizes = np.cumsum(random.exponential(1 / 2, count)), random.geometric(1 / 5, count)
    total = np.cumsum(sizes)
    orders = np.searchsorted(total, np.arange(60, total[-500], 60))
    needed = total[np.searchsorted(times, times[orders] + 1) - 1] - np.arange(60, total[-500], 60)
    items = f"item,lead_time_days,demand_mean,demand_sd,demand_period,order_quantity|A,7,10,{90**0.5},week,60"
    plain, allowed = (
        column(plan({"items": items}, distribution="auto", undershoot=u), "reorder_point")["A"] for u in (False, None)
    )
    assert (needed <= plain).mean() < 0.92
    assert (needed <= allowed).mean() == approx(0.95, abs=0.006)


def test_a_textbook_distribution_warns_where_ignoring_the_undershoot_costs_service():
    items = "item,lead_time_days,demand_mean,demand_sd,demand_period,order_quantity"
    tables = {"items": f"{items}|LUMPY,7,20,60,week,200|SMOOTH,28,100,20,week,200"}
    assert warned(plan(tables, distribution="gamma"), "service_overstated") == {"LUMPY"}
    assert not warned(plan(tables, distribution="gamma", undershoot=True), "service_overstated")
