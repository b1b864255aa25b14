"""A run's promise, tried by replaying its levels on later demand as a backtest does."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from stocknorm.history.calendar import day_number
from stocknorm.methods.backtest.playing import play
from stocknorm.methods.backtest.replay import Replay
from stocknorm.methods.simulation.clock import periods_to_settle
from stocknorm.methods.simulation.fits import SHARED
from stocknorm.methods.simulation.parameters import EvaluationParameters
from stocknorm.methods.simulation.policies import PolicyLevels, dated
from stocknorm.methods.simulation.report import PROMISE_TOLERANCE
from stocknorm.network.build import Network, build_network
from stocknorm.planning.models import Measure, Miss, Outcome, measure_of
from stocknorm.points.stock_points import KEY
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import DAYS_IN

MISSES = 15
MOST_REPLICATIONS, USUAL_WORK = 20, 3e7
"""The work is in steps of one stock point, of which about so many take a second."""
SHORTEST_JUDGED = 0.9
"""Totals cannot show what happened within less than about one of their periods."""


def as_it_came(tables: Tables, parameters: Mapping[str, Any]) -> tuple[Tables, dict[str, Any]]:
    """Tables and shared parameters that give all of the demand. What a planner left out did come, so it counts."""
    shaping = {"as_of", "history_periods", "outliers", "what_if"}
    shared = {name: parameters[name] for name in parameters.keys() & SHARED - shaping}
    return Tables(tables | {"edits": tables["edits"].filter(pl.col("change") != "leave_out")}), shared


def outcome_of(rows: pl.DataFrame, tables: Tables, parameters: Mapping[str, Any], since: date) -> Outcome:
    """`rows` are a run's, with the levels in force in place of its own, and its own as `planned_reorder_point`."""
    measure = measure_of(parameters)
    tables, shared = as_it_came(tables, parameters)
    settled = EvaluationParameters(**shared, wait_for_components=measure == "customer_fill_rate")
    network = build_network(tables, settled)
    promises = rows.drop_nulls(measure).select(
        *KEY, "description", "reorder_point", "planned_reorder_point", promised=measure
    )
    played = _played(network, tables, PolicyLevels(dated(rows, None), dict(parameters)), since, measure)
    found = promises.join(played, on=KEY).with_columns(short_value=pl.col("short") * pl.col("unit_cost"))
    judged = found.filter("judged", pl.col("demand") > 0).drop_nulls("achieved")
    cost = pl.coalesce("unit_cost", pl.median("unit_cost"), 1).clip(1e-9)
    weight = pl.col("demand") * cost if measure != "service_level" else pl.repeat(1, pl.len())
    missed = judged.filter(pl.col("achieved") < pl.col("promised") - PROMISE_TOLERANCE)
    worst = missed.sort("short_value", "short", *KEY, descending=True, nulls_last=True).head(MISSES)
    means = judged.select((pl.col("promised", "achieved") * weight).sum() / weight.sum()).fill_nan(None)
    return Outcome(
        choices=[],
        until=network.calendar.as_of - timedelta(1),
        measure=measure,
        items=judged.height,
        too_early=found.filter(~pl.col("judged")).height,
        missed=missed.height,
        misses=[Miss(**row) for row in worst.to_dicts()],
        **means.row(0, named=True),
    )


def _played(
    network: Network[EvaluationParameters], tables: Tables, levels: PolicyLevels, since: date, measure: Measure
) -> pl.DataFrame:
    """Stock and open orders first settle on the demand before `since`, which does not count."""
    calendar, by_customers = network.calendar, measure == "customer_fill_rate"
    eligible = network.with_lead_time(network.stocked)
    first = int(np.clip(calendar.index(day_number(since) - 1) + 1, 0, calendar.count))
    warm_up = min(max(periods_to_settle(network, eligible, by_customers), 1), first)
    replay = Replay.of(network, tables, eligible, calendar.count - first + warm_up, by_day=True, hidden=True)
    replay = replace(replay, clock=replace(replay.clock, continuous=by_customers, continuous_with_lots=True))
    replications = int(np.clip(USUAL_WORK / (len(eligible) * replay.clock.steps[-1]), 1, MOST_REPLICATIONS))
    report = play(replay, network, tables, eligible, [levels], network.parameters, warm_up, replications)
    asked, short = ("own_demanded", "own_late") if by_customers else ("demanded", "short")
    is_seen = (network.lead.covered_days >= SHORTEST_JUDGED * DAYS_IN[calendar.grain]) | (calendar.grain == "day")
    return (
        report.tables["items"]
        .join(network.points.keys.with_columns(is_seen=is_seen), on=KEY)
        .select(
            *KEY,
            unit_cost="price_unit",
            achieved=measure,
            demand=pl.col(f"total_{asked}") / replications,
            short=pl.col(f"total_{short}").clip(0) / replications,
            judged=pl.col("is_seen") & (pl.col("total_steps") > 0),
        )
    )
