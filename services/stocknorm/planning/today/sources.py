"""What Today is made from. Each part is kept until what it rests on changes, as stock changes far more often."""

from functools import lru_cache
from typing import NamedTuple
from uuid import UUID

import polars as pl
from sqlalchemy import Engine, select

from stocknorm.planning.facts import stock_points, with_facts
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.runs.records import get_run
from stocknorm.runs.results import result_table
from stocknorm.store.datasets import as_declared
from stocknorm.store.frames import Stored, find_rows, read_frame
from stocknorm.store.publishing_schema import LEVELS, proposals, recommendations
from stocknorm.store.rows import select_unordered
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.dataset import Tables

_OF_A_ROW = (
    *(
        *KEY,
        "point",
        "description",
        "family",
        "abc_class",
        "unit_cost",
        "shortage_cost",
        "holding_cost",
        "holding_rate",
    ),
    *("rate", "variance", "countable", "covered_days", "lead_time_days", "lead_time_sd_days", "service_level", *LEVELS),
)


class Planned(NamedTuple):
    points: StockPoints
    rows: pl.DataFrame
    """The run's result, with the facts of each stock point."""
    warnings: pl.DataFrame
    edits: pl.DataFrame


class Published(NamedTuple):
    in_force: pl.DataFrame
    """The levels that are not the run's own."""
    waiting: pl.DataFrame


def table_of(db: Engine, name: str, stored: Stored | None) -> pl.DataFrame:
    return as_declared(read_frame(db, stored), TABLES[name]) if stored else Tables()[name]


@lru_cache(maxsize=4)
def booked(db: Engine, demand: Stored | None) -> pl.DataFrame:
    """The rows of `demand` that are orders still to be shipped."""
    found = find_rows(db, demand, pl.col("kind") == "booked", lambda chunk: "booked" in chunk.kinds) if demand else ()
    return pl.concat([Tables()["demand"], *(as_declared(rows.drop("position"), TABLES["demand"]) for rows in found)])


@lru_cache(maxsize=4)
def planned(db: Engine, run_id: UUID, items: Stored | None, edits: Stored | None) -> Planned:
    run = get_run(db, run_id)
    tables = Tables(
        {name: table_of(db, name, stored) for name, stored in (("items", items), ("edits", edits)) if stored}
    )
    results, warnings = (read_frame(db, result_table(db, run, name)) for name in ("items", "warnings"))
    points = stock_points(tables, results)
    rows = with_facts(results, points, (run.summary or {})["period"]).select(_OF_A_ROW)
    return Planned(points, rows.with_columns(overridden=False), warnings, tables["edits"])


@lru_cache(maxsize=4)
def published(db: Engine, dataset: str, run_id: UUID, publication: int) -> Published:
    """`publication` only tells the cache when levels or proposals have moved."""
    rows = recommendations.c
    levels = select(*rows[*KEY, *LEVELS, "overridden"]).filter_by(dataset=dataset)
    levels = levels.where(rows.overridden | (rows.run_id != run_id), rows.safety_stock.is_not(None))
    previous = (f"previous_{name}" for name in LEVELS[:3])
    shown = (*KEY, "publication", "run_id", "reason", "value_change", *LEVELS[:3], *previous)
    with db.connect() as connection:
        in_force = select_unordered(connection, levels)
        waiting = select_unordered(connection, select(*proposals.c[shown]).filter_by(dataset=dataset))
    # While a change of unit waits, the levels in force are in another unit than the stock.
    return Published(in_force.join(waiting.filter(reason="unit_changed"), on=KEY, how="anti"), waiting)
