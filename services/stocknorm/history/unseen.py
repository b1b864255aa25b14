"""Time that says nothing about demand, as shares of periods: the plant or a location stood still, or stock was out."""

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar
from stocknorm.history.closures import open_days
from stocknorm.history.inputs import Inputs
from stocknorm.history.rows import DemandRows
from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.graph import matrix

SALES_THAT_END_A_STOCKOUT = 3


def unseen_time(
    rows: DemandRows, spells: pl.DataFrame, calendar: Calendar, inputs: Inputs
) -> tuple[Floats, sparse.csr_array]:
    """The weight of each period for the whole plant, and the share of that which each stock point has lost.

    Both count working time: a closure from Monday to Friday is the whole of a five-day week.
    """
    edges = calendar.start(np.arange(calendar.count + 1))
    first, stop = int(edges[0]), int(edges[-1])
    working = calendar.week.weight(np.arange(first, stop))
    seen = np.r_[0, np.cumsum(working * open_days(spells.filter(location=""), first, stop))]
    in_period = np.diff(seen[edges - first])
    whole = np.diff(np.r_[0, np.cumsum(working)][edges - first]) if calendar.period != "day" else 1

    def shares(spells: pl.DataFrame, size: int) -> sparse.csr_array:
        """From spells with a `row`. Those that overlap count once."""
        later = pl.max_horizontal("start", pl.col("stop").cum_max().shift().over("row"))
        apart = spells.sort("row", "start").with_columns(start=later)
        apart = apart.with_columns(pl.col("start", "stop").clip(first, stop)).filter(pl.col("start") < pl.col("stop"))
        cut = calendar.overlaps(apart)
        period = cut["period"].to_numpy()
        begin, end = (
            np.maximum(cut["start"].to_numpy(), edges[period]),
            np.minimum(cut["stop"].to_numpy(), edges[period + 1]),
        )
        lost = matrix(
            ratio(seen[end - first] - seen[begin - first], in_period[period]),
            cut["row"],
            period,
            (size, calendar.count),
        )
        lost.data = lost.data.round(14)
        return lost

    size = len(inputs.points)
    lost = shares(_stockouts(rows, stop, inputs), size)
    local = rows.keys.join(spells.filter(pl.col("location") != ""), on="location")
    if local.height:
        by_key = shares(local.select("start", "stop", row="key"), rows.keys.height)
        lost = lost.maximum(rows.share_of_points(size) @ by_key)
        lost.data = lost.data.round(14)
    return ratio(in_period, whole).round(12), sparse.csr_array(lost)


def _stockouts(rows: DemandRows, stop: int, inputs: Inputs) -> pl.DataFrame:
    """A spell without an end lasts, unless the item has sold again and again since its first month."""
    spells = inputs.points.locate(inputs.tables["stockouts"], "stockouts")
    message = pl.format("A stock-out ends on {}, before it starts, and was left out.", "end")
    inputs.warnings.add_rows("impossible_dates", spells.filter(pl.col("end") < pl.col("start")), message)
    if spells["end"].has_nulls() and inputs.corrections.inferring:
        sales = spells.filter(pl.col("end").is_null()).select("point", "start").unique().join(rows.frame, on="point")
        since = (pl.col("date") - pl.col("start")).dt.total_days()
        sales = sales.filter(since >= 7, pl.col("quantity") > 0)
        ended = sales.group_by("point", "start").agg(
            end=pl.min("date") - pl.duration(days=1), days=pl.col("date").filter(since > 31).n_unique()
        )
        ended = ended.filter(inputs.corrections.stands("stockout_ended"))
        ended = ended.filter(pl.col("days") >= SALES_THAT_END_A_STOCKOUT).with_columns(
            before=0, after=stop - 1 - pl.col("end").cast(pl.Int64)
        )
        message = pl.format(
            "Its stock-out from {} has no end, but it sells again. It is taken to end on {}.", "start", "end"
        )
        inputs.corrections.add("stockout_ended", "days_of_history", ended, message, warn=True)
        spells = spells.join(ended.select("point", "start", found="end"), on=["point", "start"], how="left")
        spells = spells.with_columns(end=pl.coalesce("end", "found"))
    until = (pl.col("end").cast(pl.Int64) + 1).fill_null(stop)
    return spells.select(row="point", start=pl.col("start").cast(pl.Int64), stop=until)
