"""What receipts, availability snapshots and quality holds show about each stock point."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from stocknorm.inventory.availability import first_fill_rate
from stocknorm.methods.kind import Job
from stocknorm.methods.review import ReviewParameters
from stocknorm.network.build import Network
from stocknorm.tables.dataset import Tables

DATED = {"receipts": "received_on", "availability": "date", "quality_holds": "closed_on"}
COUNTS = ("orders", "arrivals", "deliveries", "late", "late_days", "snapshots", "fill_total", "holds", "quality_days")


def dated_network(job: Job[ReviewParameters]) -> Network[ReviewParameters]:
    """Without `as_of` or a demand history, the audit ends with its own last record that is not in the future."""
    if job.parameters.as_of or job.tables["demand"].height:
        return job.network
    days = pl.concat([job.tables[table][column] for table, column in DATED.items()]).drop_nulls()
    days = days.filter(days <= date.today())
    if days.is_empty():
        return job.network
    as_of = days.sort()[-1] + timedelta(1)
    return replace(job, parameters=job.parameters.model_copy(update={"as_of": as_of})).network


def measure(network: Network[ReviewParameters], tables: Tables) -> pl.DataFrame:
    """A row for every stock point, with the `COUNTS` that its rates follow from."""
    counts = network.points.frame.select("point", "item", "location")
    for found in (_deliveries(network, tables), _availability(network, tables), _holds(network, tables)):
        counts = counts.join(found, on="point", how="left", maintain_order="left")
    return counts.select("item", "location", pl.col(COUNTS).fill_null(0).cast(pl.Float64))


def _within(network: Network[ReviewParameters], column: str, months: int) -> pl.Expr:
    end = pl.lit(network.calendar.as_of)
    return pl.col(column).is_between(end.dt.offset_by(f"-{months}mo"), end, closed="left")


def _deliveries(network: Network[ReviewParameters], tables: Tables) -> pl.DataFrame:
    """An order without a promised date was due one typed lead time after it was placed."""
    as_of, points = network.calendar.as_of, network.points
    orders = points.locate(tables["receipts"], "receipts").filter(pl.col("ordered_on") < as_of)
    typed = pl.lit(points.frame["lead_time_days"].ceil().cast(pl.Int64)).gather("point")
    due = pl.coalesce("promised_on", pl.col("ordered_on") + pl.duration(days=typed))
    arrived = _within(network, "received_on", network.parameters.window_months)
    arrived &= pl.col("received_on") >= pl.col("ordered_on")
    orders = orders.with_columns(
        arrived=arrived,
        delay=pl.when(arrived).then((pl.col("received_on") - due).dt.total_days()),
        overdue=(pl.col("received_on").fill_null(as_of) >= as_of) & (due < as_of),
    )
    found = orders.group_by("point").agg(
        orders=pl.len(),
        arrivals=pl.sum("arrived"),
        deliveries=pl.count("delay"),
        late=(pl.col("delay") > 0).sum(),
        late_days=pl.col("delay").clip(0).sum(),
        unpromised=(pl.col("arrived") & pl.col("promised_on").is_null()).sum(),
        overdue=pl.sum("overdue"),
    )
    unpromised, overdue = (points.spread(found, name, 0) for name in ("unpromised", "overdue"))
    message = "{} receipt(s) have no promised_on. They count against its lead_time_days, or not at all without one."
    network.warnings.add("fallback", network.stocked & (unpromised > 0), message, unpromised)
    message = "{} open order(s) are overdue. They do not count as late until they arrive."
    network.warnings.add("overdue_orders", network.stocked & (overdue > 0), message, overdue)
    return found


def _availability(network: Network[ReviewParameters], tables: Tables) -> pl.DataFrame:
    recent = tables["availability"].filter(_within(network, "date", network.parameters.window_months))
    rows = network.points.locate(recent, "availability")
    rate = first_fill_rate(*(rows[name].to_numpy() for name in ("stock", "required_past", "required_current")))
    rated = rows.select("point", rate=rate).filter(~np.isnan(rate))
    return rated.group_by("point").agg(snapshots=pl.len(), fill_total=pl.col("rate").sort().sum())


def _holds(network: Network[ReviewParameters], tables: Tables) -> pl.DataFrame:
    recent = tables["quality_holds"].filter(_within(network, "closed_on", network.parameters.quality_months))
    holds = network.points.locate(recent, "quality_holds")
    holds = holds.with_columns(days=(pl.col("closed_on") - pl.col("opened_on")).dt.total_days())
    message = "A quality hold closed before it opened, and was left out."
    network.warnings.add("impossible_dates", holds.filter(pl.col("days") < 0)["point"].to_numpy(), message)
    possible = holds.filter(pl.col("days") >= 0)
    return possible.group_by("point").agg(holds=pl.len(), quality_days=pl.col("days").mode().max())
