"""Each stock point's own lead time, typed or measured."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from stocknorm.history.inputs import Inputs
from stocknorm.history.orders import NOTES, ORDERS_NEEDED, measured_orders
from stocknorm.history.steps import Timeline
from stocknorm.history.suppliers import usual_delays
from stocknorm.inventory.arrays import Bools, Floats, known_or
from stocknorm.points.warnings import as_text

LARGE_SHARE, LARGE_DAYS = 0.25, 2
_DAYS, _STATE, _WEIGHT = pl.col("days"), pl.col("state"), pl.col("weight")
_NO_ORDERS = pl.DataFrame(schema={"point": pl.Int64, "supplier": pl.String})


@dataclass(frozen=True)
class LeadTimes:
    """In days, over all stock points; NaN where unknown."""

    days: Floats
    """The stock point's own lead time plus its wait for unstocked suppliers."""
    sd_days: Floats
    own_days: Floats
    own_sd_days: Floats
    review_days: Floats
    measured: Bools
    defaulted: Bools
    orders: pl.DataFrame
    """As `measured_orders` gives them."""

    @property
    def covered_days(self) -> Floats:
        """What a reorder point must cover."""
        return self.days + self.review_days


def own_lead_times(receipts: pl.DataFrame, timeline: Timeline) -> LeadTimes:
    """Without any waits. `receipts` are located; an order that arrives on `as_of` or later is still open."""
    inputs, points = timeline.inputs, timeline.inputs.points
    days, sd = points.numbers("lead_time_days"), np.nan_to_num(points.numbers("lead_time_sd_days"))
    orders, measured, phantom = _NO_ORDERS, np.zeros(len(points), bool), points.flags("phantom")
    if as_of := timeline.as_of:
        arrived = pl.when(pl.col("received_on") < as_of).then("received_on")
        receipts = receipts.filter(pl.col("ordered_on") < as_of).with_columns(arrived)
    if receipts.height:
        typed = pl.lit(points.frame["lead_time_days"]).gather("point")
        orders = measured_orders(receipts.with_columns(typed=typed), timeline.calendar.today, timeline)
        mean, seen = (_WEIGHT * _DAYS).sum(), (_WEIGHT > 0) | _STATE.is_in(["freak", "outdated"])
        found = orders.group_by("point").agg(
            mean=mean.round(9),
            sd=((_WEIGHT * (_DAYS - mean) ** 2).sum() / (1 - (_WEIGHT**2).sum()).clip(0.1)).sqrt().round(9),
            count=seen.sum() * (pl.col("ordered_on").filter(seen).n_unique() > 1),
        )
        means, sds, count = (points.spread(found, name, 0) for name in ("mean", "sd", "count"))
        fixed = points.flags("lead_time_fixed") & ~np.isnan(days)
        measured = (count >= ORDERS_NEEDED) & ~fixed & ~phantom
        differs = (count >= ORDERS_NEEDED) & (np.abs(means - days) > np.maximum(LARGE_SHARE * days, LARGE_DAYS))
        message = "Its orders take {} days, against {} typed. "
        for where, outcome in (
            (measured, "The measured time is used."),
            (fixed, "lead_time_fixed keeps the typed one."),
        ):
            inputs.warnings.add("lead_time_differs", differs & where, message + outcome, means.round(1), days)
        _report(
            orders.join(found, on="point").with_columns(measured=pl.lit(pl.Series(measured)).gather("point")), inputs
        )
        delay, delay_sd = usual_delays(orders, ~measured & ~fixed & ~phantom, inputs)
        days, sd = np.where(measured, means, days + delay), np.where(measured, sds, np.maximum(sd, delay_sd))

    default = inputs.parameters.default_lead_time_days
    defaulted = np.isnan(days) & ~phantom & (default is not None)
    days, sd = np.where(phantom, 0, known_or(days, np.nan if default is None else default)), sd * ~phantom
    return LeadTimes(days, sd, days, sd, np.nan_to_num(points.numbers("review_days")), measured, defaulted, orders)


def _report(orders: pl.DataFrame, inputs: Inputs) -> None:
    keys, note = inputs.points.frame.select("point", "item", "location"), inputs.corrections.add
    each = (
        orders.group_by("point")
        .agg(
            pl.sum("impossible"),
            pl.max("oldest_open"),
            late=pl.count("oldest_open"),
            counted=(pl.col("measured") & (_WEIGHT > 0) & (_STATE == "overdue")).sum(),
        )
        .join(keys, on="point")
    )
    message = pl.format(
        "{} receipt(s) arrived before their order or over ten years after it, and were left out.", "impossible"
    )
    inputs.warnings.add_rows("impossible_dates", each.filter(pl.col("impossible") > 0), message)
    text = "Open orders that are overdue: {}, the oldest {} days old. Counted towards its lead time: {}."
    overdue = pl.format(text, "late", as_text(pl.col("oldest_open")), "counted")
    inputs.warnings.add_rows("overdue_orders", each.filter(pl.col("late") > 0), overdue)

    used = pl.when("measured").then("mean").otherwise("typed")
    at_once = orders.filter(state="same_day").group_by("point")
    rows = at_once.agg(
        start=pl.min("ordered_on"), end=pl.max("ordered_on"), before=0, orders=pl.len(), after=used.first()
    )
    message = pl.format("{} order(s) arrived on their own day, as if entered on arrival, and were left out.", "orders")
    note("freak_order", "lead_time_days", rows, message, warn=True)

    orders = orders.filter("measured").with_columns(start="ordered_on", end="ordered_on", after="mean")
    text = "The order of {} took {} days, far from all its others, and was left out."
    freaks = orders.filter(state="freak").with_columns(before="days")
    note("freak_order", "lead_time_days", freaks, pl.format(text, "ordered_on", as_text(_DAYS)), warn=True)
    codes = {
        "outdated": "lead_time_changed",
        "call_off": "call_off",
        "overdue": "overdue_orders",
        "forgotten": "overdue_orders",
    }
    for state, code in codes.items():
        found = orders.filter(state=state).group_by("point")
        rows = found.agg(pl.min("start"), pl.max("end"), pl.first("after"), before=_DAYS.mean(), orders=pl.len())
        verb = "left out" if state in ("outdated", "forgotten") else "counted"
        note(code, "lead_time_days", rows, pl.format(f"{{}} order(s) were {verb}: {NOTES[state]}.", "orders"))
    typed = pl.lit(inputs.points.frame["lead_time_days"]).gather("point")
    rows = orders.group_by("point").agg(pl.min("start"), pl.max("end"), pl.first("after")).with_columns(before=typed)
    replaced = rows.filter((pl.col("before") - pl.col("after")).abs() >= 0.5)
    note("lead_time_measured", "lead_time_days", replaced, pl.lit("Its orders replace the typed lead time."))
