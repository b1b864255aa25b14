"""Each item's distribution of demand over its exposure, from its own history and the profile of its dataset."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting import regression
from stocknorm.inventory.forecasting.arithmetic import per
from stocknorm.inventory.forecasting.calibration import Calibration, calibrate, corrected
from stocknorm.inventory.forecasting.features import describe
from stocknorm.inventory.forecasting.histories import CLOCKS, Block, Histories, read
from stocknorm.inventory.forecasting.profile import FEW_ITEMS, NO_PROFILE, Profile, profile_of
from stocknorm.inventory.forecasting.quantiles import LEVELS, at_exposure, horizons_for, tabulate
from stocknorm.inventory.progress import Progress

WEEK = 7
DAYS_TO_READ_BY_WEEK = 8 * WEEK
ITEMS_AT_ONCE = 1000
"""So that the arrays stay in the processor's cache."""


class Peers(NamedTuple):
    """All that other items contribute to an item's forecast."""

    profile: Profile
    calibration: Calibration | None


NO_PEERS = Peers(NO_PROFILE, None)
PeersByClock = Mapping[str, Peers]


class Drivers(NamedTuple):
    """The figures behind each item's distribution, in its own units and the caller's periods."""

    level: Floats
    """Demand a period today, before trend and season."""
    trend_factor: Floats
    season_factor: Floats
    drift_factor: Floats
    """For what usually follows such a history."""
    memory: Floats
    """The number of equally weighted periods that would give as sure a level."""
    idle_periods: Floats
    one_off: Floats
    """What was left out of the largest period."""
    pack: Floats
    profile_items: Floats
    """How many histories the dataset's profile rests on; 0 if it played no part."""

    def in_periods_of(self, length: Floats | float) -> Self:
        """The same, by periods that are this many times as long."""
        return self._replace(
            level=self.level * length, memory=self.memory / length, idle_periods=self.idle_periods / length
        )


class Prediction(NamedTuple):
    quantiles: Floats
    """A row an item, a column for each of `LEVELS`."""
    drivers: Drivers


def learn_from(sample: Block, period: str) -> PeersByClock:
    """What a dataset's histories say about each other. Their exposures are not read."""
    read_as = {period: (read(_in_working_days(sample)[0] if period == "day" else sample, CLOCKS[period]))}
    if len(rows := _read_by_week(sample, period)):
        read_as["week"] = read(sample.take(rows), CLOCKS["week"], WEEK)
    learned = dict.fromkeys(CLOCKS, NO_PEERS)
    for name, histories in read_as.items():
        if len(histories.scale) > FEW_ITEMS:
            profile = profile_of(today := describe(histories))
            learned[name] = Peers(profile, calibrate(histories, today, profile))
    return learned


def predict(
    blocks: Iterable[Block], count: int, period: str, peers: PeersByClock, progress: Progress = lambda _: None
) -> Prediction:
    """The distribution of demand over the exposure for the `count` rows of `blocks`. No row depends on another.

    >>> weeks = np.random.default_rng(0).poisson(5, (1, 104)).astype(float)
    >>> block = Block(weeks, np.ones_like(weeks), np.array([2]), exposure_sd=np.zeros(1), whole=np.ones(1, bool))
    >>> predict([block], 1, "week", learn_from(block, "week")).quantiles[0, np.isin(LEVELS, [0.5, 0.95])].tolist()
    [10.0, 16.0]
    """
    quantiles, drivers, done = np.zeros((count, len(LEVELS))), np.zeros((len(Drivers._fields), count)), 0
    for block in _pieces(blocks):
        rows = slice(done, done := done + len(block.exposure))
        quantiles[rows], drivers[:, rows] = _predict(block, period, peers)
        progress(done / count)
    return Prediction(quantiles, Drivers(*drivers))


