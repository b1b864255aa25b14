"""A light correction of the regression for one dataset, from how it would have done there lately.

The regression is replayed at recent dates and fixed horizons. Where it is right, the normal score of each outcome is a
standard normal (Dunn and Smyth 1996). Ridge regressions on the item's features find where the scores' mean, spread and
skew, or the odds of any demand, are off. Every step is smooth in the data, and no lead time enters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr, ndtri

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.forecasting.arithmetic import per, running
from stocknorm.inventory.forecasting.cycles import cycle_lengths
from stocknorm.inventory.forecasting.features import Description, describe
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.profile import Profile
from stocknorm.inventory.forecasting.regression import SCORES, Forecast, evaluate, size_at, standardised_features

ORIGINS = 12
"""How many past dates are replayed."""
REPLAYED = np.array([1, 3, 8])
"""The horizons, in periods."""
PRIOR_DEVIATIONS = 0.008 * 2.0 ** np.arange(5)
"""Of each coefficient. They are averaged by how well they fit, so a dataset that needs no correction gets none."""
SHARED_DEVIATION = 2
"""How many times larger a correction for all items may be than that for one feature."""
ODDS_SCALE = 12
"""How many times larger a correction may be on the log odds, whose range is wider than a normal score's."""


class Calibration(NamedTuple):
    """Coefficients on the columns of `_design`, and today's mean of those columns."""

    centre: Floats
    odds: Floats
    location: Floats
    spread: Floats
    skew: Floats


class _Replay(NamedTuple):
    """A row for each item, origin and horizon."""

    design: Floats
    weight: Floats
    log_odds: Floats
    sold: Floats
    scores: Floats
    """Normal scores of the outcome, spread evenly over the chances that a count of that size spans."""


def calibrate(sample: Histories, today: Description, profile: Profile) -> Calibration | None:
    """None where the dataset is too small to have a profile, or too short to replay."""
    if not profile.weight or not (parts := list(_replay(sample, profile))):
        return None
    design, weight, log_odds, sold, scores = map(np.concatenate, zip(*parts, strict=True))
    origin = np.concatenate([np.full(len(part.sold), number) for number, part in enumerate(parts)])
    odds = np.zeros(design.shape[1])
    for _ in range(4):  # Fisher scoring, for a logistic regression with an offset
        shift = ODDS_SCALE * design @ odds
        chance = expit(log_odds + shift).clip(0.005, 0.995)
        information = chance * (1 - chance)
        odds = _Ridge(design, ODDS_SCALE**2 * weight * information, origin).solve(
            (shift + (sold - chance) / information) / ODDS_SCALE
        )

    # Hermite polynomials of a standard normal have mean 0, and are the scores of a Cornish-Fisher expansion.
    design, scores = design[sold > 0], scores[sold > 0]
    ridge = _Ridge(design, weight[sold > 0], origin[sold > 0])
    location = ridge.solve(scores.mean(axis=1))
    scores = scores - (design @ location)[:, None]
    spread = ridge.solve((scores * scores - 1).mean(axis=1) / 2**0.5) / 2**0.5
    scores = (scores / np.exp(design @ spread)[:, None]).clip(-3.5, 3.5)
    skew = ridge.solve((scores * (scores * scores - 3)).mean(axis=1) / 6**0.5) / 6**0.5
    return Calibration(_centre(today), ODDS_SCALE * odds, location, spread, skew)


def corrected(forecast: Forecast, calibration: Calibration, description: Description, horizon: Floats) -> Forecast:
    """Each quantile is read at another normal score. The bounds keep quantiles in order, and a freak item in range.

    Nothing was replayed within a period. There the chance of demand changes by the same factor as for a whole one, and
    a shift of the level is as many deviations times the root of the horizon.
    """
    of_item, of_horizon = _design(description, calibration.centre, horizon, forecast.log_odds)
    coefficients = np.array(calibration[1:]).T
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


def _plain_features(description: Description) -> Floats:
    plain = [not name.startswith("adjusted_") for name in sorted(description.features)]
    return standardised_features(description)[:, plain]


