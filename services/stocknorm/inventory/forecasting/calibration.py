"""A light correction of the regression for one dataset, from how it would have done there lately.

The regression is replayed at recent dates and fixed horizons. Where it is right, the normal score of each outcome is a
standard normal (Dunn and Smyth 1996). Ridge regressions on the item's features find where the scores' mean, spread and
skew, or the odds of any demand, are off. Every step is smooth in the data, and no lead time enters.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.arithmetic import dot
from stocknorm.inventory.forecasting.features import Description
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.profile import Profile
from stocknorm.inventory.forecasting.regression import SCORES, Forecast, size_at
from stocknorm.inventory.forecasting.replay import Replay, centre_of, design_of, is_judged, plain_features, replays

PRIOR_DEVIATIONS = 0.008 * 2.0 ** np.arange(5)
"""Of each coefficient. They are averaged by how well they fit, so a dataset that needs no correction gets none."""
SPLIT_WIDTH = 0.05
"""Of the span of origins. They pass gradually from its later half to its earlier one, so that no week moves levels."""
PRIOR_SLOPE_WEIGHT = 4
"""The information, in squared normal scores, with which a correction is taken to last."""
USUAL_DISTANCE, LEAST_VARIANCE = 2, 0.05
"""An item is usual up to this many times the mean squared distance; each feature is taken to vary at least so much."""
ODDS_SCALE = 12
"""How many times larger a correction may be on the log odds, whose range is wider than a normal score's."""


class Calibration(NamedTuple):
    centre: Floats
    """Today's mean of the items' features."""
    precision: Floats
    """Of their distance from it, which is up to 1 for a usual item. The correction of one further off fades."""
    coefficients: Floats
    """On the columns of `design_of`: a row each for the odds, the location, the spread and the skew."""


def calibrate(sample: Histories, today: Description, profile: Profile) -> Calibration | None:
    """None where the dataset is too small to have a profile, or too short to replay."""
    if not profile.weight or not (parts := list(replays(sample, profile))):
        return None
    replay = Replay._make(map(np.concatenate, zip(*parts, strict=True)))
    is_later = expit((0.5 - replay.age) / SPLIT_WIDTH)
    earlier, later = (replay._replace(weight=replay.weight * share) for share in (1 - is_later, is_later))
    return Calibration(*_usual(today), _lasting(_fit(earlier), later)[:, None] * _fit(replay))


def _usual(today: Description) -> tuple[Floats, Floats]:
    """The items' mean features, and the matrix of the squared distance from those (Mahalanobis 1936), scaled."""
    centre = centre_of(today)
    features = plain_features(today)[is_judged(today)] - centre
    covariance = features.T @ features / max(len(features), 1)
    precision = np.linalg.inv(covariance + LEAST_VARIANCE * np.eye(len(centre)))
    return centre, precision / (USUAL_DISTANCE * max(np.trace(precision @ covariance), 1))


def _fit(replay: Replay) -> Floats:
    """The coefficients of the odds, the location, the spread and the skew, a row each."""
    design, weight, age, log_odds, sold, scores = replay
    odds = np.zeros(design.shape[1])
    for _ in range(4):  # Fisher scoring, for a logistic regression with an offset
        shift = ODDS_SCALE * design @ odds
        chance = expit(log_odds + shift).clip(0.005, 0.995)
        information = chance * (1 - chance)
        odds = _Ridge(design, ODDS_SCALE**2 * weight * information, age).solve(
            (shift + (sold - chance) / information) / ODDS_SCALE
        )

    # Hermite polynomials of a standard normal have mean 0, and are the scores of a Cornish-Fisher expansion.
    design, scores = design[sold > 0], scores[sold > 0]
    ridge = _Ridge(design, weight[sold > 0], age[sold > 0])
    location = ridge.solve(scores.mean(axis=1))
    scores = scores - (design @ location)[:, None]
    spread = ridge.solve((scores * scores - 1).mean(axis=1) / 2**0.5) / 2**0.5
    scores = (scores / np.exp(design @ spread)[:, None]).clip(-3.5, 3.5)
    skew = ridge.solve((scores * (scores * scores - 3)).mean(axis=1) / 6**0.5) / 6**0.5
    return np.array([ODDS_SCALE * odds, location, spread, skew])


