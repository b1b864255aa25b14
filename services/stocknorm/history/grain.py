"""Whether rows are single movements, or totals for a week or a month."""

import polars as pl

from stocknorm.history.calendar import day_numbers, period_of
from stocknorm.parameters import Period

WEEKS_FOR_WEEKLY = 8
STRAY_SHARE = 0.1
"""The share of rows that may be exceptions: in a mistyped year, or corrections between monthly totals."""


def grain_of(rows: pl.DataFrame, span_days: int) -> Period:
    """The stretch of time that one row stands for."""
    if span_days >= 28 and summed_by(rows, "month"):
        return "month"
    return "week" if span_days >= 7 and summed_by(rows, "week") else "day"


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
