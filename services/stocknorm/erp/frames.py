"""Small steps that the mappings of all ERPs take."""

from collections.abc import Mapping
from typing import Any

import polars as pl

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