def _lasting(coefficients: Floats, later: Replay) -> Floats:
    """For each row of coefficients fitted to earlier dates, the share that later ones bore out.

    That is the slope of a calibration on new data (van Houwelingen and le Cessie 1990).
    """
    predicted, chance = coefficients @ later.design.T, expit(later.log_odds).clip(0.005, 0.995)
    scores, variance = later.scores - predicted[1, :, None], chance * (1 - chance)
    seen = [
        (later.sold - chance) / variance,
        later.scores.mean(axis=1),
        (scores * scores - 1).mean(axis=1) / 2,
        (scores * (scores * scores - 3)).mean(axis=1) / 6,
    ]
    weighted = predicted * later.weight * np.array([variance, later.sold, 2 * later.sold, 6 * later.sold])
    slope: Floats = (dot(weighted, np.array(seen)) + PRIOR_SLOPE_WEIGHT) / (
        dot(weighted, predicted) + PRIOR_SLOPE_WEIGHT
    )
    return slope.clip(0, 1)


def corrected(forecast: Forecast, calibration: Calibration, description: Description, horizon: Floats) -> Forecast:
    """Each quantile is read at another normal score. The bounds keep quantiles in order, and a freak item in range.

    Nothing was replayed within a period. There the chance of demand changes by the same factor as for a whole one, and
    a shift of the level is as many deviations times the root of the horizon.
    """
    of_item, of_horizon = design_of(description, calibration.centre, horizon, forecast.log_odds)
    of_item = of_item / np.maximum(dot(of_item @ calibration.precision, of_item), 1)[:, None] ** 2
    coefficients = calibration.coefficients.T
    shifts = (of_item @ coefficients[: of_item.shape[1]])[:, None] + of_horizon @ coefficients[of_item.shape[1] :]
    odds, location, spread, skew = np.moveaxis(shifts.clip([-3, -1.5, -0.7, -0.13], [3, 1.5, 0.7, 0.13]), -1, 0)
    odds = np.maximum(odds, -(0.5 + description.idle_periods[:, None]))  # others' ends do not end an item that sells
    location = location * np.sqrt(np.minimum(horizon, 1))
    log_odds, within = forecast.log_odds + odds, np.count_nonzero(horizon < 1)
    gain = log_expit(log_odds[:, within, None]) - log_expit(forecast.log_odds[:, within, None])
    log_odds[:, :within] = logit(np.exp(log_expit(forecast.log_odds[:, :within]) + gain).clip(1e-30, 1 - 1e-9))
    scores = location[..., None] + np.exp(spread)[..., None] * (
        SCORES + skew[..., None] * (SCORES.clip(-3, 3) ** 2 - 1)
    )
    return forecast._replace(log_odds=log_odds, sizes=size_at(forecast.sizes, scores))


class _Ridge:
    """Weighted ridge regression with unit noise, averaged over `PRIOR_DEVIATIONS` by their evidence (MacKay 1992).

    A shock to all items at once is one observation, however many they are. So along each principal axis, the
    information is cut by as much as the origins disagree: the cluster-robust variance (Liang and Zeger 1986).
    """

    def __init__(self, design: Floats, weight: Floats, origin: Floats) -> None:
        information, self._axes = np.linalg.eigh((design.T * weight) @ design)
        self._information, self._design = np.maximum(information, 1e-9), design
        self._by_origin = (origin == np.unique(origin)[:, None]) * weight

    def solve(self, outcome: Floats) -> Floats:
        score = self._scores(outcome).sum(axis=0)
        residuals = self._scores(outcome - self._design @ self._estimate(score, self._information))
        disagreement = np.maximum((residuals**2).sum(axis=0) / self._information, 1)
        return self._estimate(score / disagreement, self._information / disagreement)

    def _scores(self, outcome: Floats) -> Floats:
        scores: Floats = (self._by_origin * outcome) @ self._design @ self._axes
        return scores

    def _estimate(self, score: Floats, information: Floats) -> Floats:
        prior = PRIOR_DEVIATIONS[:, None] ** 2
        estimates = score / (information + 1 / prior)
        evidence = (score * estimates - np.log1p(prior * information)).sum(axis=1) / 2
        weights = np.exp((evidence - evidence.max()) / 2)
        coefficients: Floats = self._axes @ (weights @ estimates) / weights.sum()
        return coefficients
