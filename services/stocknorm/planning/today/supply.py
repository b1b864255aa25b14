"""What is on hand, when each open order may be expected, and what customers have ordered."""

from datetime import date

import polars as pl

from stocknorm.points.stock_points import StockPoints
from stocknorm.points.units import in_stock_units

USABLE = ("cycle", "safety", "excess", "not_pulled")
FORGOTTEN_DAYS, FORGOTTEN_LEAD_TIMES = 60, 2
"""An order that is overdue by more than both was probably never closed, and is not counted on."""


def on_hand(located: pl.DataFrame) -> pl.DataFrame:
    usable = pl.col("quantity") * pl.col("bucket").is_in(USABLE)
    return located.select("point", on_hand=usable).group_by("point").sum()


def as_known_on(receipts: pl.DataFrame, today: date) -> pl.DataFrame:
    """A day of receipt that lies ahead is the promise of an open order."""
    day, is_ahead = pl.col("received_on"), pl.col("received_on") > today
    return receipts.with_columns(
        received_on=pl.when(~is_ahead).then(day), promised_on=pl.when(is_ahead).then(day).otherwise("promised_on")
    )


def open_orders(receipts: pl.DataFrame, rows: pl.DataFrame, today: date) -> pl.DataFrame:
    """The open lines of located `receipts`: `due`, the days `late`, and the `days` until they come with `sd_days`.

    A line comes on its promised day plus the item's usual delay, or without a promise after the lead time. One that is
    past that takes as long again as it is late, and at most a lead time. `days` is null for a forgotten one.
    """
    delay = (pl.col("received_on") - pl.col("promised_on")).dt.total_days()
    usual = receipts.drop_nulls(["received_on", "promised_on"]).sort("received_on").group_by("point")
    delays = usual.agg(usual_delay=delay.tail(12).clip(0, FORGOTTEN_DAYS).mean())
    lines = receipts.filter(pl.col("received_on").is_null(), pl.col("quantity").fill_null(1) > 0)
    lines = lines.join(rows.select("point", "lead_time_days", "lead_time_sd_days"), on="point")
    lead = pl.col("lead_time_days")
    by_lead_time = pl.col("ordered_on") + pl.duration(days=lead.ceil().cast(pl.Int64))
    lines = lines.join(delays, on="point", how="left").with_columns(due=pl.coalesce("promised_on", by_lead_time))
    late = (pl.lit(today) - pl.col("due")).dt.total_days()
    ahead = pl.when(pl.col("promised_on").is_not_null()).then(pl.col("usual_delay")).fill_null(0) - late
    days = pl.max_horizontal(ahead, pl.min_horizontal(late, lead), 1)
    is_forgotten = late > pl.max_horizontal(FORGOTTEN_DAYS, FORGOTTEN_LEAD_TIMES * lead)
    return lines.select(
        *("point", "order", "supplier", "quantity", "due"),
        late=late,
        days=pl.when(~is_forgotten).then(days),
        sd_days=pl.when(late > 0)
        .then(days)
        .otherwise(pl.min_horizontal(pl.col("lead_time_sd_days").fill_null(0), days)),
    )


def booked_orders(rows: pl.DataFrame, units: pl.DataFrame, points: StockPoints, today: date) -> pl.DataFrame:
    """For each stock point and day with customers' orders: the days it is `due_in`, and all `booked` by then."""
    rows = in_stock_units(points.locate(rows, "demand"), points, units)
    ahead = (pl.col("date") - pl.lit(today)).dt.total_days()
    by_day = rows.filter(ahead >= -FORGOTTEN_DAYS).group_by("point", due_in=ahead.clip(0)).agg(pl.sum("quantity"))
    return by_day.sort("point", "due_in").select("point", "due_in", booked=pl.col("quantity").cum_sum().over("point"))
