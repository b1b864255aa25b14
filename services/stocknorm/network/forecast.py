"""Forecasts: the mean of future periods, and what past errors show."""

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from stocknorm.history.calendar import HORIZON_DAYS, Calendar, day_numbers
from stocknorm.history.inputs import Inputs
from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or, ratio
from stocknorm.inventory.forecast_errors import error_variance, lasting_bias, overwritten
from stocknorm.inventory.graph import mask, matrix
from stocknorm.network.explosion import History
from stocknorm.network.forecast_rows import ForecastRows
from stocknorm.points.warnings import as_text

ERRORS_NEEDED = 3
FAR_OFF, FAR_OFF_PERIODS = 4, 6
REGULAR = 0.8
"""The share of periods with demand from which a few scattered forecast rows are taken as exceptions."""


class Forecast:
    """What is known at `as_of`. `judge` then sets it against the history."""

    def __init__(self, inputs: Inputs, calendar: Calendar, factor: Floats) -> None:
        self.calendar, self._inputs, self._size = calendar, inputs, len(inputs.points)
        self.sources, self.future = np.zeros(0, np.int64), np.zeros((0, 1))
        """The stock points that have a forecast, and theirs for each period from the present one; NaN if unknown."""
        self.bias = np.ones(self._size)
        """What each stock point's forecast was multiplied by."""
        if inputs.tables["forecast"].is_empty():
            return
        self._rows = ForecastRows(_without_copies(inputs), inputs.points, calendar, factor)
        stop = calendar.count + int(HORIZON_DAYS // calendar.days)
        sources, future = self._rows.latest(self._rows.frame, calendar.count, stop)
        if len(sources):
            self.sources, self.future = sources, self._evened(future)
        if self.future.shape[1] > 1:  # Forecasts often leave out the period in progress.
            lone = np.count_nonzero(self.future > 0, axis=1) == 1
            self.future[:, 0] = known_or(self.future[:, 0], np.where(lone, np.nan, self.future[:, 1]))
            message = "Its forecast starts later, so its usual demand stands in until then."
            inputs.warnings.add("fallback", self.sources[np.isnan(self.future[:, 0])], message)

    @property
    def level(self) -> Floats:
        """The mean of each stock point's forecast, and zero without one."""
        level = np.zeros(self._size)
        level[self.sources] = np.nanmean(self.future, axis=1)
        return level

    def expected(self, usual: Floats) -> Floats:
        """`future`, with the usual own demand where it is silent, and in one more period, which holds from then on.

        Without a usual demand, a forecast's mean stands in before it starts, and its last period is held.
        """
        own, known = usual[self.sources, None], ~np.isnan(self.future)
        future = np.pad(self.future, ((0, 0), (0, int((own > 0).any()))), constant_values=np.nan)
        last = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1, keepdims=True)
        ended = np.arange(future.shape[1]) > last
        held = np.where(ended, np.take_along_axis(future, last, axis=1), self.level[self.sources, None])
        return known_or(future, np.where(own > 0, own, held))

    def judge(self, history: History, horizon: Ints) -> tuple[Floats, Floats]:
        """Correct `future`, and give the variance of errors over `horizon` periods and the number of errors behind it.

        A stock point is judged on the exploded forecasts of all its sources; one without is expected at its mean.
        Only forecasts that are still made count. The variance is for one period, and NaN where errors are too few.
        """
        if not len(self.sources):
            return np.full(self._size, np.nan), np.zeros(self._size)
        self._open_gaps(history)
        variance, count = self._judged(history, horizon)
        self._warn_if_far_off(history, count)
        return variance, count

    def _judged(self, history: History, horizon: Ints) -> tuple[Floats, Floats]:
        variance, count = np.full(self._size, np.nan), np.zeros(self._size)
        own, graph, usual = history.movements, history.graph, np.nan_to_num(history.own.mean)
        in_use = own.recorded & ~own.retired & mask(self.sources, self._size)
        past = self._rows.frame.filter(pl.col("start") < int(self.calendar.start(self.calendar.count)))
        past = past.filter(pl.lit(pl.Series(in_use)).gather("point"))
        past = past.with_columns(furthest=pl.col("lag").max().over("point").fill_null(0).clip(0))
        if past.is_empty() or not self.calendar.count:
            return variance, count
        self._correct_bias(history, *self._made_ahead(past, pl.lit(pl.Series(horizon)).gather("point"), history))
        judged = graph.below(mask(past["point"].to_numpy(), self._size))
        expected, furthest = graph.explode(usual), past["furthest"].to_numpy().max()
        for ahead in np.unique(np.minimum(horizon[judged], furthest)):
            sources, forecasts = self._made_ahead(past, pl.lit(int(ahead)), history)
            known = ~np.isnan(forecasts)
            surplus = np.where(known, forecasts * self.bias[sources, None] - usual[sources, None], 0)
            surplus = self._cells(sources, surplus * own.weight)
            points = np.flatnonzero(judged & (np.minimum(horizon, furthest) == ahead))
            misses = history.blocks(points, sparse.csr_array(own.quantity - surplus + surplus.multiply(own.lost)))
            for miss, covered in zip(misses, history.blocks(points, self._cells(sources, known)), strict=True):
                weight = miss.weight * (covered.quantity > 0)
                errors = miss.quantity - weight * expected[miss.points, None]
                for length in np.unique(horizon[miss.points]).tolist():
                    rows = horizon[miss.points] == length
                    variance[miss.points[rows]] = error_variance(errors[rows], weight[rows], length)
                count[miss.points] = np.count_nonzero(weight, axis=1)
        return np.where(count >= ERRORS_NEEDED, variance, np.nan), count

    def _made_ahead(self, past: pl.DataFrame, ahead: pl.Expr, history: History) -> tuple[Ints, Floats]:
        """Past forecasts made so many periods ahead, or as far as the table has them; NaN without a true one."""
        early = past.filter(pl.col("lag").is_null() | (pl.col("lag") >= pl.min_horizontal("furthest", ahead)))
        sources, forecasts = self._rows.latest(early, 0, self.calendar.count, trim=False)
        actual = history.movements.quantity[sources].toarray()
        copied = overwritten(forecasts, actual)
        forecasts = self._evened(forecasts)
        forecasts[self._are_scattered(sources, forecasts, history)[:, None] & (forecasts == 0)] = np.nan
        self._drop_padding(sources, forecasts, actual)
        found = pl.DataFrame({"point": sources, "before": np.sum(~np.isnan(forecasts), axis=1)})
        found = found.with_columns(after=pl.col("before") - copied.sum(axis=1)).filter(
            pl.col("after") < pl.col("before")
        )
        message = pl.lit(
            "Past forecasts that equal what happened were overwritten, and show no error. They were left out."
        )
        self._inputs.corrections.add("forecast_overwritten", "forecast_periods", found, message, warn=True)
        return sources, np.where(copied, np.nan, forecasts)

    def _drop_padding(self, sources: Ints, forecasts: Floats, actual: Floats) -> None:
        """Zeros before the first real forecast are empty cells, where the item sold in nearly all those periods."""
        zeros = (np.cumsum(forecasts > 0, axis=1) == 0) & (forecasts == 0)
        count = zeros.sum(axis=1)
        padded = (count > 0) & ((zeros & (actual > 0)).sum(axis=1) >= REGULAR * count)
        forecasts[zeros & padded[:, None]] = np.nan
        message = "Its past forecasts start with zeros although it sold. They were taken as no forecast."
        self._inputs.warnings.add("fallback", sources[padded], message)

    def _warn_if_far_off(self, history: History, errors: Floats) -> None:
        """A forecast in another unit, or for other periods than it seems, has no record that would show it."""
        level, usual, quantity = self.level, np.nan_to_num(history.own.mean), history.movements.quantity
        regular = np.diff(quantity.indptr) >= np.maximum(REGULAR * history.own.periods, FAR_OFF_PERIODS)
        if not (regular := regular & mask(self.sources, self._size) & (errors < ERRORS_NEEDED)).any():
            return
        far = (level > np.maximum(FAR_OFF * usual, quantity.max(axis=1).toarray())) | (level < usual / FAR_OFF)
        message = (
            f"Its forecast is {{}} a {self.calendar.period}, and its history {{}}. The forecast is used: check it."
        )
        self._inputs.warnings.add("odd_value", regular & far, message, level, usual)

    def _evened(self, forecasts: Floats) -> Floats:
        """Days as the mean of the week from them on, where the working week already says how demand falls on them."""
        if self.calendar.period != "day" or self.calendar.week.even or forecasts.shape[1] < 7:
            return forecasts
        weeks = sliding_window_view(forecasts, 7, axis=1).mean(axis=2)
        return known_or(np.pad(weeks, ((0, 0), (0, 6)), mode="edge"), forecasts)

    def _are_scattered(self, sources: Ints, forecasts: Floats, history: History) -> Bools:
        """Where most periods lack a row although the item sells in nearly all, as if only promotions are forecast."""
        sells = ratio(np.diff(history.movements.quantity.indptr), history.own.periods)[sources]
        explicit = mask(self._rows.frame.filter(pl.col("quantity") == 0)["point"].to_numpy(), self._size)[sources]
        scattered: Bools = (
            ((forecasts == 0).sum(axis=1) >= (forecasts > 0).sum(axis=1)) & (sells >= REGULAR) & ~explicit
        )
        return scattered

    def _open_gaps(self, history: History) -> None:
        gaps = self._are_scattered(self.sources, self.future, history)[:, None] & (self.future == 0)
        self.future[gaps] = np.nan
        message = (
            "Its forecast has rows for only a few periods, so its usual demand stands in between. Give zeros as rows."
        )
        self._inputs.warnings.add("fallback", self.sources[gaps.any(axis=1)], message)

    def _correct_bias(self, history: History, sources: Ints, forecasts: Floats) -> None:
        year, inputs = slice(-round(self.calendar.per_year), None), self._inputs
        bias = np.ones(self._size)
        for points, quantity, weight in history.own_blocks(sources):
            expected = (forecasts[np.searchsorted(sources, points)] * weight)[:, year]
            bias[points] = lasting_bias(expected, quantity[:, year], ~np.isnan(expected) & (weight[:, year] > 0))
        bias[~inputs.corrections.standing("forecast_biased")] = 1
        found = pl.DataFrame({"before": self.level, "after": self.level * bias, "share": 100 * bias}).with_row_index(
            "point"
        )
        finding = pl.format(
            "Its demand has been {}% of its forecast, period after period.", as_text(pl.col("share").round())
        )
        if inputs.corrections.inferring:
            message = finding + " The forecast was scaled to that."
            inputs.corrections.add("forecast_biased", "forecast", found.filter(bias != 1), message, warn=True)
            self.bias, self.future = bias, self.future * bias[self.sources, None]
        else:
            inputs.warnings.add_rows("forecast_biased", inputs.points.keys.hstack(found).filter(bias != 1), finding)

    def _cells(self, sources: Ints, values: Floats | Bools) -> sparse.csr_array:
        row, column = np.nonzero(values)
        return matrix(values[row, column], sources[row], column, (self._size, values.shape[1]))


def _without_copies(inputs: Inputs) -> pl.DataFrame:
    """Equal rows add up, as for two customers, unless every row of the table stands exactly twice."""
    rows = inputs.tables["forecast"]
    once = rows.unique(maintain_order=True) if 2 * rows.hash_rows().n_unique() == rows.height else rows
    if once is rows or once["quantity"].n_unique() < 2 or not rows.is_duplicated().all():
        return rows
    finding = "Every row of forecast stands twice."
    if not inputs.corrections.inferring:
        inputs.warnings.add_general("repeated_rows", f"{finding} They add up, since infer_corrections is off.")
        return rows
    days, total = day_numbers(rows["date"]), float(once["quantity"].sum())
    span, message = (int(days.min()), int(days.max()) + 1), f"{finding} The copies were left out."
    inputs.corrections.add_general("repeated_rows", "forecast", span, (2 * total, total), message, warn=True)
    return once
