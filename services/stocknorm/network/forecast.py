"""Forecasts: the mean of future periods, and the spread that past errors show (rule 7)."""

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or, ratio
from stocknorm.inventory.series import mean_square
from stocknorm.network.calendar import Calendar, day_numbers, first_day, one_date_a_period, period_of
from stocknorm.network.graph import Graph, mask, matrix
from stocknorm.network.history import History
from stocknorm.network.parameters import Period
from stocknorm.network.points import StockPoints

HORIZON_DAYS = 731
ERRORS_NEEDED = 3
WEEKEND = 2


class Forecast:
    """The rows of `forecast` known at `as_of`, spread over the run's periods by day.

    Between an item's first and last row a period without rows is zero; outside them nothing is known.
    """

    def __init__(self, rows: pl.DataFrame, points: StockPoints, calendar: Calendar, factor: Floats) -> None:
        self._calendar, self._size = calendar, len(points)
        rows = points.locate(rows.filter(pl.col("made_on").fill_null(calendar.as_of) <= calendar.as_of), "forecast")
        grain = _grain(rows, calendar.period)
        self._daily = grain == "day"
        rows = _without_ragged_end(rows, calendar) if self._daily else rows
        own = period_of(day_numbers(rows["date"]), grain)
        start, made = first_day(own, grain), day_numbers(rows["made_on"].fill_null(calendar.as_of))
        self._rows = rows.select(
            "point",
            quantity=pl.col("quantity") * factor[rows["point"].to_numpy()],
            start=start,
            stop=first_day(own + 1, grain),
            made=pl.when(pl.col("made_on").is_not_null()).then(made),
            lag=pl.when(pl.col("made_on").is_not_null()).then(calendar.index(start) - calendar.index(made)),
        )
        latest = self._issue(pl.lit(True), calendar.count, calendar.count + int(HORIZON_DAYS // calendar.days))
        self.sources, self.future = latest
        """The stock points that have a forecast, and theirs for each period from the present one; NaN if unknown."""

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
        past = self._rows.filter(pl.col("start") < int(self._calendar.start(self._calendar.count)))
        graph, usual = history.graph, np.nan_to_num(history.own.mean)
        judged = graph.below(mask(past["point"].to_numpy(), self._size) & history.movements.recorded)
        horizon = np.minimum(horizon, past.select(pl.col("lag").max().fill_null(0)).item())
        expected = graph.explode(usual)
        for ahead in np.unique(horizon[judged]):
            early = pl.col("lag").fill_null(ahead) >= pl.col("lag").max().over("point").clip(0, ahead).fill_null(0)
            sources, forecasts = self._issue(early, 0, self._calendar.count, trim=False)
            known = ~np.isnan(forecasts) & history.movements.recorded[sources, None]
            surplus = self._cells(sources, np.where(known, forecasts - usual[sources, None], 0))
            surplus = surplus - surplus.multiply(history.movements.lost)
            points = np.flatnonzero(judged & (horizon == ahead))
            misses = history.blocks(points, sparse.csr_array(history.movements.quantity - surplus))
            for miss, covered in zip(misses, history.blocks(points, self._cells(sources, known)), strict=True):
                weight = miss.weight * (covered.quantity > 0)
                variance[miss.points] = mean_square(miss.quantity - weight * expected[miss.points, None], weight)
                count[miss.points] = np.count_nonzero(weight, axis=1)
        return np.where(count >= ERRORS_NEEDED, variance, np.nan), count

    def _issue(self, eligible: pl.Expr, first: int, stop: int, trim: bool = True) -> tuple[Ints, Floats]:
        """The latest eligible forecast of each day, summed for the periods from `first` up to `stop`."""
        begin, end = map(int, self._calendar.start([first, stop]))
        rows = self._rows.filter(eligible, pl.col("stop") > begin, pl.col("start") < end)
        if rows.is_empty():
            return np.zeros(0, np.int64), np.zeros((0, 0 if trim else stop - first))
        rows = rows.filter(pl.col("made").eq_missing(pl.col("made").max().over("point", "start")))
        cut = self._calendar.overlaps(rows).filter(pl.col("period").is_between(first, stop - 1)).sort("quantity")
        sources, row = np.unique(cut["point"].to_numpy(), return_inverse=True)
        column = cut["period"].to_numpy() - first
        width = column.max() + 1 if trim else stop - first
        share = cut.select(pl.col("quantity") * pl.col("days") / (pl.col("stop") - pl.col("start"))).to_series()
        totals = matrix(share, row, column, (len(sources), width)).toarray()
        span = rows.group_by("point").agg(pl.min("start"), pl.max("stop")).sort("point")
        edges = self._calendar.start(first + np.arange(width + 1))
        inside = (edges[1:] > span["start"].to_numpy()[:, None]) & (edges[:-1] < span["stop"].to_numpy()[:, None])
        # The table may begin or end within a period, whose total is then scaled up to a whole one.
        begin, end = rows.select(pl.min("start"), pl.max("stop")).row(0)
        limits = (min(begin, self._calendar.today), None) if self._daily else (begin, end)
        covered = np.diff(np.clip(edges, *limits)) / np.diff(edges)
        return sources, np.where(inside, ratio(totals, covered), np.nan)

    def _cells(self, sources: Ints, values: Floats | Bools) -> sparse.csr_array:
        row, column = np.nonzero(values)
        return matrix(values[row, column], sources[row], column, (self._size, values.shape[1]))


def _without_ragged_end(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Daily rows without a last period that they stop short of, which would pass for a fall in demand."""
    days = day_numbers(rows["date"])
    period = calendar.index(days)
    if not len(days) or period.max() <= calendar.count or days.max() + 1 + WEEKEND >= calendar.start(period.max() + 1):
        return rows
    return rows.filter(period < period.max())


def _grain(rows: pl.DataFrame, period: Period) -> Period:
    """How long a stretch one row forecasts, which may be longer than the run's period."""
    dates = rows["date"].unique()
    if len(dates) > 1 and (dates.dt.day().n_unique() == 1 or (dates == dates.dt.month_end()).all()):
        return "month"
    if (
        len(dates) > 1
        and dates.dt.weekday().n_unique() == 1
        and not (period == "month" and one_date_a_period(rows, period))
    ):
        return "week"
    return period if one_date_a_period(rows, period) else "day"
