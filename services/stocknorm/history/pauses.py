"""Warnings of items that fall silent for longer than chance explains. Their zeros count as they stand."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from stocknorm.history.calendar import Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements

CHANCE = 0.001
SHORTEST = 3
LARGE_SHARE = 0.25
"""Of the items that were selling."""
TOGETHER_DAYS = 14


def warn_of_pauses(own: Movements, calendar: Calendar, inputs: Inputs) -> None:
    """For each such item, and for the data as a whole where a large share of them stop together."""
    periods = np.flatnonzero(own.weight > 0)
    sold = sparse.csr_array(own.quantity[:, periods]).sorted_indices()
    if not sold.nnz:
        return
    sales = np.diff(sold.indptr)
    point, last = np.repeat(np.arange(len(sales)), sales), sold.indptr[1:][sales > 0] - 1
    pause = np.diff(sold.indices, append=0) - 1
    pause[last] = len(periods) - 1 - sold.indices[last]
    span = len(periods) - np.r_[sold.indices, 0][sold.indptr[:-1]]

    long = np.flatnonzero(pause >= 2)
    point, length, start = point[long], pause[long], sold.indices[long] + 1
    # Laplace's rule of succession: the chance that so many empty periods follow, given the item's other periods.
    others = span[point] - length
    silent = others - sales[point] + 1
    odd = sales[point] * ((silent + length / 2) / (others + 2 + length / 2)) ** length < np.where(
        length < SHORTEST, 0.05, CHANCE
    )
    odd &= (own.lost.sum(axis=1) == 0)[point] & np.isnan(inputs.points.numbers("last_date"))[point]
    longest = np.zeros(len(sales))
    np.maximum.at(longest, point[odd], length[odd])
    message = f"It usually sells, but not for {{}} {calendar.period}s in a row. Was it out of stock, or retired?"
    inputs.warnings.add("gap", longest >= SHORTEST, message, longest)

    width = max(round(TOGETHER_DAYS / calendar.days), 1)
    stopping = np.convolve(np.bincount(start[odd], minlength=len(periods)), np.ones(width))[: len(periods)]
    selling = np.r_[np.zeros(3 * width), np.bincount(sold.indices, minlength=len(periods))]
    share = stopping / np.maximum(sliding_window_view(selling, 3 * width)[:-1].max(axis=1), 1)
    together = np.flatnonzero((stopping >= 2) & (share >= LARGE_SHARE))
    for when in together[np.diff(together, prepend=-width - 1) > width][-5:]:
        count = stopping[when : when + width].max()
        message = f"{count:.0f} items stop selling together around {calendar.dates([periods[when]])[0]}."
        inputs.warnings.add_general("items_stopped", f"{message} If rows are missing, their levels are too low.")
