"""Cutting time into periods."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stocknorm.history.week import Week
from stocknorm.inventory.arrays import Ints
from stocknorm.parameters import Period
from stocknorm.points.corrections import EPOCH
from stocknorm.tables.schema import DAYS_IN

MAX_PERIODS = 3_660
HORIZON_DAYS = 731
"""How far ahead forecasts and changes are followed."""


def period_of(days: ArrayLike, period: Period) -> Ints:
    """The number of the period that holds each day, both counted from 1970. Weeks start on Monday."""
    days = np.asarray(days, np.int64)
    if period == "month":
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (days + 3) // 7 if period == "week" else days


def first_day(periods: ArrayLike, period: Period) -> Ints:
    periods = np.asarray(periods, np.int64)
    if period == "month":
        return periods.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return periods * 7 - 3 if period == "week" else periods


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_numbers(dates: pl.Series) -> Ints:
    return dates.to_physical().cast(pl.Int64).to_numpy()


@dataclass(frozen=True)
class Calendar:
    """The `count` whole periods of history, numbered from 0. Period `count` is the one being planned."""

    period: Period
    first: int
    count: int
    as_of: date
    week: Week
    grain: Period
    """The stretch of time that one row of the history stands for."""
    peak: float = 0
    """As `monthly_peak` gives it."""

    @property
    def days(self) -> float:
        """The length of a period."""
        return DAYS_IN[self.period]

    @property
    def per_year(self) -> float:
        return DAYS_IN["year"] / self.days

    @property
    def today(self) -> int:
        return day_number(self.as_of)

    @property
    def elapsed(self) -> float:
        """The share of the period being planned that lies before `as_of`."""
        start, stop = self.start([self.count, self.count + 1])
        return float((self.today - start) / (stop - start))

    def index(self, days: ArrayLike) -> Ints:
        """The period of each day number; outside 0 to `count` if it is not in the history."""
        return period_of(days, self.period) - self.first

    def start(self, index: ArrayLike) -> Ints:
        """The day number on which each period starts."""
        return first_day(np.asarray(index) + self.first, self.period)

    def dates(self, index: ArrayLike) -> pl.Series:
        return pl.Series("date", self.start(index)).cast(pl.Date)

    def overlaps(self, spells: pl.DataFrame) -> pl.DataFrame:
        """Spells of days from `start` up to `stop`, cut into a row for each `period`, with `days` of `period_days`."""
        ends = [pl.Series(self.index(spells[name].to_numpy() - back)) for name, back in (("start", 0), ("stop", 1))]
        cut = spells.with_columns(period=pl.int_ranges(pl.lit(ends[0]), pl.lit(ends[1]) + 1)).explode("period")
        begin, end = (self.start(cut["period"].to_numpy() + ahead) for ahead in (0, 1))
        days = np.minimum(cut["stop"].to_numpy(), end) - np.maximum(cut["start"].to_numpy(), begin)
        return cut.with_columns(days=days, period_days=end - begin)
