"""Whether rows are single movements, or totals for a week or a month."""

import numpy as np
import polars as pl

from stocknorm.history.calendar import day_numbers, first_day, period_of
from stocknorm.inventory.arrays import Ints
from stocknorm.parameters import Period

WEEKS_FOR_WEEKLY = 8
STRAY_SHARE = 0.1
"""The share of rows that may be exceptions: in a mistyped year, or corrections between monthly totals."""


def grain_of(rows: pl.DataFrame, span_days: int) -> Period:
    """The stretch of time that one row stands for."""
    if span_days >= 28 and summed_by(rows, "month"):
        return "month"
    return "week" if span_days >= 7 and summed_by(rows, "week") else "day"


def end_of_monthly_totals(rows: pl.DataFrame, days: Ints) -> int | None:
    """The day on which three or more months of one date each give way to finer rows, at a like volume."""
    months, dates = np.unique(period_of(days, "month"), return_counts=True)
    totals = int((dates > 1).argmax())
    if totals < 3 or months[totals - 1] - months[0] >= totals or np.median(dates[totals:]) < 4:
        return None
    stop = int(first_day(months[totals - 1] + 1, "month"))
    early, amount = pl.col("date").cast(pl.Int64) < stop, pl.col("quantity").clip(0)
    sums = rows.group_by("key").agg(before=amount.filter(early).sum(), after=amount.filter(~early).sum())
    sums = sums.filter(pl.col("after") > 0, pl.col("before") > 0)
    growth = sums["after"].to_numpy() / (len(months) - totals) / (sums["before"].to_numpy() / totals)
    return stop if len(growth) > 1 and np.median(growth) < 2 else None


def supported_period(grain: Period, span_days: int) -> Period:
    """What `period: auto` stands for."""
    return "week" if grain == "day" and span_days >= 7 * WEEKS_FOR_WEEKLY else grain


def summed_by(rows: pl.DataFrame, period: Period) -> bool:
    """Whether the rows are totals for the period, apart from returns and a few corrections on other days."""
    taken = rows.filter(pl.col("quantity").fill_null(0) >= 0)
    counts = taken["date"].value_counts(name="rows")
    busiest = counts.group_by(pl.Series(period_of(day_numbers(counts["date"]), period))).agg(pl.max("rows"))
    return busiest["rows"].sum() >= (1 - STRAY_SHARE) * taken.height or one_date_a_period(taken, period)


def one_date_a_period(rows: pl.DataFrame, period: Period) -> bool:
    """Whether no `key` has rows on two days of one period."""
    if period == "day":
        return True
    dates = pl.col("date").unique().dt.truncate("1w" if period == "week" else "1mo")
    if rows.select(dates.is_unique().all()).item():
        return True
    for part in (rows.head(50_000), rows):  # the head nearly always settles it
        cells = part.select("key", "date").unique()
        if cells.with_columns(pl.Series("date", period_of(day_numbers(cells["date"]), period))).is_duplicated().any():
            return False
    return True
