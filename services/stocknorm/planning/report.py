"""For the boss: the curve of stock against service with today on it, and the largest changes."""

from functools import lru_cache
from uuid import UUID

import numpy as np
import polars as pl
from sqlalchemy import Engine

from stocknorm.inventory.arrays import ratio
from stocknorm.inventory.exchange import SAFETY_FACTORS, Portfolio
from stocknorm.inventory.running_out import by_moments
from stocknorm.inventory.service import Replenishment
from stocknorm.methods.kind import Result
from stocknorm.planning.facts import numbers, stock_points, with_facts
from stocknorm.planning.models import Curve, Move, Position, Report
from stocknorm.planning.plans import run_in_force
from stocknorm.points.stock_points import KEY
from stocknorm.runs.records import get_run
from stocknorm.runs.results import result_table
from stocknorm.store.datasets import get_version, load_table
from stocknorm.store.frames import read_frame
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import DAYS_IN

MOVES = 6
LEAST_CREDIBLE = 0.6
"""No plant runs at a lower fill rate. Levels that give one are not what it orders by, and show no saving."""
CURVE_ITEMS = 2500
"""Of more items than these, a sample draws the curve. Today and the plan are worked out on all."""


def plan_report(db: Engine, dataset: str) -> Report:
    return _stored_report(db, run_in_force(db, dataset).id)


@lru_cache(maxsize=8)
def _stored_report(db: Engine, run_id: UUID) -> Report:
    run = get_run(db, run_id)
    sent = get_version(db, run.dataset, run.dataset_version).tables.keys() & {"items", "edits"}
    tables = Tables({name: load_table(db, run.dataset, name, run.dataset_version) for name in sent})
    items = read_frame(db, result_table(db, run, "items"))
    return report_of(tables, Result({"items": items}, run.summary or {}, run.parameters))


def report_of(tables: Tables, result: Result) -> Report:
    """Of a safety stock run on these tables."""
    items, totals = result.tables["items"], result.summary
    rows = with_facts(items, stock_points(tables, items), totals["period"])
    moved = items.filter(pl.col("value_change") != 0).sort(pl.col("value_change").abs(), descending=True)
    named = ("as_of", "items", "safety_stock_value", "current_safety_stock_value", "customer_fill_rate")
    return Report(
        target=result.parameters["target"],
        curve=_curve(rows, DAYS_IN[totals["period"]]),
        moves=[Move(**row) for row in moved.head(MOVES).to_dicts()],
        **{name: totals.get(name) for name in named},
    )


def _curve(rows: pl.DataFrame, period_days: float) -> Curve:
    today = pl.coalesce("current_reorder_point", pl.col("lead_time_demand") + pl.col("current_safety_stock"))
    rows = rows.with_columns(today=today, demand_value=pl.col("rate") * pl.col("unit_cost"))
    rows = rows.filter(pl.col("demand_value") > 0, pl.col("lead_time_demand") > 0)
    rows = rows.drop_nulls("today") if (has_today := rows["today"].count() > 0) else rows
    if rows.is_empty():
        return Curve(items=0, points=[], today=None, plan=None, equal_service=None, saving=None)
    portfolio, sample = _portfolio(rows, period_days), _portfolio(_sample(rows), period_days)
    points = [sample.at(factor) for factor in SAFETY_FACTORS]
    now = _position(portfolio.outcome(numbers(rows, "today"))) if has_today else None
    needed = sample.stock_for(now.fill_rate, points) if now and now.fill_rate >= LEAST_CREDIBLE else None
    plan = _position(portfolio.outcome(numbers(rows, "reorder_point")))
    if rows.get_column("average_stock", default=pl.Series()).count():  # simulated, with the waits for parts
        plan = plan.model_copy(update={"stock_value": (rows["average_stock"] * rows["unit_cost"]).sum()})
    return Curve(
        items=rows.height,
        points=list(map(_position, points)),
        today=now,
        plan=plan,
        equal_service=_position((needed, now.fill_rate)) if now and needed is not None else None,
        saving=now.stock_value - needed if now and needed is not None else None,
    )


def _sample(rows: pl.DataFrame) -> pl.DataFrame:
    """A systematic sample with chances proportional to money, in which each row stands for those left out.

    That is the estimator of Horvitz and Thompson (1952). An item that is a whole share by itself is always in it.
    """
    if rows.height <= CURVE_ITEMS:
        return rows
    held = (pl.col("lead_time_demand_sd").fill_null(0) + pl.col("order_quantity").fill_null(0) / 2) * pl.col(
        "unit_cost"
    )
    shares = (held / held.sum()).fill_nan(0) + pl.col("demand_value") / pl.sum("demand_value")
    rows = rows.with_columns(chance=(CURVE_ITEMS * shares / 2).clip(0, 1)).sort(held / pl.col("demand_value"), *KEY)
    reached = pl.col("chance").cum_sum() + 0.5
    chosen = rows.filter(reached.floor() > reached.shift(fill_value=0.5).floor())
    return chosen.with_columns(pl.col("unit_cost", "demand_value") / pl.col("chance"))


def _portfolio(rows: pl.DataFrame, period_days: float) -> Portfolio:
    mean, sd = numbers(rows, "lead_time_demand"), np.nan_to_num(numbers(rows, "lead_time_demand_sd"))
    review = np.nan_to_num(numbers(rows, "review_days"))
    cycle_share = np.minimum(ratio(np.where(review > 0, review, period_days), numbers(rows, "covered_days"), 1), 1)
    demand = by_moments(mean, sd, rows["countable"].to_numpy())
    replenishment = Replenishment(demand, numbers(rows, "order_quantity"), cycle_share)
    return Portfolio(replenishment, numbers(rows, "unit_cost"), numbers(rows, "demand_value"))


def _position(outcome: tuple[float, float]) -> Position:
    return Position(stock_value=outcome[0], fill_rate=outcome[1])
