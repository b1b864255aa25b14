"""Demand series in the form that the models read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.forecasting.sums import ahead, per, running

WEEKLY_FROM_DAYS = 14
"""Daily history is read by the week for an exposure at least this long, if it spans a year."""
WINDOWS_IN_HISTORY = 4
CELLS_IN_CACHE = 2**15


class Block(NamedTuple):
    """Some items' history, a row an item and a column a period."""

    quantity: Floats
    weight: Floats
    """The share of each period in which demand could be seen."""
    exposure: Floats
    """In periods, as is its deviation."""
    exposure_sd: Floats
    whole: Bools
    """Whether the unit is countable."""


class Clock(NamedTuple):
    """What the length of a period means to the models. All figures are in periods."""

    name: str
    year: int
    """0 where no yearly season is sought."""
    pace: float
    """Scales every memory. It grows more slowly than the periods in a month, as short periods are also noisier."""
    shortest_memory: float
    longest_history: int


CLOCKS = {
    "day": Clock("day", 0, 7.0, 14.0, 728),
    "week": Clock("week", 52, 1.3, 1.5, 260),
    "month": Clock("month", 12, 1.0, 1.5, 120),
}


@dataclass(frozen=True)
class Histories:
    """Series on one clock, a column an item. Quantities are in multiples of `scale`, and never negative."""

    clock: Clock
    quantity: Floats
    weight: Floats
    exposure: Floats
    exposure_sd: Floats
    scale: Floats
    unit: Floats
    """One piece, for items that were only ever taken in whole pieces; otherwise 0."""

    _ARRAYS = ("quantity", "weight", "exposure", "exposure_sd", "scale", "unit")

    def __len__(self) -> int:
        return len(self.exposure)

    def take(self, items: Ints | slice) -> Self:
        arrays = {name: np.ascontiguousarray(getattr(self, name)[..., items]) for name in self._ARRAYS}
        return type(self)(self.clock, **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in cls._ARRAYS}
        return cls(parts[0].clock, **arrays)

    def pieces(self) -> Iterator[Self]:
        """A few items at a time."""
        step = max(CELLS_IN_CACHE // len(self.quantity), 128)
        return (self.take(slice(first, first + step)) for first in range(0, len(self), step))

    @property
    def longest_window(self) -> int:
        """The longest run of periods on which past forecasts can be judged often enough."""
        return max(len(self.quantity) // WINDOWS_IN_HISTORY, 1)

    @cached_property
    def window(self) -> Ints:
        """The run of periods on which each item's forecasts are judged: its exposure, as nearly as can be."""
        return np.clip(self.exposure.round(), 1, self.longest_window).astype(np.int64)

    @cached_property
    def rate(self) -> Floats:
        """Each period's demand, had it been seen in full."""
        return per(self.quantity, self.weight)

    @cached_property
    def total(self) -> Floats:
        """Demand before each origin."""
        return running(self.quantity)

    @cached_property
    def seen(self) -> Floats:
        """Periods seen before each origin."""
        return running(self.weight)

    @cached_property
    def sales(self) -> Floats:
        """Periods with demand before each origin."""
        return running(self.quantity > 0)

    @cached_property
    def seen_at_last_sale(self) -> Floats:
        return np.maximum.accumulate(self.seen * (np.diff(self.sales, axis=0, prepend=0) > 0))

    @cached_property
    def outcome(self) -> tuple[Floats, Floats]:
        """Demand a period over the window after each origin, and how much that window counts, from 0 to 1."""
        seen = ahead(self.seen, self.window) - self.seen
        finished = np.arange(len(seen))[:, None] + self.window < len(seen)
        counts = (seen / self.window) ** 2 * finished * (self.seen > 0)
        return per(ahead(self.total, self.window) - self.total, seen), counts

    def once_known(self, by_origin: Floats) -> Floats:
        """Figures about the window after each origin, moved to the period in which that window ends."""
        return ahead(by_origin, -self.window)[1:]

    def fingerprints(self) -> NDArray[np.uint64]:
        """A hash of each item's figures, to order and sample items by content and not by position."""
        figures = np.vstack([self.quantity, self.weight, self.exposure, self.exposure_sd, self.unit])
        bits = figures.astype(np.float32).view(np.uint32).astype(np.uint64)
        bits *= np.random.default_rng(0).integers(2**64, size=(len(bits), 1), dtype=np.uint64) | np.uint64(1)
        hashes: NDArray[np.uint64] = (bits ^ (bits >> np.uint64(32))).sum(axis=0)
        return hashes


def read(block: Block, period: str) -> Iterator[tuple[Ints, Histories]]:
    """The rows of a block, grouped by the clock that suits them."""
    weekly = (block.exposure >= WEEKLY_FROM_DAYS) & (period == "day" and block.quantity.shape[1] >= 364)
    for rows, name, length in ((np.flatnonzero(~weekly), period, 1), (np.flatnonzero(weekly), "week", 7)):
        if len(rows):
            yield rows, _on_clock(Block._make(figure[rows] for figure in block), CLOCKS[name], length)


def _on_clock(block: Block, clock: Clock, length: int) -> Histories:
    quantity = without_returns(np.where(block.weight > 0, block.quantity, 0.0))
    counted = block.whole & (np.abs(quantity - quantity.round()) <= 1e-12 * quantity).all(axis=1)
    count = min(quantity.shape[1] // length, clock.longest_history)
    recent = _without_unseen_years(quantity, block.weight / length, (clock.year or 364) * length)
    quantity, weight = (
        series[:, -count * length :].reshape(len(series), count, length).sum(axis=2) for series in recent
    )
    scale = np.where(quantity.any(axis=1), quantity.max(axis=1), 1)
    exposure, exposure_sd = block.exposure / length, block.exposure_sd / length
    return Histories(clock, quantity.T / scale, weight.T, exposure, exposure_sd, scale, ratio(counted, scale))


def _without_unseen_years(quantity: Floats, weight: Floats, year: int) -> tuple[Floats, Floats]:
    """Series that have been out of stock for years, moved up by whole years, so that what was seen stays in memory."""
    skipped = (weight[:, ::-1] > 0).argmax(axis=1) // year * year
    if not skipped.any():
        return quantity, weight
    source = (np.arange(weight.shape[1]) - skipped[:, None]) % weight.shape[1]
    return np.take_along_axis(quantity, source, axis=1), np.take_along_axis(weight, source, axis=1)


def without_returns(quantity: Floats) -> Floats:
    """Series, a row each, in which each negative period has cancelled the latest demand before it.

    >>> without_returns(np.array([[-1.0, 5, 2, -3, 4]])).tolist()
    [[0.0, 4.0, 0.0, 0.0, 4.0]]
    """
    rows = np.flatnonzero((quantity < 0).any(axis=1))
    total = running(quantity[rows].T)
    netted = quantity.copy()
    netted[rows] = np.diff(np.minimum.accumulate(total[::-1])[::-1], axis=0).T
    return netted
