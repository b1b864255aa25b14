"""Two runs side by side, by stock point and in total."""

from functools import lru_cache
from typing import Literal
from uuid import UUID

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import InputError
from stocknorm.methods.registry import kind_named
from stocknorm.publishing.rules import differs, prefixed
from stocknorm.runs.records import Run, get_run
from stocknorm.runs.results import load_items, load_result
from stocknorm.store.listing import Record
from stocknorm.store.publishing_schema import KEY, LEVELS

_FIGURES = (*LEVELS, "service_level", "fill_rate")


class ComparedPoint(Record):
    """A stock point whose figures differ. One that a kind does not give is null."""

    item: str
    location: str
    status: Literal["changed", "added", "removed"]
    safety_stock: float | None
    base_safety_stock: float | None
    safety_stock_change: float | None
    value_change: float | None
    """The change of the safety stock at the run's unit cost, or at the base's for a removed stock point."""
    reorder_point: float | None
    base_reorder_point: float | None
    order_quantity: float | None
    base_order_quantity: float | None
    max_stock: float | None
    base_max_stock: float | None
    service_level: float | None
    base_service_level: float | None
    fill_rate: float | None
    base_fill_rate: float | None


class ComparedFigure(Record):
    name: str
    value: float
    base_value: float
    change: float


class ComparisonTotals(Record):
    same: int
    changed: int
    added: int
    removed: int
    value_change: float | None
    """The sum over the stock points that have a unit cost."""
    figures: list[ComparedFigure]
    """The numbers that the summaries of both runs have."""


@lru_cache(maxsize=2)
def compare(db: Engine, run_id: UUID, base_id: UUID) -> tuple[pl.DataFrame, ComparisonTotals]:
    """The rows of `ComparedPoint`, the largest change of value first, and the totals. Kept, for the next page."""
    run, base = get_run(db, run_id), get_run(db, base_id)
    both = _points(db, run).join(prefixed(_points(db, base), "base_"), on=KEY, how="full", coalesce=True)
    ours, theirs = (pl.when(f"{side}present").then(f"{side}safety_stock").otherwise(0) for side in ("", "base_"))
    shared = tuple(name for name in _FIGURES if run.kind == base.kind or _given_by_both(both, name))
    if not shared and both["present"].any() and both["base_present"].any():
        raise InputError(f"A {run.kind} run and a {base.kind} run have no figures in common.")
    statuses = {
        "added": pl.col("base_present").is_null(),
        "removed": pl.col("present").is_null(),
        "changed": differs("base_", shared or _FIGURES),
    }
    both = both.with_columns(
        status=pl.coalesce(pl.when(rule).then(pl.lit(name)) for name, rule in statuses.items()),
        safety_stock_change=ours - theirs,
        value_change=(ours - theirs) * pl.coalesce("unit_cost", "base_unit_cost"),
    )
    totals = ComparisonTotals(
        same=both["status"].null_count(),
        **{name: both.filter(status=name).height for name in statuses},
        value_change=float(both["value_change"].sum()) if both["value_change"].count() else None,
        figures=_summary_figures(run, base),
    )
    order = -pl.col("value_change").abs(), -pl.col("safety_stock_change").abs(), *KEY
    return both.drop_nulls("status").sort(order, nulls_last=True).select(list(ComparedPoint.model_fields)), totals


def _points(db: Engine, run: Run) -> pl.DataFrame:
    """A run's figures by stock point: the levels that it sets, and what else its main table has."""
    from stocknorm.methods.execution import levels_of

    kind, result = kind_named(run.kind), load_result(db, run)
    main = kind.results[0]
    points = result.tables[main.name] if main.key == KEY else None
    if kind.sets_levels:
        levels = levels_of(kind, result)
        points = levels if points is None else levels.join(points, on=KEY, how="left")
    if points is None or not set(_FIGURES) & set(points.columns):
        raise InputError(f"A {run.kind} run has no levels or service by stock point to compare.")
    figures = [name if name in points.columns else pl.lit(None, pl.Float64).alias(name) for name in _FIGURES]
    costs = load_items(db, run.dataset, run.dataset_version).select(*KEY, "unit_cost")
    return points.select(*KEY, *figures).with_columns(present=True).join(costs, on=KEY, how="left")


def _given_by_both(both: pl.DataFrame, name: str) -> bool:
    return bool(both[name].count() and both[f"base_{name}"].count())


def _summary_figures(run: Run, base: Run) -> list[ComparedFigure]:
    ours, theirs = (
        {name: value for name, value in (each.summary or {}).items() if type(value) in (int, float)}
        for each in (run, base)
    )
    return [
        ComparedFigure(name=name, value=value, base_value=theirs[name], change=value - theirs[name])
        for name, value in ours.items()
        if name in theirs
    ]
