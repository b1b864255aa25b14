"""The rows of `forecast`, spread over the run's periods by day."""

from typing import get_args

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar, day_numbers, first_day, period_of
from stocknorm.history.grain import one_date_a_period
from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.graph import matrix
from stocknorm.parameters import Period
from stocknorm.points.stock_points import StockPoints
from stocknorm.tables.schema import DAYS_IN

WEEKEND = 2
SHORTEST_MONTH = 25
"""The fewest days between the first, or the last, working days of two months."""
QUARTER_DAYS = (85, 97)
MONTHS_IN = {"quarter": 3, "year": 12}


class ForecastRows:
    """Between an item's first and last row a period without rows is zero; outside them nothing is known."""

    def __init__(self, rows: pl.DataFrame, points: StockPoints, calendar: Calendar, factor: Floats) -> None:
        self.calendar = calendar
        rows = _with_stretches(points.locate(rows.with_columns(origin="location"), "forecast"), calendar)
        made = day_numbers(rows["made_on"].fill_null(calendar.as_of))
        lag = calendar.index(rows["start"].to_numpy()) - calendar.index(made)
        rows = rows.select(
            *("point", "origin", "grain", "start", "stop", "made_on"),
            quantity=pl.col("quantity") * factor[rows["point"].to_numpy()],
            lag=pl.when(pl.col("made_on").is_not_null()).then(lag),
        )
        self.frame = _on_common_edges(rows)

    def latest(self, rows: pl.DataFrame, first: int, stop: int, trim: bool = True) -> tuple[Ints, Floats]:
        """The latest of these forecasts for each day, summed for the periods from `first` up to `stop`."""
        begin, end = map(int, self.calendar.start([first, stop]))
        rows = rows.filter(pl.col("stop") > begin, pl.col("start") < end)
        if rows.is_empty():
            return np.zeros(0, np.int64), np.zeros((0, 0 if trim else stop - first))
        rows = rows.filter(pl.col("made_on").eq_missing(pl.col("made_on").max().over("point", "origin", "start")))
        cut = self.calendar.overlaps(rows).filter(pl.col("period").is_between(first, stop - 1)).sort("quantity")
        sources, row = np.unique(cut["point"].to_numpy(), return_inverse=True)
        column = cut["period"].to_numpy() - first
        width = column.max() + 1 if trim else stop - first
        share = cut.select(pl.col("quantity") * pl.col("days") / (pl.col("stop") - pl.col("start"))).to_series()
        totals = matrix(share, row, column, (len(sources), width)).toarray()
        span = rows.group_by("point").agg(pl.min("start"), pl.max("stop"), pl.first("grain")).sort("point")
        edges = self.calendar.start(first + np.arange(width + 1))
        inside = (edges[1:] > span["start"].to_numpy()[:, None]) & (edges[:-1] < span["stop"].to_numpy()[:, None])
        return sources, np.where(inside, ratio(totals, self._covered(span, edges)), np.nan)

    def _covered(self, span: pl.DataFrame, edges: Ints) -> Floats:
        """The share of each period that each stock point's forecast speaks of, as it may begin or end within one.

        Rows shorter than a period may leave out their zeros, so they reach as far as any of their grain do.
        """
        start, stop, daily = pl.col("start"), pl.col("stop"), pl.col("grain") == "day"
        short = pl.col("grain").is_in([name for name, days in DAYS_IN.items() if days < self.calendar.days])
        limits = span.with_columns(
            pl.when(short).then(start.min().over("grain")).otherwise(start),
            pl.when(short).then(stop.max().over("grain")).otherwise(stop),
        ).select(
            pl.when(daily).then(start.clip(None, self.calendar.today)).otherwise(start),
            pl.when(daily).then(int(edges[-1])).otherwise(stop).alias("stop"),
        )
        return ratio(np.diff(np.clip(edges, *limits.to_numpy().T[:, :, None])), np.diff(edges))


