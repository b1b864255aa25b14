"""Setting negative quantities against the demand that they reverse, without ever adding to its spread."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Floats, Ints, ratio

RECURRING = 3
"""A negative quantity larger than a period's demand counts in full once this many are as large."""


class Reversals(NamedTuple):
    """Negative rows, sorted by row and then by time."""

    row: Ints
    period: Ints
    size: Floats
    twins: sparse.csr_array
    """`[reversal, period]`: where its series has a positive row of the same size."""


def cancel(demand: Floats, reversals: Reversals) -> Floats:
    """Take each reversal that stands out off the period that it reverses, in place. Gives what is left of each.

    A period can give up q if it ends no further from the mean, so that the variance cannot rise. The reversal's own
    period comes first, then the latest earlier one with a row of the same size. One that is larger than a period's
    mean goes on to any earlier period, to a later twin (a credit, billed anew), and to the latest lumps.
    """
    row, left, time = reversals.row, reversals.size.copy(), np.arange(demand.shape[1])
    net = demand.sum(axis=1) - np.bincount(row, left, len(demand))
    median = np.median(demand, axis=1)
    mean = np.maximum(net / max(len(time), 1), median)
    scatter = np.abs(demand - median[:, None]).mean(axis=1) - ratio(np.bincount(row, left, len(demand)), len(time))
    notable = np.flatnonzero(left > np.maximum(scatter, 0)[row])
    turn = np.arange(len(notable)) - np.searchsorted(row[notable], row[notable])
    for these in np.split(notable[np.argsort(turn, kind="stable")], np.cumsum(np.bincount(turn))[:-1]):
        rows, size, when = row[these], left[these, None], reversals.period[these, None]
        held, usual, twin = demand[rows], mean[rows, None], reversals.twins[these].toarray() > 0
        able = size <= np.minimum(held, 2 * (held - held.mean(axis=1, keepdims=True))) + 1e-9
        large, earlier = size > usual, time <= when
        rank = able * np.select([time == when, twin & earlier, large & earlier, large & twin], [4, 3, 2, 1])
        best = (rank * len(time) - np.abs(time - when)).argmax(axis=1, keepdims=True)
        found = rank.any(axis=1, keepdims=True)
        lumps = (~found & large & earlier & (held > 3 * usual)) * (held - median[rows, None])
        later = np.cumsum(lumps[:, ::-1], axis=1)[:, ::-1] - lumps
        taken = size * (found & (time == best)) + np.clip(size - later, 0, lumps)
        demand[rows] = np.maximum(held - taken, 0)
        left[these] -= taken.sum(axis=1)
    return np.maximum(left.round(9), 0)


def net_share(demand: Floats, row: Ints, period: Ints, left: Floats) -> Floats:
    """The share of each row's demand that remains after the reversals that fit no single period.

    They come off all periods alike, which lowers mean and deviation alike. A lone large one is a write-off, or the
    return of goods sold before the history: it counts for one period's demand, unless it undoes all that was sold.

    >>> net_share(np.full((1, 4), 100.0), np.zeros(4, int), np.arange(4), np.full(4, 30.0)).round(2).tolist()
    [0.7]
    """
    order = np.lexsort((-left, row))
    rank = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    limit, last, third = demand.mean(axis=1), np.full(len(demand), -1), order[rank == RECURRING - 1]
    limit[row[third]] = np.maximum(limit[row[third]], left[third])
    np.maximum.at(last, row[left > 0], period[left > 0])
    sold_since = (demand * (np.arange(demand.shape[1]) > last[:, None])).any(axis=1)
    undone = ~sold_since & (np.bincount(row, left, len(demand)) >= demand.sum(axis=1) - 1e-9)
    counted = np.bincount(row, np.minimum(left, limit[row]), len(demand))
    share = np.maximum(1 - ratio(counted, demand.sum(axis=1)), 0)
    return np.where(undone, 0, share)
