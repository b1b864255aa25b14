"""Forecasts: the mean of future periods, and the spread that past errors show (rule 7)."""

from typing import get_args

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar, day_numbers, first_day, period_of
from stocknorm.history.grain import one_date_a_period
from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or, ratio
from stocknorm.inventory.graph import Graph, mask, matrix
from stocknorm.inventory.series import mean_square
from stocknorm.network.explosion import History
from stocknorm.parameters import Period
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.schema import DAYS_IN

HORIZON_DAYS = 731
ERRORS_NEEDED = 3
WEEKEND = 2
SHORTEST_MONTH = 25
"""The fewest days between the first, or the last, working days of two months."""


class Forecast:
    """The rows of `forecast` known at `as_of`, spread over the run's periods by day.

    Between an item's first and last row a period without rows is zero; outside them nothing is known.
    """

    def __init__(
        self, rows: pl.DataFrame, points: StockPoints, calendar: Calendar, factor: Floats, warnings: Warnings
    ) -> None:
        self.calendar, self._size = calendar, len(points)
        rows = _with_stretches(points.locate(rows.with_columns(origin="location"), "forecast"), calendar)
        made = day_numbers(rows["made_on"].fill_null(calendar.as_of))
        lag = calendar.index(rows["start"].to_numpy()) - calendar.index(made)
        self._rows = rows.select(
            *("point", "origin", "grain", "start", "stop", "made_on"),
            quantity=pl.col("quantity") * factor[rows["point"].to_numpy()],
            lag=pl.when(pl.col("made_on").is_not_null()).then(lag),
        )
        latest = self._issue(self._rows, calendar.count, calendar.count + int(HORIZON_DAYS // calendar.days))
        self.sources, self.future = latest
        """The stock points that have a forecast, and theirs for each period from the present one; NaN if unknown."""
        if self.future.shape[1] > 1:  # Forecasts often leave out the period in progress.
            self.future[:, 0] = known_or(self.future[:, 0], self.future[:, 1])
            message = "Its forecast starts later than the next period, so its usual demand stands in until then."
            warnings.add("fallback", self.sources[np.isnan(self.future[:, 0])], message)

    def rates(self, graph: Graph, usual: Floats, mix: sparse.csr_array) -> tuple[Ints, Floats]:
        """The stock points that a forecast reaches, and their exploded demand in each future period.

        `mix[point, source]` is the own demand that follows from one unit of a source's.
        """
        has_forecast = mask(self.sources, self._size)
        reached = np.flatnonzero(graph.below(mix @ has_forecast > 0))
        if not len(reached):
            return reached, np.zeros((0, 0))
        own = mix @ self._cells(self.sources, self.expected(usual))
        others = graph.explode(mix @ np.where(has_forecast, 0, usual))
        return reached, graph.explode_rows(own, reached) + others[reached, None]

    def expected(self, usual: Floats) -> Floats:
        """`future`, where it is silent filled with the usual own demand, or else with the mean of the forecast."""
        fallback = np.where(usual[self.sources] > 0, usual[self.sources], np.nanmean(self.future, axis=1))
        return known_or(self.future, fallback[:, None])

    def error_variance(self, history: History, horizon: Ints) -> tuple[Floats, Floats]:
        """The mean square error of forecasts made `horizon` periods ahead, and the number of errors behind it.

        A stock point is judged on the exploded forecasts of all its sources; one without is expected at its mean.
        Bias counts as error. NaN where past forecasts are too few.
        """
        variance, count = np.full(self._size, np.nan), np.zeros(self._size)
        comparable = (history.movements.recorded & ~history.movements.retired)[self._rows["point"].to_numpy()]
        past = self._rows.filter(comparable, pl.col("start") < int(self.calendar.start(self.calendar.count)))
        graph, usual = history.graph, np.nan_to_num(history.own.mean)
        judged = graph.below(mask(past["point"].to_numpy(), self._size))
        past = past.with_columns(furthest=pl.col("lag").max().over("point").fill_null(0).clip(0))
        horizon = np.minimum(horizon, past["furthest"].to_numpy().max(initial=0))
        expected = graph.explode(usual)
        for ahead in np.unique(horizon[judged]):
            early = past.filter(pl.col("lag").fill_null(ahead) >= pl.col("furthest").clip(0, ahead))
            sources, forecasts = self._issue(early, 0, self.calendar.count, trim=False)
            known = ~np.isnan(forecasts)
            surplus = self._cells(sources, np.where(known, forecasts - usual[sources, None], 0))
            surplus = surplus - surplus.multiply(history.movements.lost)
            points = np.flatnonzero(judged & (horizon == ahead))
            misses = history.blocks(points, sparse.csr_array(history.movements.quantity - surplus))
            for miss, covered in zip(misses, history.blocks(points, self._cells(sources, known)), strict=True):
                weight = miss.weight * (covered.quantity > 0)
                variance[miss.points] = mean_square(miss.quantity - weight * expected[miss.points, None], weight)
                count[miss.points] = np.count_nonzero(weight, axis=1)
        return np.where(count >= ERRORS_NEEDED, variance, np.nan), count

    def _issue(self, rows: pl.DataFrame, first: int, stop: int, trim: bool = True) -> tuple[Ints, Floats]:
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

    def _cells(self, sources: Ints, values: Floats | Bools) -> sparse.csr_array:
        row, column = np.nonzero(values)
        return matrix(values[row, column], sources[row], column, (self._size, values.shape[1]))


def _with_stretches(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The rows with their `grain`, and the days from `start` up to `stop` that each forecasts."""
    day = pl.col("date")
    at_edge = (day.dt.day() == 1).all() | (day == day.dt.month_end()).all()
    monthly = (at_edge & (pl.len() > 1)) | ((day.dt.day().n_unique() == 1) & (pl.len() > 2))
    weekly = (day.dt.weekday().n_unique() == 1) & (day.sort().diff().dt.total_days().min() == 7)
    common = _common_grain(rows, calendar.period)
    grain = pl.when(monthly).then(pl.lit("month")).when(weekly).then(pl.lit("week")).otherwise(pl.lit(common))
    rows = rows.join(rows.select("point", "date").unique().group_by("point").agg(grain=grain), on="point")
    parts = []
    for name in get_args(Period):
        part = rows.filter(grain=name)
        part = _without_ragged_end(part, calendar) if name == "day" else part
        own = period_of(day_numbers(part["date"]), name)
        parts.append(part.with_columns(start=first_day(own, name), stop=first_day(own + 1, name)))
    return pl.concat(parts)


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
        return period
    rows = rows.rename({"point": "key"})
    if dates.dt.day().n_unique() == 1 or (dates == dates.dt.month_end()).all():
        return "month"
    months_apart = len(dates) > 2 and np.diff(day_numbers(dates)).min() >= SHORTEST_MONTH
    if (months_apart or period == "month") and one_date_a_period(rows, "month"):
        return "month"
    if dates.dt.weekday().n_unique() == 1:
        return "week"
    return period if one_date_a_period(rows, period) else "day"
