"""From an item's features to the distribution of its demand over any horizon.

Two small neural networks, fitted once to synthetic demand by `benchmarks/train_auto.py`, stand in for Bayes' rule over
that demand (amortised inference: Zammit-Mangion, Sainsbury-Dale and Huser 2025). They never give a quantity. They set
the weights of the item's own estimates, and the factors on its own noise. Training differentiates these same functions,
so those use only what the array API standard offers.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.features import Description, Estimates
from stocknorm.inventory.forecasting.profile import Profile
from stocknorm.inventory.forecasting.season import mean_index, spread_factor

COEFFICIENTS = Path(__file__).with_name("coefficients.npz")
KNOTS = np.array([1 / 32, 1 / 4, 1, 3, 9, 32])
"""The horizons, in periods, at which the network answers. Between them it is interpolated, and beyond them held."""
SCORES = np.array([-3.7, -2.3, -1.3, -0.6, 0, 0.6, 1.28, 1.645, 2, 2.33, 2.8, 3.7])
"""The standard normal scores of the quantiles that are predicted."""
_FINE = np.linspace(-6, 6, 1201)
SCORE_CHANCES = np.array([np.interp(_FINE, SCORES, one) @ np.gradient(ndtr(_FINE)) for one in np.eye(len(SCORES))])
"""The weight of each quantile in the mean, with straight lines between them."""
ESTIMATES = 10
OUTPUTS = ESTIMATES + 5 + len(SCORES) - 3
Coefficients = Mapping[str, Floats]


class Forecast(NamedTuple):
    """A column for each horizon. A hurdle model (Cragg 1971): whether there is demand, and then how much."""

    weights: Floats
    """Of the estimates of the level, along a third axis."""
    level: Floats
    trended: Floats
    """Demand a period over the horizon, with the trend."""
    seasonal: Floats
    """The same with the season too."""
    rate: Floats
    """The same with what usually follows such a history: the expected demand a period."""
    log_odds: Floats
    """Of any demand at all."""
    sizes: Floats
    """Quantiles at `SCORES` of demand that is not zero. A count is spread over the unit below it."""


@cache
def fitted_networks() -> list[Coefficients]:
    """Each was fitted to other plants. They differ most on histories unlike those, where their mean errs less."""
    members: dict[str, dict[str, Floats]] = {}
    with np.load(COEFFICIENTS) as stored:
        for key in sorted(stored):
            member, name = key.split()
            members.setdefault(member, {})[name] = stored[key].astype(float)
    return list(members.values())


def evaluate(description: Description, profile: Profile, horizon: Floats) -> Forecast:
    """The fitted regression at some horizons: a row of them for each item, or one row for all."""
    inputs = feature_table(description), profile.means[None], np.array([[profile.weight]])
    outputs = np.mean([network(coefficients, *inputs) for coefficients in fitted_networks()], axis=0)
    index = mean_index(description.coming_season, horizon)
    return forecast(knot_weights(horizon) @ outputs, description.estimates, horizon, index, spread_factor(index))


def size_at(sizes: Floats, scores: Floats) -> Floats:
    """Quantiles at any normal scores, on straight lines through those at `SCORES`. The last line goes on."""
    place = np.interp(scores, [*SCORES, 2 * SCORES[-1] - SCORES[-2]], np.arange(len(SCORES) + 1))
    lower = np.minimum(place.astype(int), len(SCORES) - 2)
    low, high = np.take_along_axis(sizes, lower, axis=-1), np.take_along_axis(sizes, lower + 1, axis=-1)
    between: Floats = low + (place - lower) * (high - low)
    return between


def feature_table(description: Description) -> Floats:
    return np.array([description.features[name] for name in sorted(description.features)]).T


def standardised_features(description: Description) -> Floats:
    return _standardised(feature_table(description), fitted_networks()[0]["item_range"])


def _standardised(values: Floats, seen_in_training: Floats) -> Floats:
    """An input is held to the range that training saw."""
    low, centre, high, scale = seen_in_training
    scores: Floats = (values.clip(low, high) - centre) / scale
    return scores


def network(coefficients: Coefficients, features: Floats, profile: Floats, profile_weight: Floats) -> Floats:
    """`OUTPUTS` figures at each of `KNOTS`, for each item."""
    xp = features.__array_namespace__()

    def layer(name: str, values: Floats) -> Floats:
        sums: Floats = values @ coefficients[name][1:] + coefficients[name][0]
        return sums

    def swish(values: Floats) -> Floats:
        bent: Floats = values * (1 + xp.tanh(values)) / 2
        return bent

    of_dataset = xp.concat(
        [_standardised(profile, coefficients["profile_range"]) * profile_weight, profile_weight], axis=1
    )
    hidden = swish(layer("item", _standardised(features, coefficients["item_range"])) + layer("profile", of_dataset))
    for name in ("second", "third"):
        hidden = hidden + swish(layer(name, hidden))
    return layer("output", hidden).reshape(len(features), len(KNOTS), OUTPUTS)


def knot_weights(horizon: Floats) -> Floats:
    """Linear interpolation in the logarithm of the horizon, with the knots along a new last axis."""
    return np.stack([np.interp(np.log(horizon), np.log(KNOTS), one) for one in np.eye(len(KNOTS))], axis=-1)


def forecast(outputs: Floats, own: Estimates, horizon: Floats, index: Floats, index_spread: Floats) -> Forecast:
    """`outputs` are the network's at each horizon, over which the season has the mean `index`."""
    xp = outputs.__array_namespace__()
    outputs = 12 * xp.tanh(outputs / 12)
    weights = xp.exp(outputs[..., :ESTIMATES])
    weights = weights / xp.sum(weights, axis=-1, keepdims=True)
    season, drift, odds, spread, season_power = (outputs[..., ESTIMATES + which] for which in range(5))
    season, season_power = (1 + xp.tanh(season)) / 2, (1 + xp.tanh(season_power)) / 2

    def blend(as_it_is: Floats, adjusted: Floats) -> Floats:
        mixed: Floats = as_it_is + season * (adjusted - as_it_is)
        return mixed

    # A combination of forecasts (Bates and Granger 1969). A falling trend fades out rather than pass zero.
    level = weights @ own.level.mT + 1e-6 * own.mean[:, None]
    rise = weights @ own.slope.mT * (xp.clip(horizon, 1, KNOTS[-1])[..., None] + 1) / 2
    trended = xp.where(rise > 0, level + rise, level / (1 + xp.abs(rise) / level * (1 + xp.abs(rise) / level)))
    seasonal = blend(trended[..., 0], trended[..., 1] * index)
    relative_noise = own.noise / own.mean**2
    rate = seasonal * xp.exp(drift * xp.tanh(xp.sqrt(relative_noise[:, :1])) / 4)
    mean, unit = rate * horizon + 1e-30, own.unit[:, None]

    # With orders at random, the odds of any are exp(orders) - 1.
    orders = mean / own.order_size[:, None]
    log_odds = xp.log(orders) + 4 * xp.tanh(orders / 8) + 2 * odds
    chance = 1 / (1 + xp.exp(-log_odds))
    size = xp.maximum(mean / chance - unit / 2, unit / 2)

    # The noise of the periods ahead and of the level's estimate, moved to the coming level as counts would be.
    dispersion = xp.log(own.noise / own.mean)
    dispersion = blend(dispersion[:, :1], dispersion[:, 1:] + season_power * xp.log(index_spread**2 / index))
    variation = xp.exp(dispersion) * (1 + horizon / own.periods[:, None]) * chance / mean
    sigma = xp.sqrt(xp.log1p(variation)) * xp.exp(spread / 2)

    # A lognormal, whose steps between quantiles each have a factor. The outermost carry on in a straight line.
    steps = 3 * xp.tanh(sigma[..., None] * xp.exp(outputs[..., ESTIMATES + 5 :] / 2) * np.diff(SCORES[1:-1]) / 3)
    shape = xp.exp(xp.cumulative_sum(steps, axis=-1, include_initial=True))
    lowest, highest = (np.diff(SCORES)[end] / np.diff(SCORES)[inner] for end, inner in ((0, 1), (-1, -2)))
    top = shape[..., -1:] + highest * (shape[..., -1:] - shape[..., -2:-1])
    shape = xp.concat([xp.exp(-lowest * steps[..., :1]), shape, top], axis=-1)
    sizes = shape * (size / (shape @ SCORE_CHANCES))[..., None]
    flat, sloped = (blend(one[..., 0], one[..., 1]) for one in (level, trended))
    return Forecast(weights, flat, sloped, seasonal, rate, log_odds, sizes)
