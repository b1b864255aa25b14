"""An item's own model at each origin: what it expected, how wrong it had been so far, and how often demand came."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.level import Level
from stocknorm.inventory.forecasting.shape import Outlook
from stocknorm.inventory.forecasting.sums import fading, per

MEMORY = 36.0
"""Of errors and of the share of periods with demand, in periods at a pace of 1."""
PRIOR_VARIATION = 0.8
"""The deviation over the mean that is assumed for one period of history."""
PRIOR_PERIODS = 6
"""By then the assumption has faded out."""
WINDOWS_FOR_HALF_TRUST = 4.0
DRIFT = 0.2
DRIFT_BY_PERSISTENCE = 1.1
"""The variance a period grows with the horizon to the power DRIFT, plus this times the persistence."""
POWER_SMOOTH = 0.8
LEVEL_ERROR = 0.7
"""The blend of forecasters errs less than they do on average, by this factor on the variance."""
INFLATION = 1.05
"""Errors ahead are a little larger than those behind."""
PRIOR_FREEDOM = 2.0

Cells = tuple[Ints, Ints]
"""Origins, and the item of each."""


class Record(NamedTuple):
    """What the past of an origin shows, with recent periods counting more."""

    mean: Floats
    share: Floats
    """Of periods with demand."""
    periods: Floats
    """How many errors the figures rest on, in effect."""
    period_variance: Floats
    """From the errors one period ahead."""
    window_variance: Floats
    """From the errors over whole windows, for one period."""
    windows: Floats
    persistence: Floats
    """The correlation of each period with the one before, from 0 to 1."""


class Track:
    def __init__(self, histories: Histories) -> None:
        self.histories, self.level = histories, Level(histories)
        self._sums = fading(np.stack(self._observations(), axis=1), 1 - 1 / (MEMORY * histories.clock.pace))

    @property
    def today(self) -> Cells:
        return np.full(len(self.histories), len(self.histories.quantity)), np.arange(len(self.histories))

    def _observations(self) -> list[Floats]:
        """What each period adds to the sums of `record`. Errors are net of what the level's own error explains."""
        histories, error = self.histories, self.level.blend.error * LEVEL_ERROR
        rate, weight = histories.rate, histories.weight
        judged = weight * (histories.seen[:-1] > 0)
        missed = judged * (rate - self.level.rate(np.ones(len(histories)))[:-1]) ** 2 / (per(1, weight) + error[:-1])
        outcome, counts = histories.outcome
        window = histories.window.astype(float)
        window_missed = counts * (outcome - self.level.rate(window)) ** 2 / (per(1, window * np.sqrt(counts)) + error)
        paired = weight * np.vstack([np.zeros(len(histories)), weight[:-1]])
        change = paired * np.diff(rate, axis=0, prepend=0) ** 2
        scatter = paired * (rate - self.level.averages[0][:-1]) ** 2
        windows = [histories.once_known(counts), histories.once_known(window_missed)]
        return [weight, histories.quantity, weight * (rate > 0), judged, missed, *windows, change, scatter]

    def record(self, cells: Cells) -> Record:
        origins, items = cells
        seen, total, sold, judged, missed, windows, window_missed, change, scatter = self._sums[origins, :, items].T
        mean = per(total, seen)
        doubt = np.clip((PRIOR_PERIODS - self.histories.seen[cells]) / (PRIOR_PERIODS - 1), 0, 1) ** 3
        assumed = (PRIOR_VARIATION * mean) ** 2 + self.histories.unit[items] * mean
        variance = per(missed + doubt * assumed, judged + doubt)
        persistence = np.clip(per(scatter - change / 2, scatter), 0, 1)
        windows, window_variance = windows / self.histories.window[items], per(window_missed, windows)
        return Record(mean, per(sold, seen), judged, variance, window_variance, windows, persistence)

    def outlook(self, cells: Cells, exposure: Floats, exposure_sd: Floats) -> Outlook:
        """Demand over an exposure, given for each item, as it looked from some origins."""
        record, items = self.record(cells), cells[1]
        rate, error = self.level.rate(exposure)[cells], self.level.blend.error[cells] * LEVEL_ERROR
        exposure, exposure_sd, unit = exposure[items], exposure_sd[items], self.histories.unit[items]
        variance = self._variance(record, exposure, self.histories.window[items]) * _at_level(record, rate, unit)
        from_demand = INFLATION * variance * (exposure + (exposure**2 + exposure_sd**2) * error)
        return Outlook(
            mean=rate * exposure,
            demand_variance=from_demand,
            lead_time_variance=(rate * exposure_sd) ** 2,
            zero_chance=_zero_chance(record, rate, error, exposure, exposure_sd),
            freedom=PRIOR_FREEDOM + record.periods * record.share,
            unit=unit,
        )

    def _variance(self, record: Record, exposure: Floats, window: Ints) -> Floats:
        """The variance a period over the exposure: that of past windows, as far as there are enough of them.

        For the rest, the variance one period ahead grows with the horizon, as levels drift and errors run together.
        """

        def growth(horizon: Floats | Ints) -> Floats:
            power = DRIFT + DRIFT_BY_PERSISTENCE * record.persistence
            return (1 + np.maximum(horizon - 1, 0) / self.histories.clock.pace) ** power

        trust = record.windows / (record.windows + WINDOWS_FOR_HALF_TRUST)
        return growth(exposure) * (
            (1 - trust) * record.period_variance + trust * record.window_variance / growth(window)
        )


def _at_level(record: Record, rate: Floats, unit: Floats) -> Floats:
    """The factor that moves a variance from the past mean to today's rate (Taylor's law).

    The variance of sparse counts grows in step with the mean, and that of a steady flow nearly with its square.
    """
    change = per(rate, record.mean)
    smooth = record.share**2 * (1 - np.minimum(per(unit * record.mean, record.period_variance), 1))
    factor: Floats = change ** (1 + POWER_SMOOTH * smooth)
    return factor


def _zero_chance(record: Record, rate: Floats, error: Floats, exposure: Floats, exposure_sd: Floats) -> Floats:
    """The chance of no demand at all, if orders arrive at random at a rate that is itself uncertain."""
    change, share = per(rate, record.mean), np.minimum(record.share, 1)
    busy = np.minimum(1 - (1 - share) ** change, share * np.maximum(change, 1))
    orders = -np.log(np.maximum(1 - busy, 1e-100))
    doubt = per(error, busy + error / 2) + per(exposure_sd, exposure) ** 2 + 1e-9
    later = np.log1p(orders * np.maximum(exposure - 1, 0) * doubt) / doubt
    chance: Floats = np.exp(-orders * np.minimum(exposure, 1) - later)
    return chance
