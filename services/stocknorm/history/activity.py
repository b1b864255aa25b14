"""The plant's activity over time, in the finest steps that its rows show."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import day_numbers, first_day, period_of
from stocknorm.history.grain import STRAY_SHARE, WEEKS_FOR_WEEKLY, end_of_monthly_totals, grain_of
from stocknorm.history.inputs import Inputs
from stocknorm.history.month import monthly_peak
from stocknorm.history.rows import DemandRows
from stocknorm.history.week import Week
from stocknorm.inventory.arrays import Ints
from stocknorm.inventory.graph import matrix
from stocknorm.inventory.lulls import activity
from stocknorm.parameters import Period
from stocknorm.points.corrections import as_date
from stocknorm.tables.schema import DAYS_IN

TRACE = 1e-200
"""What a row without demand leaves in its cell."""
HALF_DAY = 0.5


@dataclass(frozen=True)
class Activity:
    grain: Period
    week: Week
    days: Ints
    """The day numbers that have rows, in order."""
    edges: Ints
    """The first day of each step, and the day after the last. A step is a month, a week or a working day."""
    quantity: sparse.csr_array
    """`[key, step]`: the sum of the positive rows, or a `TRACE` where there are only others."""
    item: Ints
    """A number for the item of each key."""
    peak: float
    """With monthly periods, the share of a month's demand that falls on the same few days."""

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def per_year(self) -> float:
        worked = sum(load > HALF_DAY for load in self.week.load) if self.grain == "day" else 7
        return DAYS_IN["year"] / DAYS_IN[self.grain] * worked / 7

    @cached_property
    def by_item(self) -> sparse.csr_array:
        if self.item.max() + 1 == len(self.item):
            return self.quantity
        keys = np.arange(len(self.item))
        return sparse.csr_array(matrix(1, self.item, keys, (self.item.max() + 1, len(keys))) @ self.quantity)

    def between(self, start: int, stop: int) -> "Activity":
        """Some of the steps."""
        if (start, stop) == (0, self.steps):
            return self
        days = self.days[(self.days >= self.edges[start]) & (self.days < self.edges[stop])]
        return replace(self, days=days, edges=self.edges[start : stop + 1], quantity=self.quantity[:, start:stop])

    def up_to(self, day: int) -> "Activity":
        """With the steps that are over by this day, empty ones included."""
        edges = _edges(self.grain, self.week, int(self.edges[0]), day)
        edges = edges[: max(np.searchsorted(edges, day, "right"), 1)]
        quantity = self.quantity[:, : len(edges) - 1]
        quantity.resize((len(self.item), len(edges) - 1))
        return replace(self, edges=edges, quantity=quantity)


def plant_activity(rows: DemandRows, inputs: Inputs) -> Activity:
    """Transfers show that a location works, but set neither the grain nor the span while there are other rows."""
    dating = rows.frame.filter(pl.col("kind") != "transfer")
    dating = dating if dating.height else rows.frame
    days = _without_stray_years(dating["date"], inputs)
    if len(finer := _without_early_totals(dating, days, inputs)) < len(days):
        days, dating = finer, dating.filter(pl.col("date") >= as_date(finer[0]))
    first, last = int(days[0]), int(days[-1])
    grain, frame = (
        grain_of(dating, last - first),
        rows.frame.filter(pl.col("date").cast(pl.Int32).is_between(first, last)),
    )
    amounts = frame["quantity"].fill_null(1).clip(TRACE)
    daily = matrix(amounts, frame["key"], day_numbers(frame["date"]) - first, (rows.keys.height, last + 1 - first))

    week = Week.of_days(inputs.parameters.working_days or 7)
    if grain == "day" and not inputs.parameters.working_days and inputs.corrections.inferring:
        week = Week.learned(activity(daily, most=3).sum(axis=0), first)
    monthly = inputs.parameters.period == "month" and not inputs.parameters.textbook
    hidden = grain == "day" and monthly and inputs.corrections.inferring
    edges, peak = _edges(grain, week, first, last), monthly_peak(daily, first) if hidden else 0.0
    step = np.searchsorted(edges, np.arange(first, last + 1), "right") - 1
    quantity = sparse.csr_array((daily.data, step[daily.indices], daily.indptr), (rows.keys.height, len(edges) - 1))
    quantity.sum_duplicates()
    return Activity(grain, week, days, edges, quantity, rows.keys["item"].rle_id().to_numpy().astype(np.int64), peak)


def _edges(grain: Period, week: Week, first: int, last: int) -> Ints:
    """The edges of the steps that hold these two days and all between. A day off belongs to the working day before."""
    if grain != "day":
        return first_day(np.arange(*period_of([first, last], grain) + np.array([0, 2])), grain)
    starts = np.unique(week.worked_on(np.arange(first, max(first, last) + 8), HALF_DAY))
    return starts[: np.searchsorted(starts, last, "right") + 1]


def _without_early_totals(rows: pl.DataFrame, days: Ints, inputs: Inputs) -> Ints:
    """The days with rows, without monthly totals that were taken over from an older system."""
    stop = end_of_monthly_totals(rows, days)
    if stop is None:
        return days
    finding = f"The rows before {as_date(stop)} are monthly totals, and later ones are not."
    if days[-1] - stop < 7 * WEEKS_FOR_WEEKLY:
        inputs.warnings.add_general("period_too_fine", f"{finding} Sum the later ones by month too.")
        return days
    remedy = "They would pass for lumps, and were left out."
    return (
        days[days >= stop]
        if inputs.corrections.infer("period_too_fine", (int(days[0]), stop), finding, remedy)
        else days
    )


def _without_stray_years(dates: pl.Series, inputs: Inputs) -> Ints:
    """The days with rows, without the few that a mistyped year puts far from all others."""
    counts = dates.value_counts(name="rows").sort(dates.name)
    days, share = day_numbers(counts[dates.name]), np.cumsum(counts["rows"].to_numpy()) / len(dates)
    low, high = np.searchsorted(share, [STRAY_SHARE, 1 - STRAY_SHARE - 1e-9])
    gaps = np.flatnonzero(np.diff(days) > max(2 * DAYS_IN["year"], days[high] - days[low]))
    first, last = gaps[gaps < low].max(initial=-1) + 1, gaps[gaps >= high].min(initial=len(days) - 1)
    for day in np.concatenate([days[:first], days[last + 1 :]])[:20].tolist():
        message = f"Demand dated {as_date(day)} lies years from the rest and was left out."
        inputs.corrections.add_general("stray_date", "days_of_history", (day, day + 1), (1, 0), message, warn=True)
    return days[first : last + 1]
