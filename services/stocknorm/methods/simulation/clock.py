"""Cutting periods into the steps that the kernels take."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar, day_numbers
from stocknorm.history.lead_times import LeadTimes
from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.network.build import Network

LEAD_TIMES = ("lead_time_days", "lead_time_sd_days", "review_days")
FINEST_IN_A_DAY = 4
MOST_TRACED_STEPS = 5_000
LONGEST_WARM_UP_YEARS = 5


@dataclass(frozen=True)
class Clock:
    per_period: int
    step_days: float
    steps: Ints
    """The first step of each period that counts, and the step after the last. Those before are the warm-up."""
    days: Ints
    """The day numbers of the same moments."""
    continuous: bool = False
    """Whether an item without a review interval is looked at in every step, and not once a period."""
    continuous_with_lots: bool = False
    """The same for those alone that have an order quantity, as the formulas for them assume."""

    @classmethod
    def even(cls, calendar: Calendar, first: int, periods: int, per_period: int, warm_up: int = 0) -> "Clock":
        counted = np.arange(periods + 1)
        return cls(
            per_period, calendar.days / per_period, (warm_up + counted) * per_period, calendar.start(first + counted)
        )

    def step_of(self, dates: pl.Series) -> Ints:
        """Dates up to the first period's start give step 0, so that they govern the warm-up too."""
        days = day_numbers(dates)
        return np.where(days <= self.days[0], 0, np.interp(days, self.days, self.steps).round()).astype(np.int64)

    def traced_dates(self) -> pl.Series:
        steps = np.arange(self.steps[0], min(self.steps[-1], self.steps[0] + MOST_TRACED_STEPS))
        return pl.Series("date", np.floor(np.interp(steps, self.steps, self.days) + 1e-6)).cast(pl.Int64).cast(pl.Date)


def in_demand_time(network: Network[Any]) -> LeadTimes:
    """The lead times in days of usual demand, as the sizing counts them. Drawn demand knows no weekend or closure."""
    lead, factor = network.lead, network.busiest * network.peak_factor * network.coming_share
    sd = lead.sd_days * network.coming_share
    return replace(lead, days=lead.days * factor, review_days=lead.review_days * factor, sd_days=sd)


def steps_needed(network: Network[Any], wanted: Bools) -> int:
    """The fewest steps in a period that make all lead times and review intervals whole, or else one a day."""
    lead, days = network.lead, network.calendar.days
    lengths = np.unique(np.concatenate([lead.days[wanted], lead.review_days[wanted]])) / days
    if not lead.sd_days[wanted].any():
        for steps in range(1, max(round(days), FINEST_IN_A_DAY) + 1):
            if np.allclose(lengths * steps, (lengths * steps).round(), rtol=0, atol=1e-4):
                return steps
    return round(days)


def periods_to_settle(network: Network[Any], eligible: Bools, linked: bool) -> int:
    """Long enough for the first orders to arrive; where stock points supply each other, along the longest path."""
    longest = np.where(eligible, network.exposure + 3 * network.exposure_sd, 0)
    if linked:
        for rows, uses in network.graph.levels:
            longest[rows] += np.maximum.reduceat(longest[uses.indices], uses.indptr[:-1])
    return math.ceil(min(longest.max(initial=0), LONGEST_WARM_UP_YEARS * network.calendar.per_year) - 1e-6)


def lead_times(network: Network[Any]) -> pl.DataFrame:
    """Each stock point's `LEAD_TIMES`, null where unknown."""
    lead = network.lead
    return network.points.keys.with_columns(
        **dict(zip(LEAD_TIMES, (lead.days, lead.sd_days, lead.review_days), strict=True))
    ).fill_nan(None)


def in_steps(days: pl.DataFrame, clock: Clock) -> dict[str, Floats]:
    """From `LEAD_TIMES` and `order_quantity`: the exposure, its deviation, and the time between two reviews.

    Without a review interval that is a period, or the exposure if shorter. An exposure under half a step is none.
    """
    lead, sd, review = days.select(LEAD_TIMES).to_numpy().T / clock.step_days
    exposure = np.where(lead + review < 0.5, 0, np.maximum(lead + review, 1)).round(3)
    watched = clock.continuous | (clock.continuous_with_lots & (days["order_quantity"].fill_null(0).to_numpy() > 0))
    cycle = np.where(review > 0, review.round(), np.minimum(np.where(watched, 1, clock.per_period), np.floor(exposure)))
    return {"exposure": exposure, "exposure_sd": sd, "cycle": np.maximum(cycle, 1)}
