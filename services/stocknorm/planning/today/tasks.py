"""The tasks of each kind, as frames with a `kind`, its `money`, and what its sentences need."""

from datetime import date

import polars as pl

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.running_out import DailyDemand, chance_of_running_out, day_of_running_out, units_short
from stocknorm.planning.facts import numbers
from stocknorm.points.stock_points import KEY
from stocknorm.tables.schema import DAYS_IN

LIKELY = 0.2
"""The chance of running out from which an item is listed. One that is ordered in time stays well under it."""
EXCESS_SHARE, EXCESS_DAYS = 0.25, 14
"""Stock is excess once it passes the highest level of the plan by this share of it, and by so many days of demand."""
FAR_PEAK = 2
"""A peak is worth a look from this many times the limit of outliers, unless others like it show that it recurs."""
_LONE_PEAK = r"^One \w+ had a demand of ([\d.]+), where up to ([\d.]+) "
DATA_FAULTS = (
    *("missing_lead_time", "zero_lead_time", "lead_time_differs", "outlier", "odd_value", "impossible_dates"),
    *("unknown_item", "unknown_unit", "bom_cycle", "implausible_demand", "stated_demand_differs", "edit_unused"),
    "unconverted_unit",
)
_ANSWERED_BY = {"lead_time_days": DATA_FAULTS[:3], "undo": DATA_FAULTS[2:3], "leave_out": ("outlier",)}
_COST, _ON_HAND = pl.col("unit_cost"), pl.col("on_hand")
_SPARE = _ON_HAND - pl.max_horizontal("max_stock", "all_booked")
_IS_EXCESS = pl.max_horizontal(EXCESS_SHARE * (_ON_HAND - _SPARE), EXCESS_DAYS * pl.col("rate")) < _SPARE


