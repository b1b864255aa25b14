"""The model's parts, each against something independent."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.training_demand import draw
from stocknorm.inventory.forecasting import regression
from stocknorm.inventory.forecasting.features import describe
from stocknorm.inventory.forecasting.histories import CLOCKS, read
from stocknorm.inventory.forecasting.levels import MEMORIES, estimate_levels
from stocknorm.inventory.forecasting.outliers import as_if_seen_in_full
from stocknorm.inventory.forecasting.profile import profile_of
from stocknorm.inventory.forecasting.season import find_season
from tests.auto.fitting import at, demand


def test_the_estimates_are_the_weighted_means_and_the_least_squares_line():
    history = np.random.default_rng(0).gamma(9, 1, 30) + np.arange(30) / 3
    found = estimate_levels(np.r_[np.zeros(7), history][None], np.array([30]))
    means = [np.average(history, weights=(1 - 1 / memory) ** np.arange(30)[::-1]) for memory in MEMORIES]
    assert found.level[0, : len(MEMORIES)] == pytest.approx(means)
    assert [found.slope[0, -1], found.level[0, -1]] == pytest.approx(np.polyfit(np.arange(-29, 1), history, 1), 1e-3)


def test_the_mean_since_a_clear_break_is_that_of_the_periods_after_it():
    history = np.random.default_rng(0).normal([[100] * 40 + [200] * 9], 8)
    assert estimate_levels(history, np.array([49])).level[0, len(MEMORIES)] == pytest.approx(history[0, 40:].mean())


def test_periods_seen_in_part_get_the_mean_and_variance_of_whole_ones():
    random = np.random.default_rng(0)
    weight = random.choice([1, 0.3], (200, 100))
    whole = as_if_seen_in_full(random.poisson(50 * weight) * 1.0, weight)[weight < 1]
    assert whole.mean() == pytest.approx(50, rel=0.01)
    assert whole.var() == pytest.approx(50, rel=0.15)  # the level around each is itself an estimate


def test_the_season_of_an_item_launched_in_mid_history_is_its_true_one():
    true = np.tile([3.0] * 3 + [1 / 3] * 9, 4)
    seen = 1.0 * (np.arange(48) >= 11)[None]
    season = find_season(100 * true * seen, seen, 12)
    assert season.coming[0] == pytest.approx(true[:12], rel=0.08)


def test_a_varying_lead_time_gives_about_the_quantiles_of_the_exact_mixture():
    """Poisson demand over a gamma lead time is negative binomial."""
    fitted = demand(np.random.default_rng(0).poisson(20, (30, 200)), 4, 1)
    for level in (0.5, 0.9, 0.95, 0.99):
        assert at(fitted, level).mean() == pytest.approx(stats.nbinom.ppf(level, 16, 16 / (16 + 80)), rel=0.04)


def test_calibration_learns_what_the_prior_lacks():
    """Each period undoes much of the one before, as in no training plant."""
    shocks = np.random.default_rng(0).normal(0, 10, (400, 62))
    history = 200 + shocks[:, 1:] - 0.95 * shocks[:, :-1]
    alone, together = (demand(history[:, :-1], together=flag).mean - history[:, -1] for flag in (False, True))
    assert together.std() < 0.9 * alone.std()


def test_items_that_die_around_it_do_not_take_a_steady_sellers_stock_for_one_day():
    random = np.random.default_rng(0)
    sold = random.poisson(600 * (np.arange(30) < random.integers(8, 50, (300, 1))))
    alive = sold[:, -1] > 0
    assert demand(sold, 1 / 30, period="month", together=True).mean[alive] == pytest.approx(20, rel=0.2)


@pytest.mark.parametrize(("clock", "periods"), [("month", 40), ("week", 110), ("day", 90)])
def test_the_coefficients_fit_fresh_plants_from_todays_generator_and_features(clock, periods):
    """Fails when a feature was changed and `benchmarks/train_auto.py` was not run again."""
    random, chances, sold, passed = np.random.default_rng(77), [], [], []
    for _ in range(25):
        sample = draw(CLOCKS[clock], 60, periods, random)
        description = describe(histories := read(sample.history, CLOCKS[clock]))
        forecast = regression.evaluate(description, profile_of(description), sample.horizon)
        usable = np.isnan(description.constant)
        outcome = sample.outcome - histories.pack[:, None] * random.random(sample.outcome.shape)
        above = outcome / histories.scale[:, None] > forecast.sizes[..., regression.SCORES.tolist().index(1.645)]
        chances += [*stats.logistic.cdf(forecast.log_odds[usable]).ravel()]
        sold += [*(sample.outcome[usable] > 0).ravel()]
        passed += [*above[usable][sample.outcome[usable] > 0]]
    assert np.mean(chances) == pytest.approx(np.mean(sold), abs=0.015)
    assert np.mean(passed) == pytest.approx(0.05, abs=0.015)