def _is_judged(description: Description) -> Bools:
    return np.isnan(description.constant) & (description.sales > 1)


def _centre(description: Description) -> Floats:
    judged = _is_judged(description)
    centre: Floats = judged @ _plain_features(description) / max(judged.sum(), 1)
    return centre


def _design(description: Description, centre: Floats, horizon: Floats, log_odds: Floats) -> tuple[Floats, Floats]:
    """The columns that depend on the item alone, and those that depend on the horizon too.

    A feature counts by how far it lies from the items' mean of that date, as in a regression with fixed effects. What
    all items have in common would explain a dozen dates perfectly, and mean nothing for the next.
    """
    length = np.log(horizon.clip(REPLAYED[0], REPLAYED[-1]) / REPLAYED[1]) / 2
    shared = np.stack(np.broadcast_arrays(1, length, np.tanh(log_odds / 3)), axis=-1)
    return _plain_features(description) - centre, SHARED_DEVIATION * shared


def _replay(sample: Histories, profile: Profile) -> Iterator[_Replay]:
    """Origins lie in the later half of the history. They stay where they are as it grows, and the oldest fade out.

    A reorder point must hold at any time of a short cycle, so an item that has one is judged on the demand that follows
    from each period of it. Else the correction would learn which week is next, and levels would swing with the cycle.
    """
    periods = sample.quantity.shape[1]
    stride = min(periods // (3 * ORIGINS) + 1, 4)
    span, cycle = min(ORIGINS * stride, periods / 2), cycle_lengths(sample.quantity, sample.clock.longest_cycle)
    each, offset = np.nonzero(np.arange(cycle.max()) < cycle[:, None])
    totals = [running(one) for one in (sample.quantity, sample.weight)]
    for origin in range(stride, periods, stride):
        if (age := (periods - origin) / (span + 1)) >= 1 or origin < 3:
            continue
        then = describe(sample._replace(quantity=sample.quantity[:, :origin], weight=sample.weight[:, :origin]))
        lengths = REPLAYED[origin + REPLAYED <= periods]
        seen = totals[1][:, origin + lengths] - totals[1][:, [origin]]
        usable = _is_judged(then)[:, None] & (seen > lengths / 2)
        usable &= origin + cycle[:, None] - 1 + lengths <= periods
        forecast = evaluate(then, profile, horizon := np.maximum(seen, 0.5))
        of_item, of_horizon = _design(then, _centre(then), horizon, forecast.log_odds)
        rows, columns = np.nonzero(usable[each])
        items, start = each[rows], origin + offset[rows]
        outcome = (totals[0][items, start + lengths[columns]] - totals[0][items, start]).round(12)
        sizes = forecast.sizes[items, columns]
        low, high = (_chance_up_to(edge, sizes) for edge in (outcome - then.estimates.unit[items], outcome))
        chances = low[:, None] + (high - low)[:, None] * np.linspace(1, 15, 8) / 16
        # Horizons from one origin overlap, and so do the longer ones from neighbouring origins.
        weight = 0.6 * np.sqrt(np.minimum(stride / lengths[columns], 1)) * min(4 * (1 - age), 1) / cycle[items]
        design, odds = np.column_stack([of_item[items], of_horizon[items, columns]]), forecast.log_odds[items, columns]
        yield _Replay(design, weight, odds, 1.0 * (outcome > 0), ndtri(chances.clip(1e-3, 0.999)))


def _chance_up_to(size: Floats, quantiles: Floats) -> Floats:
    """The inverse of `size_at`, as a chance."""
    passed = per(size[:, None] - quantiles[:, :-1], np.diff(quantiles)).clip(0, 1)
    chance: Floats = ndtr(SCORES[0] + passed @ np.diff(SCORES))
    return chance


class _Ridge:
    """Weighted ridge regression with unit noise, averaged over `PRIOR_DEVIATIONS` by their evidence (MacKay 1992).

    A shock to all items at once is one observation, however many they are. So along each principal axis, the
    information is cut by as much as the origins disagree: the cluster-robust variance (Liang and Zeger 1986).
    """

    def __init__(self, design: Floats, weight: Floats, origin: Ints) -> None:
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
