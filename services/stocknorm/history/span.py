"""Where history starts and ends, and the calendar that follows."""

from datetime import date

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.activity import HALF_DAY, Activity
from stocknorm.history.calendar import MAX_PERIODS, Calendar, day_number, day_numbers, first_day, period_of
from stocknorm.history.grain import grain_of, summed_by, supported_period
from stocknorm.history.inputs import Inputs
from stocknorm.history.rows import DemandRows
from stocknorm.history.week import Week
from stocknorm.inventory.lulls import end_of_activity, start_of_activity
from stocknorm.parameters import Period
from stocknorm.points.corrections import as_date
from stocknorm.tables.schema import DAYS_IN

STALE_DAYS = 31


def without_stragglers(plant: Activity, inputs: Inputs) -> Activity:
    """The steps from the start of the plant's activity to its end."""
    present, infer = sparse.csr_array(plant.by_item.sign()), inputs.corrections.infer
    stop = end_of_activity(present, plant.per_year)
    if stop < plant.steps:
        days, tail = (int(plant.edges[stop]), int(plant.days[-1]) + 1), present[:, stop:].sum(axis=0)
        finding = (
            f"The plant's activity ends on {as_date(days[0] - 1)}, but a few rows go on to {as_date(days[1] - 1)}."
        )
        remedy = "They were left out. Give open orders the kind booked."
        stop = stop if infer("rows_after_history", days, finding, remedy) else plant.steps
        if days[1] - days[0] > 7 and np.count_nonzero(tail) >= 0.8 * len(tail):
            message = (
                f"If the rows from {as_date(days[0])} on are no open orders, the plant has been all but idle since."
            )
            inputs.warnings.add_general("plant_idle", message)
    if start := start_of_activity(present[:, :stop], plant.per_year):
        days = (int(plant.days[0]), int(plant.edges[start]))
        finding = f"The plant's activity starts on {as_date(days[1])}, but a few rows go back to {as_date(days[0])}."
        start *= infer("stray_date", days, finding, "They were left out.")
    return plant.between(start, stop)


def build_calendar(plant: Activity, rows: DemandRows, inputs: Inputs) -> Calendar:
    """The whole periods of the plant's activity, up to `as_of` if it is given."""
    parameters, first, stop = inputs.parameters, int(plant.days[0]), int(plant.edges[-1])
    span = int(plant.days[-1]) - first
    period = supported_period(plant.grain, span) if parameters.period == "auto" else parameters.period
    if _are_totals(plant, rows, period):
        first, stop = first_day(period_of(plant.days[[0, -1]], period) + np.arange(2), period).tolist()
    elif plant.grain == "day":  # days off at either end belong to the history
        first = int(plant.week.worked_on(np.array(first - 1), HALF_DAY)) + 1
    else:
        first = int(plant.edges[0])
    end = day_number(inputs.as_of) if inputs.as_of else stop
    planned = int(period_of(end, period))
    count = max(min(planned - int(period_of(first - 1, period)) - 1, parameters.history_periods or MAX_PERIODS), 0)
    calendar = Calendar(period, planned - count, count, as_date(end), plant.week, plant.grain, plant.peak)
    _report_cuts(calendar, plant, rows, inputs)
    _warn_of_poor_fit(calendar, plant, inputs)
    return calendar


def calendar_without_history(inputs: Inputs) -> Calendar:
    """It starts with the forecast, or else today."""
    parameters, forecast = inputs.parameters, inputs.tables["forecast"]
    stated = inputs.tables["items"]["demand_period"].drop_nulls()
    period: Period = "week"
    if parameters.period != "auto":
        period = parameters.period
    elif len(stated):
        period = stated.mode().sort()[-1]
    elif forecast.height:
        span = int(np.ptp(day_numbers(forecast["date"])))
        period = supported_period(grain_of(forecast.with_columns(key=pl.struct("item", "location")), span), span)
    issued = forecast.select(pl.max_horizontal(pl.col("date").min(), pl.col("made_on").max())).item()
    as_of = inputs.as_of or issued or date.today()
    week = Week.of_days(parameters.working_days or 7)
    return Calendar(period, int(period_of(day_number(as_of), period)), 0, as_of, week, period)


def _are_totals(plant: Activity, rows: DemandRows, period: Period) -> bool:
    """Whether each row stands for a whole period, so that the first and last periods are whole."""
    if plant.grain == "day" and plant.days[-1] - plant.days[0] >= 28:
        return False
    return period != "day" if plant.grain == period else summed_by(rows.frame, period) and plant.week.even


def _report_cuts(calendar: Calendar, plant: Activity, rows: DemandRows, inputs: Inputs) -> None:
    note, period, week = inputs.corrections.add_general, calendar.period, calendar.week
    if rows.later.height:
        days = calendar.today, int(day_numbers(rows.later["date"]).max()) + 1
        message = f"{rows.later.height:,} row(s) are dated {calendar.as_of} or later, and were left out."
        note("rows_after_history", "demand", days, (float(rows.later["quantity"].sum()), 0), message, warn=True)
    if plant.days[-1] >= (stop := int(calendar.start(calendar.count))):
        message = f"The {period} from {as_date(stop)} is not over, and was left out."
        totals = plant.grain == period
        note(
            "incomplete_period",
            "days_of_history",
            (stop, calendar.today),
            (calendar.today - stop, 0),
            message,
            "",
            totals,
        )
    if plant.peak:
        share = "Nearly all" if plant.peak == 1 else f"About {plant.peak:.0%}"
        message = f"{share} of a month's demand falls on the same few days, so a lead time must cover all of that."
        note("monthly_peak", "share_of_demand", (int(plant.days[0]), calendar.today), (0, plant.peak), message)
    if not week.even and not inputs.parameters.working_days:
        message = f"Demand falls on {week}. A lead time must cover the busiest stretch of its length."
        note("working_days", "days_a_week", (int(plant.days[0]), calendar.today), (7, sum(week.load)), message)


def _warn_of_poor_fit(calendar: Calendar, plant: Activity, inputs: Inputs) -> None:
    period, gaps, warn = calendar.period, np.diff(plant.days), inputs.warnings.add_general
    now, name = (calendar.today, "as_of") if inputs.as_of else (day_number(date.today()), "today")
    if now - plant.edges[-1] > max(STALE_DAYS, 2 * DAYS_IN[period]):
        warn(
            "stale_history", f"The history ends on {as_date(plant.edges[-1] - 1)}, long before {name}. Is it complete?"
        )
    if len(gaps) >= 3 and gaps.min() >= 2.5 * calendar.days:
        warn(
            "period_too_fine",
            f"Demand dates are at least {gaps.min()} days apart. If rows are totals, a {period} is too short.",
        )
    if not calendar.count:
        warn("short_history", f"The demand history holds no whole {period}. Choose a shorter period.")
