"""The part of a dataset on which one stock point's levels depend."""

from datetime import timedelta
from functools import lru_cache
from typing import Any
from uuid import UUID

import polars as pl
from sqlalchemy import Engine

from stocknorm.inventory.graph import reach
from stocknorm.methods.kind import Result
from stocknorm.network.build import Network
from stocknorm.runs.records import get_run
from stocknorm.runs.results import job_and_result
from stocknorm.store.datasets import get_version, load_table
from stocknorm.tables.catalog import UNDOABLE_FOR_ALL
from stocknorm.tables.dataset import Tables

_CODES = {"item", "parent", "component", "product", "module", "other", "substitute"}


@lru_cache(maxsize=2)
def current_tables(db: Engine, run_id: UUID, version: int) -> Tables:
    """Only those that have changed since the run are read again."""
    job, run = job_and_result(db, run_id)[0], get_run(db, run_id)
    now, then = (get_version(db, run.dataset, number).tables for number in (version, run.dataset_version))
    return Tables(
        {
            name: job.tables[name] if stored == then.get(name) else load_table(db, run.dataset, name, version)
            for name, stored in now.items()
        }
    )


@lru_cache(maxsize=4)
def tables_around(db: Engine, run_id: UUID, version: int, point: tuple[str, str]) -> Tables:
    """The rows of the items whose demand reaches the stock point and of those that it waits for, however spelled."""
    near = _loosely(_related_items(job_and_result(db, run_id)[0].network, point)).implode()
    tables = dict(current_tables(db, run_id, version))
    for (name, column), spellings in _spellings(db, run_id, version).items():
        kept = spellings.filter(pl.col("loose").is_in(near) | (pl.col("code") == ""))["code"]
        tables[name] = tables[name].lazy().filter(pl.col(column).is_in(kept.implode())).collect(engine="streaming")
    return Tables(tables)


def with_plant_closures(tables: Tables, result: Result) -> Tables:
    """A few items cannot show when the whole plant was idle, so what the run found is stated."""
    if (corrections := result.tables.get("corrections")) is None:
        return tables
    idle = corrections.filter(pl.col("code").is_in(UNDOABLE_FOR_ALL))
    undone = tables["edits"].filter(item="").select("location", code="correction", day="start")
    hit = pl.col("day").is_null() | pl.col("day").is_between("start", pl.col("end") + timedelta(1))
    kept = idle.join(idle.join(undone, on=["location", "code"]).filter(hit), on=["location", "start"], how="anti")
    closures = pl.concat([tables["closures"], kept.select("start", "end", "location")], how="diagonal")
    return Tables(tables | {"closures": closures})


def _related_items(network: Network[Any], point: tuple[str, str]) -> pl.Series:
    points = network.points
    this = points.flags((pl.col("item") == point[0]) & (pl.col("location") == point[1]))
    unstocked = points.flags(~pl.col("stocked") | pl.col("phantom"))
    awaited = reach(network.graph.uses.multiply(unstocked[:, None]).tocsr(), this)
    near = points.frame.filter(network.graph.above(this) | awaited)
    heirs = points.frame.filter(pl.col("replaces").is_in(near["item"].implode()))["item"]
    return pl.concat([near["item"], near["replaces"].drop_nulls(), heirs]).unique()


@lru_cache(maxsize=2)
def _spellings(db: Engine, run_id: UUID, version: int) -> dict[tuple[str, str], pl.DataFrame]:
    """For each column of item codes, each `code` in it and its `loose` form."""
    found = {}
    for name, rows in current_tables(db, run_id, version).items():
        for column in _CODES & set(rows.columns):
            codes = rows[column].unique()
            found[name, column] = pl.DataFrame({"code": codes, "loose": _loosely(codes)})
    return found


def _loosely(codes: pl.Series) -> pl.Series:
    return codes.str.to_lowercase().str.strip_chars_start("0")