def _pieces(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        for first in range(0, len(block.exposure), ITEMS_AT_ONCE):
            yield block.take(slice(first, first + ITEMS_AT_ONCE))


def _read_by_week(block: Block, period: str) -> Ints:
    return np.flatnonzero((block.weight.sum(axis=1) >= DAYS_TO_READ_BY_WEEK) & (period == "day"))


def _in_working_days(block: Block) -> tuple[Block, Floats]:
    """A working day weighs more than 1 where the week has days off. This makes it the period, and gives its weight."""
    length = np.maximum(block.weight.max(axis=1, initial=0), 1)
    shorter = block.weight / length[:, None], block.exposure / length, block.exposure_sd / length
    return Block(block.quantity, *shorter, block.whole), length


def _predict(block: Block, period: str, peers: PeersByClock) -> tuple[Floats, Floats]:
    """Daily history is read by the week, which hides the weekdays and shows the year.

    An exposure under a week is read by the day, and gets at most what a whole week would.
    """
    count, weekly = len(block.exposure), _read_by_week(block, period)
    quantiles, drivers = np.full((count, len(LEVELS)), np.inf), np.zeros((len(Drivers._fields), count))
    if len(weekly):
        part = block.take(weekly)
        exposure, exposure_sd = np.maximum(part.exposure / WEEK, 1), part.exposure_sd / WEEK
        quantiles[weekly], found = _on_clock(read(part, CLOCKS["week"], WEEK), exposure, exposure_sd, peers["week"])
        drivers[:, weekly] = found.in_periods_of(1 / WEEK)
    if len(rows := np.setdiff1d(np.arange(count), weekly[block.exposure[weekly] >= WEEK])):
        part, length = _in_working_days(block.take(rows)) if period == "day" else (block.take(rows), np.ones(len(rows)))
        table, found = _on_clock(read(part, CLOCKS[period]), part.exposure, part.exposure_sd, peers[period])
        drivers[:, rows] = found.in_periods_of(1 / length)
        quantiles[rows] = np.minimum(quantiles[rows], table)
    return quantiles, drivers


def _on_clock(histories: Histories, exposure: Floats, exposure_sd: Floats, peers: Peers) -> tuple[Floats, Drivers]:
    description, scale, pack = describe(histories), histories.scale, histories.pack[:, None]
    profile, horizon = peers.profile, horizons_for(exposure)
    forecast = regression.evaluate(description, profile, horizon[None])
    if peers.calibration:
        forecast = corrected(forecast, peers.calibration, description, horizon)
    constant = ~np.isnan(description.constant)
    if constant.any():
        forecast = _certain(forecast, description.constant, horizon)

    # The last bits of a matrix product depend on the rows beside it, so they are dropped.
    quantiles = _significant(tabulate(forecast, exposure, exposure_sd) * scale[:, None])
    quantiles = np.where((pack > 0) & ~constant[:, None], np.ceil(per(quantiles, pack)) * pack, quantiles)

    stages = (forecast.level, forecast.trended, forecast.seasonal, forecast.rate)
    reach = np.maximum(exposure, horizon[0])
    rates = [_significant(at_exposure(stage * horizon, reach) / reach * scale) for stage in stages]
    factors = (np.where(rates[0] > 0, per(rates[n + 1], rates[n]), 1) for n in range(3))
    memory = at_exposure(1 / (forecast.weights / description.memory[:, None]).sum(axis=2), reach)
    items = np.where(constant, 0.0, profile.items * (profile.weight > 0))
    rest = memory, description.idle_periods, description.one_off * scale, histories.pack * ~constant, items
    return quantiles, Drivers._make([rates[0], *factors, *rest])


def _certain(forecast: regression.Forecast, constant: Floats, horizon: Floats) -> regression.Forecast:
    """The forecast, with demand that never varied going on as it was."""
    rows, rate = ~np.isnan(constant)[:, None], constant[:, None]
    return forecast._replace(
        **{name: np.where(rows, rate, getattr(forecast, name)) for name in ("level", "trended", "seasonal", "rate")},
        log_odds=np.where(rows, 1e9, forecast.log_odds),
        sizes=np.where(rows[..., None], (rate * horizon)[..., None], forecast.sizes),
    )


def _significant(values: Floats) -> Floats:
    """Rounded to ten significant digits.

    >>> _significant(np.array([0.1 + 0.2, 0, 123456789012.0])).tolist()
    [0.3, 0.0, 123456789000.0]
    """
    digits = 9 - np.floor(np.log10(np.maximum(values, 1e-100)))
    up, down = 10 ** np.maximum(digits, 0), 10 ** np.maximum(-digits, 0)
    rounded: Floats = (values * up / down).round() * down / up
    return rounded
