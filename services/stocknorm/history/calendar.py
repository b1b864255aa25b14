"""Cutting time into periods (rule 1)."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stocknorm.inventory.arrays import Ints
from stocknorm.parameters import Parameters, Period
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import DAYS_IN

EPOCH = date(1970, 1, 1)
MAX_PERIODS = 3_660
WEEKS_FOR_WEEKLY = 8
STRAY_SHARE = 0.1
"""The share of rows that may be exceptions: in a mistyped year, or corrections between monthly totals."""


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


def day_numbers(dates: pl.Series) -> Ints:
    return dates.to_physical().to_numpy().astype(np.int64)


@dataclass(frozen=True)
class Calendar:
    """The `count` whole periods of history, numbered from 0. Period `count` is the one being planned."""

    period: Period
    first: int
    count: int
    as_of: date

    @property
    def days(self) -> float:
        """The length of a period."""
        return DAYS_IN[self.period]

    @property
    def per_year(self) -> float:
        return DAYS_IN["year"] / self.days

    @property
    def today(self) -> int:
        return (self.as_of - EPOCH).days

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


def build_calendar(demand: pl.DataFrame, tables: Tables, parameters: Parameters, warnings: Warnings) -> Calendar:
    """The calendar for the demand rows before `as_of`."""
    if demand.is_empty():
        return _without_history(tables, parameters)
    earliest, latest = _span(demand["date"], warnings)
    period = _supported_period(demand, latest - earliest) if parameters.period == "auto" else parameters.period
    whole = one_date_a_period(demand, period)
    if parameters.as_of:
        end = (parameters.as_of - EPOCH).days
    else:
        end = int(first_day(period_of(latest, period) + 1, period)) if whole else latest + 1
    stop = int(period_of(end, period))
    first = int(period_of(earliest, period) if whole else period_of(earliest - 1, period) + 1)
    count = max(min(stop - first, parameters.history_periods or MAX_PERIODS), 0)
    calendar = Calendar(period, stop - count, count, EPOCH + timedelta(end))
    _check_fit(calendar, demand["date"], latest, warnings)
    return calendar


def one_date_a_period(rows: pl.DataFrame, period: Period) -> bool:
    """Whether no stock point has rows on two days of one period, as in data that is already summed by period."""
    if period == "day":
        return True
    dates = pl.col("date").unique().dt.truncate("1w" if period == "week" else "1mo")
    if rows.select(dates.is_unique().all()).item():
        return True
    for part in (rows.head(50_000), rows):  # the head nearly always settles it
        cells = part.select("item", "location", "date").unique()
        if cells.with_columns(pl.Series("date", period_of(day_numbers(cells["date"]), period))).is_duplicated().any():
            return False
    return True


def _supported_period(demand: pl.DataFrame, span_days: int) -> Period:
    if span_days >= 28 and _summed_by(demand, "month"):
        return "month"
    if span_days >= 7 * WEEKS_FOR_WEEKLY or (span_days >= 7 and _summed_by(demand, "week")):
        return "week"
    return "day"


def _summed_by(rows: pl.DataFrame, period: Period) -> bool:
    """Whether the rows are totals for the period, apart from returns and a few corrections on other days."""
    taken = rows.filter(pl.col("quantity") >= 0, pl.col("kind") != "return" if "kind" in rows else True)
    counts = taken["date"].value_counts(name="rows")
    busiest = counts.group_by(pl.Series(period_of(day_numbers(counts["date"]), period))).agg(pl.max("rows"))
    return busiest["rows"].sum() >= (1 - STRAY_SHARE) * taken.height or one_date_a_period(taken, period)


def _span(dates: pl.Series, warnings: Warnings) -> tuple[int, int]:
    """The first and last day of history, without the few rows that a mistyped year puts far from all others."""
    counts = dates.value_counts(name="rows").sort(dates.name)
    days, share = day_numbers(counts[dates.name]), np.cumsum(counts["rows"].to_numpy()) / len(dates)
    low, high = np.searchsorted(share, [STRAY_SHARE, 1 - STRAY_SHARE - 1e-9])
    gaps = np.flatnonzero(np.diff(days) > max(2 * DAYS_IN["year"], days[high] - days[low]))
    first, last = gaps[gaps < low].max(initial=-1) + 1, gaps[gaps >= high].min(initial=len(days) - 1)
    for day in np.concatenate([days[:first], days[last + 1 :]])[:20]:
        when = EPOCH + timedelta(int(day))
        warnings.add_general("stray_date", f"Demand dated {when} lies years from the rest and was left out.")
    return int(days[first]), int(days[last])


def _check_fit(calendar: Calendar, dates: pl.Series, latest: int, warnings: Warnings) -> None:
    period, gaps = calendar.period, np.diff(day_numbers(dates.unique().sort()))
    if (idle := calendar.count - 1 - int(calendar.index(latest))) * calendar.days > max(31, 2 * calendar.days):
        message = f"No item has demand in the last {idle} {period}s before as_of. They count as zero demand."
        warnings.add_general("stale_history", message)
    if len(gaps) >= 3 and gaps.min() >= 2.5 * calendar.days:
        message = f"Demand dates are at least {gaps.min()} days apart. If rows are totals, a {period} is too short."
        warnings.add_general("period_too_fine", message)
    if not calendar.count:
        warnings.add_general("short_history", f"The demand history holds no whole {period}. Choose a shorter period.")


def _without_history(tables: Tables, parameters: Parameters) -> Calendar:
    forecast, stated = tables["forecast"], tables["items"]["demand_period"].drop_nulls()
    period: Period = "week"
    if parameters.period != "auto":
        period = parameters.period
    elif len(stated):
        period = stated.mode().sort()[-1]
    elif forecast.height:
        period = _supported_period(forecast, int(np.ptp(day_numbers(forecast["date"]))))
    issued = forecast.select(pl.max_horizontal(pl.col("date").min(), pl.col("made_on").max())).item()
    as_of = parameters.as_of or issued or date.today()
    return Calendar(period, int(period_of((as_of - EPOCH).days, period)), 0, as_of)
