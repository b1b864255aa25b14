"""Small steps that the mappings of all ERPs take."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from stocknorm.tables.catalog import ITEMS
from stocknorm.tables.formats.sheet import ROW

WORKING_DAY = 7 / 5
"""In calendar days."""


def shaped(rows: pl.DataFrame, schema: Mapping[str, Any]) -> pl.DataFrame:
    """The rows with the columns of `schema` in their types, empty where they are not given, and all others."""
    return rows.with_columns((pl.col(n) if n in rows else pl.lit(None)).cast(t).alias(n) for n, t in schema.items())


def first_of(cases: Mapping[str, pl.Expr]) -> pl.Expr:
    """The first word whose condition holds."""
    return pl.coalesce(pl.when(condition).then(pl.lit(word)) for word, condition in cases.items())


def skipped(reasons: Mapping[str, pl.Expr]) -> pl.Expr:
    """The first reason to leave a row out, which the report counts."""
    return first_of(reasons).alias("skip")


def if_set(name: str) -> pl.Expr:
    """A number for which an ERP's zero means unset."""
    return pl.when(pl.col(name) > 0).then(name)


def merged(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """One row a key, with the first value that any of its rows has."""
    return rows.group_by(keys, maintain_order=True).agg(pl.all().drop_nulls().first())


def filled(
    items: pl.DataFrame, values: pl.DataFrame | None, on: Sequence[str] = ("item",), replace: bool = False
) -> pl.DataFrame:
    """The items with `values` in the cells that are empty or at their default, or with `replace` in all."""
    if values is None:
        return items
    names = [name for name in values.columns if name in ITEMS.schema and name not in ITEMS.key]
    items = shaped(items, {name: values.schema[name] for name in names if name not in items})
    joined = items.join(values.select(*on, *names), on=on, how="left", suffix="_new", maintain_order="left")
    return joined.with_columns(
        pl.when(pl.col(name).is_null() | pl.col(name).eq_missing(ITEMS.column(name).default) | replace)
        .then(pl.coalesce(f"{name}_new", name))
        .otherwise(name)
        .alias(name)
        for name in names
    ).select(items.columns)


def with_distinct_lines(rows: pl.DataFrame) -> pl.DataFrame:
    """A line identifies its row, so further rows of one line are numbered."""
    nth = pl.int_range(1, pl.len() + 1).over("line", pl.col("skip").is_null())
    rows = shaped(rows, {"skip": pl.String}).sort(ROW, maintain_order=True)
    return rows.with_columns(line=pl.when(nth > 1).then(pl.format("{}#{}", "line", nth)).otherwise("line"))
