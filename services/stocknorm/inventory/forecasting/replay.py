"""Lessons from the past: what each item's own model expected at earlier origins, and what followed."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.forecasting.features import features
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.shape import Outlook
from stocknorm.inventory.forecasting.sums import ahead, per
from stocknorm.inventory.forecasting.track import Cells, Track

MOST_LESSONS = 30_000
MOST_SURPRISE = 40.0
"""One absurd order must not set the mean of every item that resembles its own."""
WARM_UP = 12
"""Periods, at a pace of 1, at the start of the history that are not replayed."""


class Lessons(NamedTuple):
    features: Floats
    surprise: Floats
    """Demand less its expectation, in multiples of `yardstick`. A count is spread over the unit around it."""
    sold: Bools
    """Whether there was any demand."""
    worth: Floats
    """The share of an independent observation that each is, as an item's windows may overlap."""


def yardstick(outlook: Outlook) -> Floats:
    """The deviation, kept from vanishing for slow movers by a part of one piece."""
    return np.sqrt(outlook.variance) + 0.3 * outlook.unit


def replay(histories: Histories) -> Lessons:
    """About `MOST_LESSONS` at most, drawn with a fixed seed."""
    random = np.random.default_rng(0)
    parts = [_replay(piece, MOST_LESSONS / len(histories), random) for piece in histories.pieces()]
    return Lessons(*map(np.concatenate, zip(*parts, strict=True)))


def replayed_share(histories: Histories) -> Floats:
    """The share of each exposure that the history is long enough to replay."""
    return np.minimum(per(histories.longest_window, histories.exposure + histories.exposure_sd), 1)


def _replay(histories: Histories, wanted: float, random: np.random.Generator) -> Lessons:
    track, share = Track(histories), replayed_share(histories)
    exposure, exposure_sd = histories.exposure * share, histories.exposure_sd * share
    cells = _draw_cells(histories, np.ceil(exposure + 2 * exposure_sd), wanted, random)
    outlook, items = track.outlook(cells, exposure, exposure_sd), cells[1]
    shape = np.clip(per(exposure, exposure_sd), 0.01, 1e6)[items] ** 2
    length = np.where(exposure_sd[items] > 0, random.gamma(shape) / shape, 1) * exposure[items]
    demand = _demand_over(track, cells, length, random)
    error = demand + outlook.unit * random.uniform(-0.5, 0.5, len(items)) - outlook.mean
    worth = np.minimum(len(histories.quantity) / np.bincount(items)[items] / histories.window[items], 1)
    surprise = per(error, yardstick(outlook)).clip(-MOST_SURPRISE, MOST_SURPRISE)
    lessons = features(track, cells, outlook, exposure), surprise, demand > 1e-12, worth
    return Lessons._make(figure[~outlook.certain] for figure in lessons)


def _draw_cells(histories: Histories, reach: Floats, wanted: float, random: np.random.Generator) -> Cells:
    """About `wanted` origins an item, recent ones likelier, with demand before and `reach` periods seen after."""
    periods, origins = len(histories.quantity), np.arange(len(histories.total))[:, None]
    usable = ahead(histories.seen, reach.astype(int)) - histories.seen > reach - 1e-6
    usable &= (histories.total > 0) & (origins >= min(periods // 4, WARM_UP * histories.clock.pace))
    appeal = usable * np.exp(origins / periods)
    chosen = np.nonzero(random.random(appeal.shape) < wanted * per(appeal, appeal.sum(axis=0)))
    return chosen[0], chosen[1]


def _demand_over(track: Track, cells: Cells, length: Floats, random: np.random.Generator) -> Floats:
    """Demand over `length` periods after each origin.

    For part of a period, its demand is cut into orders that each fall inside by chance. Orders as large as the
    variance over the mean give that part its due share of the variance.
    """
    histories, record, (origins, items) = track.histories, track.record(cells), cells
    end = np.minimum(origins + length, len(histories.quantity))
    last = np.minimum(end.astype(int), len(histories.quantity) - 1)
    quantity, unit = histories.quantity[last, items], histories.unit[items]
    order_size = np.maximum(per(record.period_variance, record.mean), unit)
    orders = np.clip(per(quantity, order_size).round(), 1, 1e9).astype(int)
    part = quantity * random.binomial(orders, end - last) / orders
    part = np.where(unit > 0, per(part, unit).round() * unit, part)
    demand: Floats = histories.total[last, items] - histories.total[cells] + part
    return demand
