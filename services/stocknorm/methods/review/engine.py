"""A review, from the records to the result."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import known_or, known_sum, ratio, round_up
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.review import Evidence, decide
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.review import ACTIONS, ReviewParameters, ReviewSummary, pivots
from stocknorm.methods.review.explain import explain
from stocknorm.methods.review.records import COUNTS, dated_network, measure
from stocknorm.network.build import Network
from stocknorm.points.warnings import as_text


def run(job: Job[ReviewParameters], progress: Progress) -> Result:
    progress(0)
    network = dated_network(job)
    progress(0.5)
    counts = measure(network, job.tables)
    items = _items(network, _evidence(network, counts), counts).filter(network.stocked)
    progress(0.8)
    _warn(network, items, counts)
    tables = {
        "items": items,
        "by_product": pivots.by_product(network, items),
        "by_delivery": pivots.by_delivery(network, items),
        "warnings": network.warnings.frame(),
        "corrections": network.corrections.frame(),
    }
    summary = _summary(network, items, tables["warnings"].height)
    return Result.of(tables, summary, network.parameters, {"counts": counts.filter(network.stocked)})


def _evidence(network: Network[ReviewParameters], counts: pl.DataFrame) -> Evidence:
    """Having no deliveries is a finding only where the records cover the stock point, and some have receipts."""
    count = {name: counts[name].to_numpy() for name in COUNTS}
    covered = (count["orders"] > 0) | ((count["snapshots"] + count["holds"] > 0) & count["orders"].any())
    return Evidence(
        on_time_rate=ratio(count["deliveries"] - count["late"], count["deliveries"], np.nan),
        first_fill_rate=ratio(count["fill_total"], count["snapshots"], np.nan),
        lateness_days=np.where(count["deliveries"] > 0, ratio(count["late_days"], count["late"]), np.nan),
        quality_days=count["quality_days"],
        undelivered=covered & (count["arrivals"] == 0),
        daily_demand=network.demand.mean / network.calendar.days,
        current=network.points.numbers("current_safety_stock"),
    )


def _items(network: Network[ReviewParameters], evidence: Evidence, counts: pl.DataFrame) -> pl.DataFrame:
    numbers, current = network.points.numbers, evidence.current
    unbounded = evidence.needed_days * evidence.daily_demand
    needed = unbounded.clip(known_or(numbers("min_safety_stock"), 0), known_or(numbers("max_safety_stock"), np.inf))
    rounded = round_up(needed, network.whole)
    action, finding = decide(evidence, needed, rounded, network.parameters.tolerance_days)
    safety_stock = np.where(np.isin(action, ["keep", "investigate"]), current, rounded)
    items = network.points.frame.select("item", "location", "point").with_columns(
        contributor=pivots.contributors(network),
        deliveries=counts["deliveries"],
        on_time_rate=evidence.on_time_rate,
        lateness_days=evidence.lateness_days,
        first_fill_rate=evidence.first_fill_rate,
        quality_days=evidence.quality_days,
        coverage_days=ratio(current, evidence.daily_demand, np.nan),
        needed_days=evidence.needed_days,
        area=pl.Series(evidence.area, dtype=pl.String).replace("", None),
        case=pl.Series(evidence.case).replace(0, None),
        action=pl.Series(action, dtype=pl.String),
        finding=pl.Series(finding.tolist(), dtype=pl.String),
        bounded=np.abs(needed - unbounded) > 0,
        safety_stock=safety_stock,
        reorder_point=np.maximum(numbers("current_reorder_point") + safety_stock - current, 0),
        needed_safety_stock=rounded,
        current_safety_stock=current,
        current_safety_stock_value=current * numbers("unit_cost"),
        value_change=(safety_stock - current) * numbers("unit_cost"),
    )
    return items.fill_nan(None).with_columns(reason=_reason())


def _reason() -> pl.Expr:
    days = (as_text(pl.col(name).round(1)) for name in ("coverage_days", "needed_days"))
    comparison = pl.format("It covers {} days and needs {}.", *days)
    bound = pl.when("bounded").then(pl.lit("Its own floor or cap applies."))
    return pl.concat_str("finding", comparison, bound, separator=" ", ignore_nulls=True)


def _warn(network: Network[ReviewParameters], items: pl.DataFrame, counts: pl.DataFrame) -> None:
    warnings, months = network.warnings, network.parameters.window_months
    warnings.add("no_demand", network.stocked & (network.demand.mean == 0), "It has no demand, so no coverage.")
    unvalued = items.filter(pl.col("current_safety_stock") > 0, pl.col(pivots.VALUE).is_null())
    warnings.add_rows("missing_cost", unvalued, pl.lit("It has no unit_cost, so values and pivots leave it out."))
    for table, count in (("receipts", "arrivals"), ("availability", "snapshots")):
        if not counts[count].sum():
            message = f"The table {table} has no usable row in the {months} months before {network.calendar.as_of}."
            warnings.add_general("missing_records", message)


def _summary(network: Network[ReviewParameters], items: pl.DataFrame, warnings: int) -> ReviewSummary:
    today, change = (known_sum(items[name].to_numpy()) for name in (pivots.VALUE, "value_change"))
    return ReviewSummary(
        items=items.height,
        period=network.calendar.period,
        as_of=network.calendar.as_of,
        **{action: int((items["action"] == action).sum()) for action in ACTIONS},
        current_safety_stock_value=today,
        safety_stock_value=None if today is None else today + (change or 0),
        value_change=change,
        warnings=warnings,
    )


def _levels(result: Result) -> pl.DataFrame:
    """A stock point that needs investigating has no advice to publish."""
    return result.tables["items"].filter(pl.col("action") != "investigate")


ENGINE = Engine(run, explain, levels=_levels)
