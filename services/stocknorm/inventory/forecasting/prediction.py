"""Each item's own model, blended with what followed for similar items where the dataset is large enough."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.features import features
from stocknorm.inventory.forecasting.histories import Block, Histories, read
from stocknorm.inventory.forecasting.peers import Peers
from stocknorm.inventory.forecasting.replay import replay, replayed_share, yardstick
from stocknorm.inventory.forecasting.shape import Outlook
from stocknorm.inventory.forecasting.sums import per
from stocknorm.inventory.forecasting.track import Track
from stocknorm.inventory.progress import Progress

LEVELS = np.unique(np.r_[0, 0.1, 1, 2.5, 5:80:5, 80:100, 97.5, 98.5, 99.25, 99.5, 99.75, 99.9, 99.95, 99.99, 100]) / 100
_FINITE_LEVELS = LEVELS.clip(1e-5, 1 - 1e-5)
ITEMS_AT_ONCE = 800
"""Long histories come in blocks of few items, and each pass over time has a fixed cost, so blocks are gathered."""
LEAST_PEERS = 50
"""Fewer items share their luck too much to teach each other."""
MOST_PEERS = 5_000
LEAST_LESSONS = 500
LESSONS_FOR_HALF_TRUST = 1_000
MOST_TRUST = 0.85
"""The weight of similar items with endless lessons. The blend forecasts better than either part."""


class Drivers(NamedTuple):
    """The figures behind each item's distribution, in its own units and the caller's periods."""

    level: Floats
    """Demand a period today, before trend and season."""
    trend_factor: Floats
    season_factor: Floats
    memory: Floats
    """The number of equally weighted periods that would give as sure a level."""
    idle_periods: Floats
    own_sd: Floats
    """The deviation of demand over the exposure, by the item's own model."""
    peer_weight: Floats
    """The share of each quantile that comes from similar items."""
    peer_lessons: Floats


class Prediction(NamedTuple):
    quantiles: Floats
    """A row an item, a column for each of `LEVELS`."""
    drivers: Drivers


class _Piece(NamedTuple):
    """All that is kept of some items while the rest are read."""

    rows: Ints
    outlook: Outlook
    features: Floats
    scale: Floats
    replayed: Floats
    drivers: Drivers


@dataclass
class _Group:
    """The items on one clock, and a sample of their histories to learn from."""

    periods_in_one: float
    """How many of the caller's periods make one on this clock."""
    pieces: list[_Piece] = field(default_factory=list)
    sample: list[Histories] = field(default_factory=list)
    waiting: list[tuple[Ints, Histories]] = field(default_factory=list)

    def add(self, rows: Ints, histories: Histories) -> None:
        self.waiting.append((rows, histories))
        self.sample.append(histories.take(np.flatnonzero(histories.quantity.any(axis=0) & (histories.exposure > 0))))
        if sum(map(len, self.sample)) > 2 * MOST_PEERS:
            self.sample = [self._distinct()]
        if sum(len(rows) for rows, _ in self.waiting) >= ITEMS_AT_ONCE:
            self.assess_waiting()

    def assess_waiting(self) -> None:
        if self.waiting:
            numbers, parts = zip(*self.waiting, strict=True)
            rows, self.waiting = np.concatenate(numbers), []
            for piece in Histories.joined(parts).pieces():
                self.pieces.append(_assess(rows[: len(piece)], piece, self.periods_in_one))
                rows = rows[len(piece) :]

    def learn(self) -> tuple[Peers | None, float]:
        """The forest, if there is enough to learn from, and the number of independent lessons."""
        sample = self._distinct()
        if len(sample) < LEAST_PEERS:
            return None, 0
        lessons = replay(sample)
        worth = float(lessons.worth.sum())
        return (Peers(lessons), worth) if worth >= LEAST_LESSONS and lessons.sold.any() else (None, 0)

    def _distinct(self) -> Histories:
        """The distinct histories with the lowest hashes: the same ones, in the same order, however the items came."""
        sample = Histories.joined(self.sample)
        return sample.take(np.unique(sample.fingerprints(), return_index=True)[1][:MOST_PEERS])


def predict(blocks: Iterable[Block], count: int, period: str, progress: Progress = lambda _: None) -> Prediction:
    """The distribution of demand over the exposure for the `count` rows of `blocks`, which are read once.

    >>> block = Block(np.array([[4.0, 6, 5, 3, 7, 5, 4, 6]]), np.ones((1, 8)), *np.array([[2], [0]]), np.array([True]))
    >>> predict([block], 1, "week").quantiles[0, np.isin(LEVELS, [0.5, 0.95])].tolist()
    [10.0, 15.0]
    """
    groups: dict[str, _Group] = {}
    done = 0
    for block in blocks:
        for rows, histories in read(block, period):
            clock = histories.clock.name
            groups.setdefault(clock, _Group(1 if clock == period else 7)).add(done + rows, histories)
        done += len(block.exposure)
        progress(0.7 * done / count)

    quantiles, drivers, done = np.zeros((count, len(LEVELS))), np.zeros((len(Drivers._fields), count)), 0
    for group in groups.values():
        group.assess_waiting()
        peers, lessons = group.learn()
        trust = MOST_TRUST * lessons / (lessons + LESSONS_FOR_HALF_TRUST)
        for piece in group.pieces:
            weight = trust * np.sqrt(piece.replayed) * ~piece.outlook.certain
            quantiles[piece.rows] = _quantiles(piece, peers, weight).T
            drivers[:, piece.rows] = piece.drivers._replace(peer_weight=weight, peer_lessons=np.sign(weight) * lessons)
            done += len(piece.rows)
            progress(0.7 + 0.3 * done / count)
    return Prediction(quantiles, Drivers(*drivers))


def _assess(rows: Ints, histories: Histories, periods_in_one: float) -> _Piece:
    track, exposure, scale = Track(histories), histories.exposure, histories.scale
    outlook = track.outlook(track.today, exposure, histories.exposure_sd)
    level, trend, season = track.level.parts(exposure)
    drivers = Drivers(
        level * scale / periods_in_one,
        trend,
        season,
        per(periods_in_one * (level > 0), track.level.blend.error[-1]),
        (histories.seen - histories.seen_at_last_sale)[-1] * periods_in_one,
        np.sqrt(outlook.variance) * scale,
        *np.zeros((2, len(rows))),
    )
    alike = features(track, track.today, outlook, exposure)
    return _Piece(rows, outlook, alike, scale, replayed_share(histories), drivers)


def _quantiles(piece: _Piece, peers: Peers | None, weight: Floats) -> Floats:
    """A row a level. Both models' quantiles rise with the level, so their weighted mean does too."""
    outlook = piece.outlook
    quantiles = outlook.quantiles(_FINITE_LEVELS)
    if peers:
        surprise, zero_chance = peers.quantiles(piece.features, _FINITE_LEVELS)
        sizes = outlook.mean + yardstick(outlook) * surprise - outlook.unit / 2
        quantiles += weight * (outlook.with_zeros(sizes, zero_chance, _FINITE_LEVELS) - quantiles)
    quantiles = np.maximum(quantiles, 0) * piece.scale
    quantiles = np.where(outlook.unit > 0, np.ceil(quantiles), quantiles)
    return np.where(outlook.certain, outlook.mean * piece.scale, np.maximum.accumulate(quantiles))