def _with_stretches(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The rows with their `grain`, and the days from `start` up to `stop` that each forecasts."""
    rows = _with_grains(rows, calendar.period)
    parts = []
    for name in get_args(Period):
        part = rows.filter(grain=name)
        part = _without_ragged_end(part, calendar) if name == "day" else part
        own = period_of(day_numbers(part["date"]), name)
        parts.append(part.with_columns(start=first_day(own, name), stop=first_day(own + 1, name)))
    return pl.concat([*parts, *(_of_months(rows.filter(grain=name), months) for name, months in MONTHS_IN.items())])


def _with_grains(rows: pl.DataFrame, period: Period) -> pl.DataFrame:
    """A stock point's dates show its grain. If they show none, it may have months among finer rows, or versions."""
    day = pl.col("date")
    gap = day.sort().diff().dt.total_days().min()
    on_edge = (day.dt.day() == 1).all() | (day == day.dt.month_end()).all()
    shown = {
        "year": on_edge & gap.is_between(365, 366) & day.dt.strftime("%m-%d").is_in(["01-01", "12-31"]).all(),
        "quarter": gap.is_between(*QUARTER_DAYS) & ((day.dt.month() % 3).n_unique() == 1),
        "month": (on_edge & (pl.len() > 1)) | ((day.dt.day().n_unique() == 1) & (pl.len() > 2)),
        "week": (day.dt.weekday().n_unique() == 1) & (gap == 7),
    }
    grain = pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in shown.items())
    common = pl.lit(_common_grain(rows, period))
    rows = rows.join(rows.select("point", "date").unique().group_by("point").agg(grain=grain), on="point")
    if not rows["grain"].has_nulls():
        return rows
    version = ["point", "made_on"]
    dates = rows.filter(pl.col("grain").is_null()).select(*version, "date").unique().sort("date")
    first, last = day.dt.day() == 1, day == day.dt.month_end()
    follows = day.diff().dt.total_days().is_between(28, 31) & ((first & first.shift()) | (last & last.shift()))
    dates = dates.with_columns(monthly=(follows | follows.shift(-1)).over(version).fill_null(False))
    weekly = (shown["week"] & (pl.len() > 2)).over(*version, "monthly")
    dates = dates.with_columns(own=pl.when("monthly").then(pl.lit("month")).when(weekly).then(pl.lit("week")))
    rows = rows.join(dates.drop("monthly"), on=[*version, "date"], how="left", nulls_equal=True)
    return rows.with_columns(grain=pl.coalesce("grain", "own", common)).drop("own")


def _of_months(rows: pl.DataFrame, months: int) -> pl.DataFrame:
    """A row on a month's first days opens its stretch, one on its last days closes it, and any other lies in it."""
    month, day = period_of(day_numbers(rows["date"]), "month"), rows["date"].dt.day().to_numpy()
    first = np.select([day <= 7, day >= SHORTEST_MONTH], [month, month + 1 - months], month - month % months)
    return rows.with_columns(start=first_day(first, "month"), stop=first_day(first + months, "month"))


def _on_common_edges(rows: pl.DataFrame) -> pl.DataFrame:
    """A stock point's rows of several grains, cut wherever one starts or stops, so that versions can be compared."""
    mixed = rows.select(pl.col("grain").n_unique().over("point") > 1).to_series()
    if not mixed.any():
        return rows
    whole = rows.filter(mixed).with_columns(days=pl.col("stop") - pl.col("start"))
    edges = pl.concat([whole.select("point", edge=name) for name in ("start", "stop")]).unique().sort("point", "edge")
    edges = edges.with_row_index("at")
    for name in ("start", "stop"):
        whole = whole.join(edges.rename({"edge": name, "at": f"{name}_at"}), on=["point", name])
    cut = whole.with_columns(at=pl.int_ranges("start_at", "stop_at")).explode("at")
    cut = cut.with_columns(start=edges["edge"].gather(cut["at"]), stop=edges["edge"].gather(cut["at"] + 1))
    share = (pl.col("stop") - pl.col("start")) / pl.col("days")
    cut = cut.with_columns(pl.col("quantity") * share, grain=pl.lit("mixed"))
    return pl.concat([rows.filter(~mixed), cut.select(rows.columns)])


def _without_ragged_end(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Daily rows without a last period that they stop short of, which would pass for a fall in demand."""
    days = day_numbers(rows["date"])
    period = calendar.index(days)
    if not len(days) or period.max() <= calendar.count or days.max() + 1 + WEEKEND >= calendar.start(period.max() + 1):
        return rows
    return rows.filter(period < period.max())


def _common_grain(rows: pl.DataFrame, period: Period) -> Period:
    """How long a stretch one row forecasts, for the stock points whose own dates do not show it."""
    dates = rows["date"].unique().sort()
    if len(dates) < 2:
        opens_month = len(dates) and dates[0].day == 1 and dates[0].weekday() and rows["point"].n_unique() > 1
        return "month" if opens_month else period
    rows = rows.rename({"point": "key"})
    if dates.dt.day().n_unique() == 1 or (dates == dates.dt.month_end()).all():
        return "month"
    months_apart = len(dates) > 2 and np.diff(day_numbers(dates)).min() >= SHORTEST_MONTH
    if (months_apart or period == "month") and one_date_a_period(rows, "month"):
        return "month"
    if dates.dt.weekday().n_unique() == 1:
        return "week"
    return period if one_date_a_period(rows, period) else "day"
