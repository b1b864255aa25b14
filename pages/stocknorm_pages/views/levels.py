"""A dataset's recommendations as a table."""

from functools import lru_cache
from pathlib import Path

import polars as pl
from sqlalchemy import Engine

from stocknorm.methods.kind import LEVELS
from stocknorm.publishing import feed
from stocknorm.store.datasets import get_version, load_table
from stocknorm_pages.views.grid import Grid, GridQuery, described, grid_of, write_rows


def levels_grid(db: Engine, dataset: str, asked: GridQuery) -> Grid:
    return grid_of(_levels(db, dataset), LEVELS, asked, f"/datasets/{dataset}/recommendation")


def write_levels(db: Engine, file: Path, dataset: str, asked: GridQuery) -> None:
    write_rows(file, _levels(db, dataset), "recommendations", asked)


def _levels(db: Engine, dataset: str) -> pl.DataFrame:
    return _levels_at(db, dataset, get_version(db, dataset).number, feed.latest_position(db, dataset))


@lru_cache(maxsize=2)
def _levels_at(db: Engine, dataset: str, version: int, position: feed.Position) -> pl.DataFrame:
    """`position` only tells the cache when the recommendations have moved."""
    rows = described(feed.read_feed(db, dataset).rows.sort(LEVELS.key), load_table(db, dataset, "items", version))
    quantities = [column.name for column in LEVELS.columns if column.numeric]
    source = pl.when("overridden").then(pl.lit("Override")).otherwise(pl.lit("Run"))
    return rows.select(
        *LEVELS.key, "description", *quantities, set_by=source, changed_on=pl.col("changed_at").dt.date()
    )
