"""Did it work? The reorder points of a past publication against the demand that has come since.

A reorder point promises that the demand over a lead time stays within it. So every stretch of a lead time since the
run's history ended is one trial of that promise, and no stock records are needed.
"""

from datetime import date, timedelta
from functools import lru_cache
from uuid import UUID

import numpy as np
import polars as pl
from sqlalchemy import Engine, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from stocknorm.errors import NotFoundError
from stocknorm.history.calendar import day_number
from stocknorm.history.steps import read_timeline
from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.running_out import by_moments
from stocknorm.network.build import Network, build_network
from stocknorm.parameters import Parameters
from stocknorm.planning.facts import numbers, stock_points, with_facts
from stocknorm.planning.models import Miss, Outcome, PastPlan
from stocknorm.points.stock_points import KEY
from stocknorm.runs.records import get_run
from stocknorm.runs.results import result_table
from stocknorm.store.datasets import get_version, load_tables
from stocknorm.store.frames import read_frame
from stocknorm.store.publishing_schema import changes, publications
from stocknorm.store.rows import select_unordered
from stocknorm.store.schema import runs
from stocknorm.tables.dataset import Tables

USUAL_AGE = timedelta(weeks=13)
MOST_CHOICES, MISSES, ROWS_AT_ONCE = 400, 15, 5000
_LEAD_TIMES = {0.0: 2 / 3, -(3**0.5): 1 / 6, 3**0.5: 1 / 6}
"""Deviations from the mean lead time, and their weights: the Gauss-Hermite rule with three points."""


def outcome(db: Engine, dataset: str, publication: int | None = None) -> Outcome:
    """By default of the publication that is nearest to a quarter old."""
    version = get_version(db, dataset).number
    as_of = runs.c.summary["as_of"].as_string().label("as_of")
    query = select(publications.c.number, runs.c.id, as_of).join(runs, runs.c.id == publications.c.run_id)
    query = query.where(publications.c.dataset == dataset, ~publications.c.held, runs.c.kind == "safety_stock")
    with db.connect() as connection:
        past = connection.execute(query.order_by(publications.c.number)).all()
    until = _network(db, dataset, version, past[-1].id)[1].calendar.as_of if past else date.min
    plans = {row.number: PastPlan(publication=row.number, as_of=row.as_of) for row in past}
    latest_of_each_day = {plan.as_of: plan for plan in plans.values() if plan.as_of < until}
    choices = sorted(latest_of_each_day.values(), key=lambda plan: -plan.publication)[:MOST_CHOICES]
    if publication is not None and publication not in plans:
        raise NotFoundError(f"Publication {publication} is not one of a safety_stock run that is still kept.")
    if not choices:
        return Outcome(choices=[])
    chosen = plans[publication] if publication else min(choices, key=lambda plan: abs(until - plan.as_of - USUAL_AGE))
    run_id = next(row.id for row in past if row.number == chosen.publication)
    tables, network = _network(db, dataset, version, past[-1].id)
    rows = _tried(_promises(db, run_id, chosen.publication, tables), network, chosen.as_of)
    rows = rows.filter((pl.col("rate") > 0) | (pl.col("worst_demand") > 0))
    judged = rows.drop_nulls("achieved")
    short = pl.col("worst_demand") - pl.col("reorder_point")
    missed = judged.filter(short > 1e-6).with_columns(short_value=short * pl.col("unit_cost"))
    worst = missed.sort("short_value", short, descending=True, nulls_last=True).head(MISSES)
    return Outcome(
        choices=choices,
        chosen=chosen,
        until=until - timedelta(1),
        items=judged.height,
        too_early=rows.height - judged.height,
        missed=judged.filter(pl.col("achieved") < pl.col("promised")).height,
        misses=[Miss(**row) for row in worst.to_dicts()],
        **judged.select(pl.mean("promised", "achieved")).row(0, named=True),
    )


@lru_cache(maxsize=1)
def _network(db: Engine, dataset: str, version: int, run_id: UUID) -> tuple[Tables, Network[Parameters]]:
    """At the grain of the rows. Demand that a planner left out did come, so it counts.

    `run_id` only tells the cache this dataset from an earlier one of its name.
    """
    tables = load_tables(db, dataset, version)
    tables = Tables(tables | {"edits": tables["edits"].filter(pl.col("change") != "leave_out")})
    grain = read_timeline(tables, Parameters()).calendar.grain
    return tables, build_network(tables, Parameters(period=grain))


