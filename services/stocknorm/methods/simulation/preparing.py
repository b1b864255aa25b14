"""From a job to the plan of a simulation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from stocknorm.errors import InputError, LimitError
from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.graph import Graph, mask, scaled_rows
from stocknorm.inventory.progress import Progress, stage
from stocknorm.inventory.simulation.demand import FAMILIES
from stocknorm.methods.kind import Frames, Job
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.simulation.clock import Clock, in_demand_time, periods_to_settle, steps_needed
from stocknorm.methods.simulation.fits import SHARED, Fits
from stocknorm.methods.simulation.layout import Layout, are_linked, lay_out
from stocknorm.methods.simulation.parameters import SimulationParameters
from stocknorm.methods.simulation.plan import build_plan, warnings_of
from stocknorm.methods.simulation.policies import is_plain_auto, levels_for
from stocknorm.methods.simulation.sources import Expected, expected_demand, source_frames
from stocknorm.methods.simulation.waiting import serves_customers, warn_of_flattery, with_waiting_settled
from stocknorm.network.build import Network
from stocknorm.points.stock_points import KEY
from stocknorm.points.units import located_supply

MOST_WORK = 2e10
"""In steps of one stock point under one policy: up to a quarter of an hour of one core."""
USUAL_WORK, WORK_IN_A_PART = 3e7, 5e7
MOST_PARTS, MOST_ROWS_FROM_PARTS = 32, 3_000_000
USABLE_BUCKETS = ["cycle", "safety", "excess"]


def prepare(job: Job[SimulationParameters], progress: Progress) -> tuple[Frames, int]:
    progress(0)
    job = with_waiting_settled(job)
    network, daily = job.network, serves_customers(job)
    given, calendar = network.parameters, network.calendar
    asked = (given.periods or 1) * (given.replications or 1) * (given.steps_per_period or 1) * len(given.policies)
    _require_within_limit(asked * (len(given.items) or int(network.stocked.sum())))  # before any time goes into fits
    fits, share = Fits(job.tables, given, network), 0.8 / (len(given.policies) + 1)
    policies = [
        levels_for(policy, fits, job.basis, stage(progress, 0.1 + n * share, 0.1 + (n + 1) * share))
        for n, policy in enumerate(given.policies)
    ]
    eligible = network.with_lead_time(network.stocked)
    if given.distribution != "poisson":
        eligible = network.with_spread(eligible)
    linked = are_linked(given, policies)
    expected = expected_demand(network, _fitted(job, fits, stage(progress, 0.9 - share, 0.9)), linked)
    passing = Graph(scaled_rows(network.graph.uses, ~expected.drawn_whole))
    layout = lay_out(replace(network, graph=passing, lead=in_demand_time(network)), job.tables, eligible, policies)

    steps = given.steps_per_period or (round(calendar.days) if daily else steps_needed(layout.network, eligible))
    periods = given.periods or round(calendar.per_year)
    warm_up = _warm_up(network, eligible, linked) if given.warm_up_periods is None else given.warm_up_periods
    sources = source_frames(layout, steps, expected)
    work = _work_in_a_step(layout, sources, len(policies)) * (warm_up + periods) * steps
    replications = given.replications or int(np.clip(USUAL_WORK / max(work, 1), 10, 200))
    _require_within_limit(work * replications)

    settled = {"periods": periods, "replications": replications, "steps_per_period": steps, "warm_up_periods": warm_up}
    clock = replace(Clock.even(calendar, calendar.count, periods, steps, warm_up), continuous=daily)
    warn_of_flattery(job, network)
    plan = build_plan(layout, clock, policies, given.model_copy(update=settled), _opening(job, layout)) | sources
    plan["rows"] = _with_demand(plan["rows"], layout, sources["sources"], expected)
    plan["warnings"] = warnings_of(layout)
    parts = _parts(work * replications, layout, replications, len(policies))
    plan["clock"] = plan["clock"].with_columns(parts=parts)
    return plan, parts


def _fitted(job: Job[SimulationParameters], fits: Fits, progress: Progress) -> pl.DataFrame | None:
    """Under `auto`, the rows of a default safety stock run on this demand. One for another target does as well."""
    network = job.network
    if network.parameters.distribution != "auto" or not network.demand.from_history.any():
        return None
    shared = network.parameters.model_dump(mode="json", include=SHARED)
    today = network.points.keys.with_columns(today=network.demand.mean)
    for result in filter(None, [job.basis, *fits.results.values()]):
        if is_plain_auto(result.parameters) and shared.items() <= result.parameters.items():
            rows = result.tables["items"].join(today, on=KEY)
            if rows.height and np.allclose(rows["demand_mean"].to_numpy(), rows["today"].to_numpy()):
                return result.tables["items"]
    plain = SafetyStockParameters(what_if=network.parameters.what_if)
    return fits.result("safety_stock", plain, progress).tables["items"]


def _warm_up(network: Network[SimulationParameters], eligible: Bools, linked: bool) -> int:
    return 0 if network.parameters.opening_stock == "stock" else periods_to_settle(network, eligible, linked)


def _opening(job: Job[SimulationParameters], layout: Layout) -> Floats:
    if job.parameters.opening_stock == "policy":
        return np.full(len(layout.points), np.nan)
    if "stock" not in job.tables:
        raise InputError("opening_stock is stock, but the dataset has no table stock.")
    points = job.network.points
    stock = located_supply(job.tables, "stock", points, job.network.warnings)
    usable = stock.filter(pl.col("bucket").is_in(USABLE_BUCKETS))
    return points.spread(usable.group_by("point").agg(pl.col("quantity").sort().sum()), "quantity", 0)[layout.points]


def _with_demand(rows: pl.DataFrame, layout: Layout, sources: pl.DataFrame, expected: Expected) -> pl.DataFrame:
    """The rows with the family of their own demand, and the total that they should see unless a forecast moves it."""
    demand, points = layout.network.demand, layout.points
    row = sources["row"].to_numpy() + np.searchsorted(layout.block, sources["block"].to_numpy())
    names: Any = pl.Series([None] * len(points), dtype=pl.String)
    names = names.scatter(row, pl.Series(FAMILIES).gather(sources["family"])) if len(row) else names
    steady = np.where(mask(demand.forecast_points, len(demand.mean)), np.nan, 1)[points]
    return rows.with_columns(
        drawn=names,
        drawn_whole=expected.drawn_whole[points],
        expected_mean=steady * expected.mean[points],
        expected_sd=steady * np.where(np.isnan(demand.sd), np.nan, expected.sd)[points],
    )


def _work_in_a_step(layout: Layout, sources: Frames, policies: int) -> float:
    links = np.diff(layout.network.graph.uses.indptr)[layout.points].sum() + layout.substitutes.nnz
    return float(
        policies * (len(layout.points) + links / 8) + sources["sources"].height + sources["loadings"].height / 64
    )


def _require_within_limit(work: float) -> None:
    if work > MOST_WORK:
        raise LimitError(
            f"This simulation would take {work:.2g} steps of single items, and the limit is {MOST_WORK:.2g}. "
            "Choose fewer replications, periods, steps_per_period, items or policies."
        )


def _parts(work: float, layout: Layout, replications: int, policies: int) -> int:
    """Enough to keep several workers busy, and so few that their totals fit in memory together."""
    sizes = np.bincount(layout.block)
    fitting = max(MOST_ROWS_FROM_PARTS // (policies * int(sizes.max(initial=1))), 4)
    wanted = min(math.ceil(work / WORK_IN_A_PART), fitting, MOST_PARTS)
    return min(wanted + wanted % 2 if wanted > 1 else wanted, len(sizes) * replications)
