"""Rules that hold for any history."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import learn_from, predict
from stocknorm.inventory.forecasting.quantiles import LEVELS
from tests.auto.fitting import at, demand, fit

QUANTITIES = st.one_of(st.just(0), st.integers(-3, 9), st.floats(-1e3, 1e12), st.floats(0, 1e-6))
PERIODS = st.lists(st.tuples(QUANTITIES, st.sampled_from([1, 1, 1, 0, 0.5, 1 / 31, 1.4])), min_size=1, max_size=70)
EXPOSURES = st.one_of(st.sampled_from([0, 1e-3, 1, 3650]), st.floats(0, 30))


def assert_sound(predicted):
    quantiles = predicted.quantiles
    assert np.isfinite(quantiles).all() and np.isfinite(predicted.drivers).all()
    assert (quantiles >= 0).all() and (np.diff(quantiles) >= 0).all()


@given(PERIODS, EXPOSURES, EXPOSURES, st.booleans(), st.sampled_from(["day", "week", "month"]))
def test_quantiles_are_finite_never_negative_and_never_cross(periods, exposure, exposure_sd, whole, period):
    quantity, weight = np.array(periods).T
    assert_sound(fit(quantity, exposure, exposure_sd, weight, whole, period=period))


@given(PERIODS, EXPOSURES, st.floats(0, 5), st.floats(0, 3), st.sampled_from(["day", "week", "month"]))
def test_no_quantile_falls_as_the_exposure_grows(periods, exposure, more, exposure_sd, period):
    quantity, weight = np.array(periods).T
    shorter, longer = fit([quantity] * 2, np.array([exposure, exposure + more]), exposure_sd, weight, period=period)[0]
    assert (longer >= shorter * (1 - 1e-9)).all()


@pytest.mark.parametrize(("period", "periods"), [("day", 400), ("week", 120), ("month", 40)])
def test_no_level_falls_as_a_what_if_stretches_the_lead_time_and_its_deviation(period, periods):
    items = mixed_block(60, periods, 5)
    peers, lengths = learn_from(items, period), np.r_[0.1:9:0.45, 10:40:4]
    stretched = (items._replace(exposure=np.full(60, days), exposure_sd=np.full(60, days / 4)) for days in lengths)
    quantiles = predict(stretched, 60 * len(lengths), period, peers).quantiles.reshape(len(lengths), 60, -1)
    assert (np.diff(quantiles[..., LEVELS >= 0.8], axis=0) >= 0).all()


def mixed_block(items, periods, longest_exposure):
    """Slow and fast items, in pieces and not, with returns, stock-outs, copies, and some constant or without demand."""
    random = np.random.default_rng(4)
    quantity = random.poisson(random.lognormal(0, 2, (items, 1)), (items, periods)) * random.choice(
        [1, 0.3], (items, 1)
    )
    quantity *= random.choice([1, -1, 1e6], quantity.shape, p=[0.989, 0.01, 0.001])
    quantity[:3], quantity[3:6], quantity[6:9] = 0, 7, quantity[9]
    weight = random.choice([1, 0.5, 0], quantity.shape, p=[0.98, 0.01, 0.01])
    weight[:6] = 1
    exposure, exposure_sd = random.uniform(0, longest_exposure, items).round(1), random.choice([0, 0, 0.7], items)
    exposure[10:13], exposure_sd[:6] = (0, 0, 900), 0
    return Block(quantity, weight, exposure, exposure_sd, np.ones(items, bool))


@pytest.mark.parametrize(("period", "periods", "longest_exposure"), [("month", 30, 4), ("day", 370, 28)])
def test_results_depend_on_neither_row_order_nor_blocks(period, periods, longest_exposure):
    items = mixed_block(200, periods, longest_exposure)
    order = np.random.default_rng(0).permutation(200)
    shuffled = (items.take(rows) for rows in np.split(order, [1, 30, 170]))
    again = predict(shuffled, 200, period, learn_from(items.take(order), period))
    first = predict([items], 200, period, learn_from(items, period))
    assert_sound(first)
    assert (first.drivers.profile_items > 0).mean() > 0.8
    assert again.quantiles == pytest.approx(first.quantiles[order], rel=1e-8)
    assert not first.quantiles[:3].any()
    assert first.quantiles[3:6, -1] == pytest.approx(7 * items.exposure[3:6])


def test_copies_of_one_series_are_no_peers():
    copies = np.tile(np.random.default_rng(0).poisson(5, 60), (300, 1))
    assert not fit(copies, together=True).drivers.profile_items.any()


def test_a_change_of_unit_changes_only_the_unit():
    kilograms = np.random.default_rng(0).gamma(2, 5, 40)
    assert fit(kilograms * 1e6, 2, whole=False).quantiles == pytest.approx(fit(kilograms, 2).quantiles * 1e6)


@pytest.mark.parametrize(("quantity", "exposure"), [(10, 2), (10, 1.43), (0.35, 3), (10**9, 4), (0, 2), (10, 0)])
def test_constant_demand_needs_no_buffer(quantity, exposure):
    assert fit([quantity] * 30, exposure).quantiles == pytest.approx(quantity * exposure, rel=1e-9)


def test_constant_demand_over_a_varying_lead_time_follows_that_lead_time():
    fitted = demand([100.0] * 30, 4, 1, whole=False)
    assert (fitted.mean[0], fitted.sd[0]) == pytest.approx((400, 100), rel=0.02)
    assert at(fitted, 0.95)[0] == pytest.approx(577.4, rel=0.01)  # 100 times that quantile of a gamma(16, 0.25)


def test_one_period_of_history_is_not_taken_as_certain():
    assert at(demand([100]), 0.95)[0] > 200


def test_an_exposure_longer_than_the_history_allows_for_the_unknown_level():
    quantity = np.random.default_rng(0).poisson(20, 12)
    fitted = demand(quantity, 48)
    assert fitted.mean[0] == pytest.approx(48 * quantity.mean(), rel=0.15)
    assert fitted.sd[0] > (20 * (48 + 48**2 / 12)) ** 0.5


def test_a_return_cancels_the_sale_before_it():
    assert np.array_equal(fit([4, 6, 905, -900, 5, 3, 6]).quantiles, fit([4, 6, 5, 0, 5, 3, 6]).quantiles)


@pytest.mark.parametrize(("period", "seen", "unseen"), [("week", 30, 20), ("week", 30, 400), ("day", 200, 900)])
def test_a_long_stock_out_does_not_look_like_the_end_of_demand(period, seen, unseen):
    quantity = np.r_[np.random.default_rng(0).poisson(50, seen), np.zeros(unseen)]
    assert demand(quantity, 2, weight=quantity > 0, period=period).mean[0] == pytest.approx(100, rel=0.1)


def test_a_steady_seller_that_stopped_needs_little_stock():
    quantity = np.r_[np.random.default_rng(0).poisson(50, 30), np.zeros(10)]
    assert at(demand(quantity, period="month"), 0.95)[0] <= 5


def test_a_rare_lump_is_covered_only_at_a_level_that_reaches_it():
    fitted = demand(np.tile([0] * 11 + [100] + [0] * 3, 8))
    assert at(fitted, 0.85)[0] == 0
    assert 70 <= at(fitted, 0.97)[0] <= 140


def test_the_coming_season_sets_the_level():
    year = np.array([100] * 9 + [300] * 3)
    quantity = np.random.default_rng(0).poisson(np.tile(year, 5))
    assert demand(quantity[:57], 3, period="month").mean[0] == pytest.approx(900, rel=0.1)
    assert demand(quantity, 3, period="month").mean[0] == pytest.approx(300, rel=0.1)


def test_a_weekday_pattern_is_no_uncertainty_over_whole_weeks():
    quantity = np.random.default_rng(0).poisson(np.tile([100] * 5 + [0] * 2, 60))
    for days in (7, 21):
        fitted = demand(quantity, days, period="day")
        assert fitted.mean[0] == pytest.approx(500 * days / 7, rel=0.03)
        assert fitted.sd[0] < 0.5 * quantity.std() * days**0.5


def test_no_exposure_needs_no_stock():
    assert not fit(np.random.default_rng(0).poisson(5, 40), 0).quantiles.any()


@pytest.mark.parametrize("unseen", [slice(52, 55), slice(-3, None), slice(None, 20)])
def test_periods_without_weight_keep_the_season_in_its_place(unseen):
    quantity = np.random.default_rng(0).poisson(np.where(np.arange(156) % 52 < 10, 300, 50))
    weight = np.ones(156)
    weight[unseen] = 0
    assert demand(quantity * weight, 4, weight=weight).mean[0] == pytest.approx(1200, rel=0.15)


def test_a_five_day_week_is_read_in_working_days():
    """A working day weighs 7/5 and the weekend nothing, so two working days are an exposure of 2.8."""
    weight = np.tile([1.4] * 5 + [0] * 2, 30)
    quantity = np.random.default_rng(0).poisson(100 * (weight > 0), (20, len(weight)))
    fitted = demand(quantity, 2.8, weight=weight, period="day")
    assert fitted.mean.mean() == pytest.approx(200, rel=0.01)
    assert at(fitted, 0.95).mean() == pytest.approx(200 + 1.645 * 200**0.5, rel=0.02)
