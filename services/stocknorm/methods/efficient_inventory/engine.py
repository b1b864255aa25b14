"""An efficient inventory run, from the network to the result."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import known_or, round_up
from stocknorm.inventory.efficiency import stock_quality
from stocknorm.inventory.progress import Progress
from stocknorm.methods.efficient_inventory import BY_BUCKET, VALUES, EfficientInventorySummary
from stocknorm.methods.efficient_inventory.explain import explain
from stocknorm.methods.efficient_inventory.parameters import EfficientInventoryParameters
from stocknorm.methods.efficient_inventory.targets import safety_stock_of_run, targets
from stocknorm.methods.efficient_inventory.usage import annual_demand, idle_days
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.network.build import Network
from stocknorm.points.units import located_supply
from stocknorm.tables.catalog import BUCKETS
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import DAYS_IN

TARGET_OF_BUCKET = {"cycle": "cycle_stock", "safety": "safety_stock", "wip": "wip"}
WORKINGS = ("unit_cost", "wip_turns", "finished_turns", "cycle_weeks", "whole", "safety_stock_source", "^booked_.*$")


def run(job: Job[EfficientInventoryParameters], progress: Progress) -> Result:
    progress(0)
    network = job.network
    progress(0.6)
    items = _efficient(network, job.basis).hstack(_booked(network, job.tables))
    items = _valued(items.with_columns(idle_days=idle_days(network, job.tables["demand"]))).filter(network.stocked)
    _warn(network, items)
    totals = [pl.len().alias("items"), *(_total(pl.col(name)).alias(name) for name in VALUES)]
    tables = {
        "items": _with_ratios(items),
        "locations": _with_ratios(items.group_by("location").agg(totals)).sort("location"),
        "buckets": _buckets(items),
        "warnings": network.warnings.frame(),
    }
    figures = _with_ratios(items.select(totals)).row(0, named=True)
    summary = EfficientInventorySummary(
        **figures, period=network.calendar.period, as_of=network.calendar.as_of, warnings=tables["warnings"].height
    )
    return Result.of(tables, summary, network.parameters, {"items": items.select("item", "location", *WORKINGS)})


def _efficient(network: Network[EfficientInventoryParameters], basis: Result | None) -> pl.DataFrame:
    rules, yearly, whole = targets(network), annual_demand(network), network.whole
    wip_turns, turns, weeks = (rules[name].to_numpy() for name in ("wip_turns", "finished_turns", "cycle_weeks"))
    cycle = known_or(yearly / turns, yearly * weeks * DAYS_IN["week"] / DAYS_IN["year"])
    of_run, today = safety_stock_of_run(network, basis), network.points.numbers("current_safety_stock")
    source = np.select([~np.isnan(of_run), ~np.isnan(today)], ["run", "current"], "none")
    return network.points.frame.select("item", "location", "unit_cost", *rules).with_columns(
        whole=whole,
        annual_demand=yearly,
        cycle_stock=round_up(np.nan_to_num(cycle), whole),
        wip=round_up(np.nan_to_num(yearly / wip_turns), whole),
        safety_stock=np.nan_to_num(known_or(of_run, today)),
        safety_stock_source=pl.Series(source, dtype=pl.String),
    )


def _booked(network: Network[EfficientInventoryParameters], tables: Tables) -> pl.DataFrame:
    """Each stock point's quantity in each bucket: zero without a row, and unknown if there is no row at all."""
    stock, warnings = tables["stock"], network.warnings
    rows = located_supply(tables, "stock", network.points, warnings)
    booked = np.full((len(network.points), len(BUCKETS)), 0.0 if stock.height else np.nan)
    np.add.at(booked, (rows["point"].to_numpy(), rows["bucket"].to_physical().to_numpy()), rows["quantity"].to_numpy())
    if stock.is_empty():
        warnings.add_general("missing_records", "The table stock has no rows, so only the targets are given.")
    warnings.add("negative_stock", booked.min(axis=1) < 0, "A bucket is negative, and counts as empty.")
    booked = np.maximum(booked, 0)
    held = booked.sum(axis=1)
    message = "It gets no result, so its stock of {} is left out of all totals."
    warnings.add("stock_left_out", ~network.stocked & (held > 0), message, held)
    return pl.DataFrame(booked, [f"booked_{bucket}" for bucket in BUCKETS], orient="row").with_columns(
        actual_quantity=held
    )


def _valued(items: pl.DataFrame) -> pl.DataFrame:
    inputs = (items[name].to_numpy() for name in ("actual_quantity", "booked_excess", "annual_demand", "idle_days"))
    items = items.with_columns(efficient_quantity=pl.sum_horizontal(TARGET_OF_BUCKET.values()))
    quantities = {
        "efficient": pl.col("efficient_quantity"),
        "actual": pl.col("actual_quantity"),
        "annual_usage": pl.col("annual_demand"),
        "waste": pl.sum_horizontal(f"booked_{bucket}" for bucket in BUCKETS if bucket not in TARGET_OF_BUCKET),
        **{name: pl.lit(pl.Series(stock)) for name, stock in stock_quality(*inputs)._asdict().items()},
    }
    items = items.with_columns(**{f"{name}_value": amount * pl.col("unit_cost") for name, amount in quantities.items()})
    return items.with_columns(difference=pl.col("efficient_value") - pl.col("actual_value")).fill_nan(None)


def _total(values: pl.Expr) -> pl.Expr:
    return pl.when(values.count() > 0).then(values.sum())


def _with_ratios(values: pl.DataFrame) -> pl.DataFrame:
    ratios = {
        "efficient_turns": ("annual_usage_value", "efficient_value"),
        "actual_turns": ("annual_usage_value", "actual_value"),
        "inventory_quality_ratio": ("active_value", "actual_value"),
    }
    return values.with_columns(
        pl.when(pl.col(bottom) > 0).then(pl.col(top) / pl.col(bottom)).alias(name)
        for name, (top, bottom) in ratios.items()
    )


def _buckets(items: pl.DataFrame) -> pl.DataFrame:
    """Table 3.11 of Amirjabbari (2011), for each location."""
    cost, dtype = pl.col("unit_cost"), BY_BUCKET.column("bucket").dtype
    buckets = pl.concat(
        items.group_by("location").agg(
            bucket=pl.lit(bucket, dtype),
            efficient_value=_total(cost * (pl.col(TARGET_OF_BUCKET[bucket]) if bucket in TARGET_OF_BUCKET else 0)),
            actual_value=_total(cost * pl.col(f"booked_{bucket}")),
        )
        for bucket in BUCKETS
    )
    return buckets.with_columns(difference=pl.col("efficient_value") - pl.col("actual_value")).sort(BY_BUCKET.key)


def _warn(network: Network[EfficientInventoryParameters], items: pl.DataFrame) -> None:
    source, from_run = pl.col("safety_stock_source"), network.parameters.basis_run() is not None
    for code, where, message in (
        ("missing_cost", pl.col("unit_cost").is_null(), "It has no unit_cost, so all values and totals leave it out."),
        ("no_demand", pl.col("annual_demand") == 0, "It has no demand, so none of its stock counts as active."),
        ("fallback", (source == "current") & from_run, "The earlier run has no safety stock for it; today's is used."),
        ("fallback", source == "none", "No safety stock is given for it, so its target has none."),
    ):
        network.warnings.add_rows(code, items.filter(where), pl.lit(message))


ENGINE = Engine(run, explain)
