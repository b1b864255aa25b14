"""Demand that falls on the same few days of every month, which monthly periods would hide."""

import numpy as np
from scipy import sparse

from stocknorm.history.calendar import first_day, period_of
from stocknorm.inventory.arrays import Floats, ratio

PEAK_DAYS, MONTHS_NEEDED, MONTHS_USED = 5, 6, 24
LEAST_PEAK = 0.25


def monthly_peak(daily: sparse.csr_array, first: int) -> float:
    """The share of a usual month's demand that its peak holds, in eighths; 0 without one.

    `daily[item, day]` starts on the day number `first`. The peak's days are chosen on every other month and measured
    on the rest, so that chance makes none.
    """
    volume = ratio(1, daily.sum(axis=1)) @ daily
    starts = first_day(np.arange(*period_of([first - 1, first + len(volume)], "month") + 1), "month")
    starts, sums = starts[-MONTHS_USED - 1 :] - first, np.r_[0, np.cumsum(volume)]
    if len(starts) <= MONTHS_NEEDED + 1:
        return 0.0
    begin = starts[:-2, None] + np.arange(28 + PEAK_DAYS // 2)
    shares = ratio(sums[begin + PEAK_DAYS] - sums[begin], sums[begin + 28] - sums[begin])
    even = PEAK_DAYS / 28
    share = np.mean([np.median(shares[n::2, np.median(shares[1 - n :: 2], axis=0).argmax()]) for n in (0, 1)])
    peak = round(8 * float(share - even) / (1 - even)) / 8
    return peak if peak >= LEAST_PEAK else 0.0


def busiest_months(months: Floats, peak: float, risk: Floats | float) -> Floats:
    """The most demand that a stretch of so many months can hold, in months: a part of one may hold its whole peak.

    A part meets the peak as often as it is long. Where that is no more than the accepted `risk`, the peak is left out.

    >>> busiest_months(np.array([0.03, 0.5, 1.0]), 0.75, risk=0.05).tolist()
    [0.03, 0.875, 1.0]
    """
    most: Floats = months + peak * (np.ceil(months - risk) - months).clip(0)
    return most