def _promises(db: Engine, run_id: UUID, publication: int, tables: Tables) -> pl.DataFrame:
    """The run's rows with the reorder points in force before the next run's, approvals and overrides included."""
    run = get_run(db, run_id)
    later = select(func.min(publications.c.number)).filter_by(dataset=run.dataset, action="publish")
    history = select(*changes.c[*KEY, "reorder_point"]).filter_by(dataset=run.dataset)
    with db.connect() as connection:
        if following := connection.scalar(later.where(publications.c.number > publication)):
            history = history.where(changes.c.publication < following)
        latest = history.ext(distinct_on(*changes.c[*KEY])).order_by(*changes.c[*KEY], changes.c.sequence.desc())
        levels = select_unordered(connection, latest).drop_nulls()
    results = read_frame(db, result_table(db, run, "items"))
    rows = with_facts(results, stock_points(tables, results), (run.summary or {})["period"]).drop("point")
    rows = rows.rename({"reorder_point": "calculated"}).join(levels, on=KEY)
    sd = np.nan_to_num(numbers(rows, "lead_time_demand_sd"))
    demand = by_moments(numbers(rows, "lead_time_demand"), sd, rows["countable"].to_numpy())
    is_the_runs = pl.col("reorder_point").is_close("calculated")
    other = pl.lit(pl.Series(demand.cdf(numbers(rows, "reorder_point"))))
    return rows.with_columns(promised=pl.when(is_the_runs).then("service_level").otherwise(other))


def _tried(rows: pl.DataFrame, network: Network[Parameters], since: date) -> pl.DataFrame:
    """With the share `achieved` and the `worst_demand`, over lead times as long as they are measured now."""
    calendar, movements = network.calendar, network.movements
    rows = rows.join(network.points.frame.select(*KEY, "point"), on=KEY).sort("point")
    first = min(max(int(calendar.index(day_number(since) - 1)) + 1, 0), calendar.count)
    points, level = rows["point"].to_numpy(), numbers(rows, "reorder_point")
    days = network.lead.covered_days[points]
    length = np.where(np.isnan(days), numbers(rows, "covered_days"), days) / calendar.days
    scatter = np.nan_to_num(network.lead.sd_days[points]) / calendar.days
    own, lost, achieved, worst = movements.quantity[:, first:], movements.lost[:, first:], [], []
    unseen = (movements.weight[first:] == 0) & (
        calendar.week.weight(calendar.start(np.arange(first, calendar.count))) > 0
    )
    for start in range(0, len(points), ROWS_AT_ONCE):
        block = slice(start, start + ROWS_AT_ONCE)
        hidden = (lost[points[block]].toarray() > 0) | unseen
        series = network.graph.explode_rows(own, points[block])
        tried = [
            _trials(series, hidden, np.maximum(length[block] + deviations * scatter[block], 0), level[block])
            for deviations in _LEAD_TIMES
        ]
        shares = np.array([share for share, _ in tried])
        weights = np.where(np.isnan(shares), 0, np.array(list(_LEAD_TIMES.values()))[:, None])
        mean = ratio((np.nan_to_num(shares) * weights).sum(axis=0), weights.sum(axis=0))
        # Totals cannot show what happened within less than about one of their periods.
        is_judged = ~np.isnan(shares[0]) & ((length[block] >= 0.9) | (calendar.grain == "day"))
        achieved.append(np.where(is_judged, mean, np.nan))
        worst.append(tried[0][1])
    found = {"achieved": np.concatenate([[], *achieved]), "worst_demand": np.concatenate([[], *worst])}
    return rows.with_columns(**found).with_columns(pl.col("achieved").fill_nan(None))


def _trials(series: Floats, hidden: Bools, length: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The share of each row's stretches whose demand is within its level, NaN without any; and the most demand."""
    demand = window_sums(series, length)
    is_trial = ~np.isnan(demand) & (window_sums(hidden.astype(float), length) == 0)
    covered = (is_trial & (demand <= level[:, None] + 1e-6)).sum(axis=1)
    return ratio(covered, is_trial.sum(axis=1), np.nan), np.where(is_trial, demand, 0).max(axis=1, initial=0)


def window_sums(series: Floats, length: Floats) -> Floats:
    """Each row's sum over `length` periods from each period on; NaN past the end. A part of a period counts in part."""
    periods = series.shape[1]
    total = np.pad(np.cumsum(series, axis=1), ((0, 0), (1, 0)))
    end = np.arange(periods) + length[:, None].round(9)
    whole = np.minimum(end.astype(np.int64), periods)
    beyond = np.take_along_axis(np.pad(series, ((0, 0), (0, 1))), whole, axis=1)
    reached = np.take_along_axis(total, whole, axis=1) + (end - whole) * beyond
    return np.where(end <= periods, reached - total[:, :-1], np.nan)
