"""The promise is kept on synthetic demand whose future the model has not seen."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.demand_families import FAMILIES, STEPS
from stocknorm.inventory.series import launch
from stocknorm.inventory.service import Replenishment
from tests.auto.fitting import at, demand

pytestmark = pytest.mark.slow

HELD_BACK = 10


def trial(name, items, exposure, exposure_sd=0.0, out_of_stock=0.0, together=False):
    """The fitted demand, the history and what followed, for the items that had any demand."""
    family, random = FAMILIES[name], np.random.default_rng(5)
    past, future = np.split(family.steps(items, seed=3), [-HELD_BACK * STEPS], axis=1)
    open_ = random.random(past.shape) >= out_of_stock
    past, weight = (steps.reshape(items, -1, STEPS).sum(axis=2) for steps in (past * open_, open_ / STEPS))
    weight *= np.arange(past.shape[1]) >= launch(past, weight)[:, None]
    shape = (exposure / (exposure_sd or 1e-9)) ** 2
    lengths = (random.gamma(shape, exposure / shape, (items, 1)) * STEPS).round()
    actual, sold = (future * (np.arange(future.shape[1]) < lengths)).sum(axis=1), past.any(axis=1)
    fitted = demand(past[sold], exposure, exposure_sd, weight[sold], period=family.period, together=together)
    return fitted, past[sold], actual[sold]


def assert_calibrated(fitted, actual, under, over):
    """Demand in whole units may equal the quantile, so the promise lies between the shares under and at most it."""
    for promise, scale in ((0.9, 1), (0.95, 0.75), (0.99, 0.5)):
        assert (actual <= at(fitted, promise)).mean() >= promise - under * scale
        assert (actual < at(fitted, promise)).mean() <= promise + over * scale


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("exposure", "exposure_sd"), [(1.5, 0), (3, 1.2)])
def test_an_item_alone_gets_about_the_promised_service(name, exposure, exposure_sd):
    fitted, _, actual = trial(name, 2000, exposure, exposure_sd)
    assert_calibrated(fitted, actual, under=0.04 if name == "trending" else 0.03, over=0.03)


@pytest.mark.parametrize("name", ["poisson", "normal", "intermittent", "lumpy"])
def test_an_exposure_under_one_period_gets_the_promised_service(name):
    fitted, _, actual = trial(name, 2000, 0.25)
    assert_calibrated(fitted, actual, under=0.02, over=0.02)


def test_periods_partly_out_of_stock_bias_neither_mean_nor_service():
    fitted, _, actual = trial("poisson", 2000, 2, out_of_stock=0.3)
    assert fitted.mean.sum() == pytest.approx(actual.sum(), rel=0.015)
    assert_calibrated(fitted, actual, under=0.02, over=0.03)


@pytest.mark.parametrize(
    ("name", "exposure", "exposure_sd"), [("lumpy", 3, 0), ("autocorrelated", 2.5, 1), ("new and dying", 2, 0)]
)
def test_learning_across_items_keeps_the_promise_and_the_mean(name, exposure, exposure_sd):
    fitted, _, actual = trial(name, 1500, exposure, exposure_sd, together=True)
    assert_calibrated(fitted, actual, under=0.02, over=0.025)
    assert fitted.mean.sum() == pytest.approx(actual.sum(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "most"),
    [("trending", 0.4), ("seasonal", 0.6), ("new and dying", 0.5), ("poisson", 1.08), ("normal", 1.08)],
)
def test_loss_is_far_under_the_textbooks_where_demand_moves_and_near_it_where_the_textbook_is_right(name, most):
    fitted, past, actual = trial(name, 1000, 3)
    spread, known = past.std(axis=1, ddof=1) * 3**0.5, np.count_nonzero(past, axis=1) >= 2

    def loss(reorder_point):
        short = actual - reorder_point
        return (np.maximum(0.95 * short, -0.05 * short) / spread)[known].mean()

    assert loss(at(fitted, 0.95)) <= most * loss(3 * past.mean(axis=1) + stats.norm.ppf(0.95) * spread)


def test_a_long_poisson_history_gives_about_the_poisson_quantiles_and_shortage():
    fitted = demand(np.random.default_rng(1).poisson(6, (40, 250)), 2)
    for level in (0.1, 0.5, 0.9, 0.95):
        assert at(fitted, level).mean() == pytest.approx(stats.poisson.ppf(level, 12), abs=1)
    shortage = stats.poisson.expect(lambda count: count - 14, (12,), lb=15)
    assert fitted.loss(np.full(40, 14.0)).mean() == pytest.approx(shortage, rel=0.25)


@pytest.mark.parametrize("cycle", [4, 4.35])
def test_call_offs_on_a_cycle_get_the_level_of_one_call_off_whichever_week_comes_next(cycle):
    """All customers call off 100 in the same week. Under a week's exposure, a fill rate judges one call-off."""
    sizes, weeks = stats.gamma(0.3**-2, scale=9), np.arange(104)
    history = sizes.rvs((200, 104), random_state=0).round() * (weeks // cycle > (weeks - 1) // cycle)
    levels = np.arange(100, 200)
    ideal = levels[[sizes.expect(lambda size, one=one: size - one, lb=one) <= 2 for one in levels]][0]
    for end in range(100, 104):
        fitted = demand(history[:, :end], together=True)
        level = Replenishment(fitted, np.full(200, np.nan), np.ones(200)).level_for(np.full(200, 0.98))
        assert np.median(level) == pytest.approx(ideal, rel=0.12)
        assert fitted.mean.mean() == pytest.approx(100 / cycle, rel=0.1)
