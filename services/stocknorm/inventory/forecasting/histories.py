"""Demand series in the form that the model reads."""

from typing import Any, NamedTuple, Self

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.forecasting.arithmetic import per, running, upper_quantiles

PACK_SHARE = 0.9
"""Of the periods with demand, those that must be whole packs. A sample or a broken pack changes nothing."""
PACK_ODDS = 40
"""How unlikely it must be that whole numbers share a divisor by chance."""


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

    def take(self, rows: Ints | Bools | slice) -> Self:
        figures: list[Any] = [figure[rows] for figure in self]
        return type(self)(*figures)


class Clock(NamedTuple):
    """The length of period by which a history is read."""

    name: str
    year: int
    """In periods; 0 where no yearly season is sought."""
    longest_history: int
    longest_cycle: int
    """Up to this many periods, a pattern that repeats is no season: levels do not follow it."""


CLOCKS = {
    "day": Clock("day", year=0, longest_history=182, longest_cycle=31),
    "week": Clock("week", year=52, longest_history=260, longest_cycle=13),
    "month": Clock("month", year=12, longest_history=120, longest_cycle=1),
}


class Histories(NamedTuple):
    """Series on one clock. Quantities are in multiples of `scale`, and never negative."""

    clock: Clock
    quantity: Floats
    weight: Floats
    scale: Floats
    pack: Floats
    """The step in which demand comes, in the item's own unit: a piece or a pallet. 0 for demand without steps."""


def read(block: Block, clock: Clock, length: int = 1) -> Histories:
    """The latest history by `clock`, on which one period is `length` of the block's."""
    quantity = without_returns(np.where(block.weight > 0, block.quantity, 0.0))
    count = min(quantity.shape[1] // length, clock.longest_history)
    recent = _without_unseen_years(quantity, block.weight, (clock.year or 7) * length)
    quantity, weight = (series[:, -count * length :] for series in recent)
    pack = pack_size(quantity, weight, block.whole)
    if length > 1:
        quantity, weight = (series.reshape(-1, count, length).sum(axis=2) for series in (quantity, weight / length))
    largest = quantity.max(axis=1)
    scale = np.where(largest > 1e-100, largest, 1)
    return Histories(clock, quantity / scale[:, None], weight.round(9), scale, pack)


def pack_size(quantity: Floats, weight: Floats, whole: Bools) -> Floats:
    """The largest step of which nearly all demand is a multiple. Demand that never varies shows none.

    >>> sold = np.array([[48.0, 0, 96, 48, 0, 144], [4, 0, 6, 0, 0, 0], [2.5, 0, 5, 2.5, 0, 0]])
    >>> pack_size(sold, np.ones((3, 6)), np.ones(3, bool)).tolist()
    [48.0, 1.0, 2.5]
    """
    sales = np.count_nonzero(quantity, axis=1)
    sizes = upper_quantiles(quantity, sales, [0.1, 0.3, 0.5, 0.7, 0.9])
    pack = sizes[0]
    for size in sizes[1:]:
        pack = _common_divisor(size, pack)
    pieces = whole & (np.abs(quantity - quantity.round()) <= 1e-12 * quantity).all(axis=1)
    unlikely = np.where(pieces, (sales - 1) * np.log(np.maximum(pack, 1)) > np.log(PACK_ODDS), sales > 2)
    varies = (sizes[-1] > sizes[0] * (1 + 1e-9)) | (sales < PACK_SHARE * np.count_nonzero(weight, axis=1))
    rows = np.flatnonzero(unlikely & varies & (pack > 1e-3 * sizes[2]))
    packs = quantity[rows] / pack[rows, None]
    rows = rows[sales[rows] - (np.abs(packs - packs.round()) > 1e-6).sum(axis=1) >= PACK_SHARE * sales[rows]]
    step = pieces.astype(float)
    step[rows] = pack[rows]
    scaled = np.flatnonzero((step == 0) & varies & (sales > 2) & (pack > 1e-3 * sizes[2]))
    step[scaled] = _divisor_of_all(quantity[scaled], pack[scaled])
    return step


def _divisor_of_all(quantity: Floats, divisor: Floats) -> Floats:
    """The piece of a series that a what-if or returns have scaled; 0 if a few rounds find none."""
    for _ in range(4):
        steps = per(quantity, divisor[:, None])
        remainder = np.abs(steps - steps.round())
        divisor = _common_divisor(quantity[np.arange(len(quantity)), remainder.argmax(axis=1)] + divisor, divisor)
    found = (remainder.max(axis=1) < 1e-6) & (divisor > 1e-4 * quantity.max(axis=1))
    return np.where(found, divisor, 0)


def _common_divisor(larger: Floats, smaller: Floats) -> Floats:
    """Euclid's algorithm, which takes floating-point dust for no remainder."""
    dust = 1e-9 * larger + 1e-90
    while (going := smaller > dust).any():
        remainder = np.abs(larger - per(larger, smaller).round() * smaller)
        larger, smaller = np.where(going, smaller, larger), np.where(going, remainder, 0)
    return larger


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
    netted = quantity.copy()
    netted[rows] = np.diff(np.minimum.accumulate(running(quantity[rows])[:, ::-1], axis=1)[:, ::-1])
    return netted