def running_out(rows: pl.DataFrame, orders: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
    """For each stock point the first delivery that it is likely not to last until, or else an order placed today.

    Customers' `booked` orders are part of the expected demand. Where they alone pass the supply, a shortage is certain.
    """
    rows = rows.filter((pl.col("rate") > 0) | pl.col("point").is_in(booked["point"].implode()))
    coming = orders.drop_nulls("days").join(rows.select("point", "covered_days"), on="point")
    coming = coming.filter(pl.col("days") <= pl.col("covered_days")).select(
        "point", "days", "sd_days", "quantity", "due"
    )
    new = rows.select("point", days="covered_days", sd_days=pl.col("lead_time_sd_days").fill_null(0))
    moments = pl.concat([coming, new], how="diagonal_relaxed").sort("point", "days", maintain_order=True)
    size = pl.col("quantity").fill_null(0)
    moments = moments.with_columns(earlier=(size.cum_sum() - size).over("point"))
    moments = moments.join(rows.select("point", "rate", "variance", "countable", "on_hand"), on="point")
    moments = _with_booked(moments.with_columns(supply=_ON_HAND.clip(0) + pl.col("earlier")), booked)
    unmet = pl.col("booked") - pl.col("supply")
    # By Cantelli's inequality, supply two deviations above the mean is passed with a chance of at most a fifth.
    spread = (pl.col("days") * pl.col("variance") + (pl.col("rate") * pl.col("sd_days")) ** 2).sqrt()
    moments = moments.filter((pl.col("supply") <= pl.col("rate") * pl.col("days") + 2 * spread + 1) | (unmet > 0))
    chance = pl.when(unmet > 0).then(1.0).otherwise(pl.lit(pl.Series(chance_of_running_out(*_gaps(moments)))))
    likely = moments.with_columns(chance=chance).filter(pl.col("chance") >= LIKELY)
    likely = likely.with_columns(short=units_short(*_gaps(likely))).join(
        _planned_shortage(rows), on="point", how="left"
    )
    likely = likely.with_columns(short=pl.max_horizontal(pl.col("short") - pl.col("planned").fill_null(0), unmet))
    likely = likely.filter(pl.col("short") > 1e-6).sort("point", "days")
    first = likely.with_columns(quantity=pl.max("short").over("point")).unique("point", keep="first")
    found = first.select("point", "chance", "quantity", "due", "days", "supply", "booked", "days_out").join(
        rows, on="point"
    )
    lost = pl.col("quantity") * pl.coalesce("shortage_cost", _COST)
    return found.with_columns(kind=pl.lit("run_out"), money=lost, value=lost)


def _with_booked(moments: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
    """Where what is `booked` before the moment passes its supply: how much that is, and in how many days it does."""
    moments = moments.with_row_index("moment")
    due = moments.select("moment", "point", "days", "supply").join(booked, on="point")
    passing = due.filter(pl.col("due_in") < pl.col("days").clip(1), pl.col("booked") > pl.col("supply") + 1e-9)
    found = passing.group_by("moment").agg(pl.max("booked"), days_out=pl.min("due_in"))
    return moments.join(found, on="moment", how="left")


def _planned_shortage(rows: pl.DataFrame) -> pl.DataFrame:
    """Where the plan itself accepts a likely shortage, as with large lots or parts, only what passes that is news."""
    lean = rows.filter(pl.col("service_level") <= 1 - LIKELY, ~pl.col("overridden"))
    lean = lean.with_columns(
        supply="reorder_point", days="covered_days", sd_days=pl.col("lead_time_sd_days").fill_null(0)
    )
    return lean.select("point", planned=pl.Series(units_short(*_gaps(lean))))


def with_days_out(tasks: pl.DataFrame, today: date) -> pl.DataFrame:
    """For those that run out, the `day`, and as `due` when the order is expected. Only those shown need it."""
    out = tasks.with_row_index("row").filter(kind="run_out")
    if out.is_empty():
        return tasks
    days = day_of_running_out(_daily(out), *(numbers(out, name) for name in ("supply", "days", "chance")))
    found = out.select(
        "row",
        day=pl.lit(today) + pl.duration(days=pl.coalesce("days_out", pl.lit(pl.Series(days))).cast(pl.Int64)),
        due=pl.when(pl.col("due").is_not_null()).then(
            pl.lit(today) + pl.duration(days=pl.col("days").ceil().cast(pl.Int64))
        ),
    )
    return tasks.with_row_index("row").update(found, on="row").drop("row")


def excess(rows: pl.DataFrame, holding_rate: float) -> pl.DataFrame:
    """Its money is the cost of holding it over the next year, while demand uses it up."""
    over, yearly = _SPARE, DAYS_IN["year"] * pl.col("rate")
    held = pl.when(over < yearly).then(over**2 / (2 * yearly)).otherwise(over - yearly / 2)
    cost = pl.coalesce("holding_cost", pl.col("holding_rate").fill_null(holding_rate) * _COST)
    return rows.filter(_IS_EXCESS).with_columns(
        kind=pl.lit("excess"), quantity=over, value=over * _COST, money=held * cost
    )


def overdue(rows: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """Its money is the demand since it was due, as far as it would have met that, and less the stock to spare."""
    late = orders.filter(pl.col("late") > 0).sort("due", "order").group_by("point")
    found = late.agg(
        pl.first("order", "late"),
        quantity=pl.when(pl.count("quantity") > 0).then(pl.sum("quantity")),
        day=pl.first("due"),
        lines=pl.len(),
        late_supplier=pl.first("supplier"),
        forgotten=pl.col("days").is_null().all(),
    ).join(rows, on="point")
    missed = pl.min_horizontal("quantity", (pl.col("late") * pl.col("rate") - _SPARE.clip(0)).clip(0))
    return found.with_columns(
        kind=pl.lit("overdue"),
        money=missed * _COST,
        value=pl.col("quantity") * _COST,
        supplier=pl.coalesce("late_supplier", "supplier"),
        unneeded=_IS_EXCESS,
    )


def to_approve(proposals: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    change = pl.col("safety_stock").fill_null(0) - pl.col("previous_safety_stock").fill_null(0)
    found = proposals.with_columns(kind=pl.lit("approve"), quantity=change, money=pl.col("value_change").abs())
    return found.rename({"reason": "code"}).join(labels, on=KEY, how="left")


def to_fix(warnings: pl.DataFrame, edits: pl.DataFrame, rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """The run's warnings that an edit has not answered, and what only today's tables show."""
    answers = (
        pl.col("change").cast(pl.String).replace_strict(_ANSWERED_BY, default=None, return_dtype=pl.List(pl.String))
    )
    answered = edits.select(*KEY, code=answers).explode("code")
    warned = warnings.filter(pl.col("code").is_in(DATA_FAULTS), pl.col("item") != "")
    peak, limit = (pl.col("message").str.extract(_LONE_PEAK, n).cast(pl.Float64) for n in (1, 2))
    warned = warned.filter((pl.col("code") != "outlier") | (peak >= FAR_PEAK * limit))
    faults = [warned.join(answered, on=[*KEY, "code"], how="anti").unique([*KEY, "code"], keep="first")]
    for code, condition, message in (
        ("negative_stock", _ON_HAND < 0, "Its stock on hand is below zero, and counts as none."),
        ("missing_cost", _COST.is_null() & (pl.col("rate") > 0) & _COST.is_not_null().any(), "It has no unit cost."),
    ):
        faults.append(rows.filter(condition).select(*KEY, code=pl.lit(code), message=pl.lit(message)))
    found = (
        pl.concat(faults).join(labels, on=KEY, how="left").join(rows.select(*KEY, "safety_stock"), on=KEY, how="left")
    )
    return found.with_columns(kind=pl.lit("data"), money=pl.coalesce("safety_stock", "typed_safety_stock") * _COST)


def _daily(rows: pl.DataFrame) -> DailyDemand:
    return DailyDemand(numbers(rows, "rate"), numbers(rows, "variance"), rows["countable"].to_numpy())


def _gaps(rows: pl.DataFrame) -> tuple[DailyDemand, Floats, Floats, Floats]:
    return _daily(rows), numbers(rows, "supply"), numbers(rows, "days"), numbers(rows, "sd_days")
