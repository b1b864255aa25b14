"""Expected demand at each origin: several moving averages, each trusted as far as it has been right so far."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.season import Season
from stocknorm.inventory.forecasting.sums import fading, per

MEMORIES = [1000.0, 16.0, 7.0, 2.5]
"""Of the moving averages, in periods at a pace of 1. The clock adds the shortest."""
PRIORS = [0.0, 0.0, -1.5, -0.5, 0.5]
"""The logarithm of the trust in each before there is any evidence."""
TREND_PRIOR = -2.0
GAP_PENALTY = 3.0
"""How much the gaps between demands count against a short memory, which would hold too few of them."""
SEASON_PRIOR = -2.0
TREND_MEMORY = 12.0
"""A trend is expected to die away over about this many periods."""
TREND_ERROR = 2.5
"""How much the slope adds to the variance of an estimate, as a factor."""
RECORD_MEMORY = 24.0
"""Of the losses by which forecasters are judged."""
LEARNING_RATE = 0.35
FLOOR = 0.01
"""Added to forecasts and outcomes, as a share of the long-run mean, so that no loss is infinite."""
LEAST_AFTER_TREND = 0.3
"""A falling trend leaves at least this share of the level."""


class Forecaster(NamedTuple):
    """At each origin, demand a period is `level`, plus `lag` and `slope` for a trend, plus `seasonal` x the index."""

    error: Floats
    """The variance of the estimate, as a share of the variance of one period."""
    level: Floats | float = 0.0
    lag: Floats | float = 0.0
    slope: Floats | float = 0.0
    seasonal: Floats | float = 0.0


class Level:
    def __init__(self, histories: Histories) -> None:
        self._histories, clock = histories, histories.clock
        self._season = Season.of(histories)
        memories = np.array([*(clock.pace * np.array(MEMORIES)), clock.shortest_memory])
        self._kept = (1 - 1 / memories)[:, None]
        self._totals = fading(histories.quantity[:, None], self._kept)
        self._weights = fading(histories.weight[:, None], self._kept)
        self.averages: list[Floats] = list(per(self._totals, self._weights).swapaxes(0, 1))
        """From the longest memory to the shortest."""
        self.blend = self._blend()

    def rate(self, horizon: Floats) -> Floats:
        """Expected demand a period over the `horizon` periods after each origin."""
        return _rate(self.blend, *self._outlook(horizon))

    def parts(self, horizon: Floats) -> tuple[Floats, Floats, Floats]:
        """Today's level, and the factors by which trend and season turn it into `rate`."""
        level = np.add(self.blend.level, self.blend.seasonal)[-1]
        reach, index = self._outlook(horizon)
        trended, rate = _rate(self.blend, reach, 1.0)[-1], _rate(self.blend, reach, index)[-1]
        return level, np.where(level > 0, per(trended, level), 1), np.where(trended > 0, per(rate, trended), 1)

    def _outlook(self, horizon: Floats) -> tuple[Floats, Floats | float]:
        """Over the horizon, the mean number of periods for which a damped trend has acted, and the mean index."""
        memory, periods = TREND_MEMORY * self._histories.clock.pace, np.maximum(horizon, 1)
        kept = 1 - 1 / memory
        reach = (memory - 1) * (1 - (memory - 1) * (1 - kept**periods) / periods)
        return reach, self._season.over(horizon) if self._season else 1.0

    def _forecasters(self) -> Iterator[tuple[float, Forecaster]]:
        """Each with its prior."""
        weight, kept = self._histories.weight[:, None], self._kept
        errors = per(fading(weight, kept**2), self._weights**2).clip(max=1).swapaxes(0, 1)
        for prior, error, average in zip(PRIORS, errors, self.averages, strict=True):
            yield prior, Forecaster(error, average)
        ages = per(fading(self._weights[:-1, 1:4] * kept[1:4], kept[1:4]), self._weights[:, 1:4]).swapaxes(0, 1)
        for slow in (1, 2):
            average, age = self.averages[slow + 1], ages[slow]
            slope = (average - self.averages[slow]) / np.maximum(ages[slow - 1] - age, 0.5)
            yield TREND_PRIOR, Forecaster((TREND_ERROR * errors[slow + 1]).clip(max=1), average, slope * age, slope)
        if self._season:
            expected = fading(weight * self._season.index[: len(weight), None], kept[1:4])
            for which, average in enumerate(per(self._totals[:, 1:4], expected).swapaxes(0, 1), 1):
                yield PRIORS[which] + SEASON_PRIOR, Forecaster(errors[which], seasonal=average)

    def _blend(self) -> Forecaster:
        priors, forecasters = zip(*self._forecasters(), strict=True)
        trust = self._trust(np.array(priors), forecasters)
        blend = np.zeros((len(Forecaster._fields), *trust[0].shape))
        for share, forecaster in zip(trust, forecasters, strict=True):
            for blended, part in zip(blend, forecaster, strict=True):
                if np.ndim(part):
                    blended += share * part
        return Forecaster(*blend / sum(trust))

    def _trust(self, priors: Floats, forecasters: tuple[Forecaster, ...]) -> Floats:
        """Each forecaster's relative weight at each origin, as in Bayesian model averaging with an unknown variance.

        The loss is the Tweedie deviance of power 1.5, which suits slow and fast movers alike. Windows overlap, so
        each counts for less than one observation.
        """
        histories = self._histories
        outcome, counts = histories.outcome
        counts = counts * (histories.total > 0)
        floor, outlook = FLOOR * self.averages[0] + 1e-12, self._outlook(histories.window.astype(float))
        actual = np.sqrt(outcome + floor)
        losses = np.empty((len(histories.quantity), len(forecasters), len(histories)))
        for which, forecaster in enumerate(forecasters):
            expected = np.sqrt(_rate(forecaster, *outlook) + floor)
            losses[:, which] = histories.once_known((actual - expected) ** 2 / expected * counts)
        kept = 1 - 1 / (RECORD_MEMORY * histories.clock.pace)
        evidence = np.maximum(fading(histories.once_known(counts), kept) / np.sqrt(histories.window) - 1, 0)
        gaps = np.clip(per(histories.seen_at_last_sale, histories.sales), 1, 30)
        scores = priors[:, None] - LEARNING_RATE * evidence[:, None] * np.log(fading(losses, kept) + 1e-12)
        for which, forecaster in enumerate(forecasters):
            scores[:, which] -= GAP_PENALTY * forecaster.error * (gaps - 1)
        trust: Floats = np.exp(scores - scores.max(axis=1, keepdims=True)).swapaxes(0, 1)
        return trust


def _rate(forecaster: Forecaster, reach: Floats, index: Floats | float) -> Floats:
    rate = np.asarray(forecaster.level)
    if np.ndim(forecaster.slope):
        rate = np.maximum(rate + forecaster.lag + forecaster.slope * reach, LEAST_AFTER_TREND * rate)
    return rate + forecaster.seasonal * index if np.ndim(forecaster.seasonal) else rate
