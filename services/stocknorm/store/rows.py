"""Frames to and from the database's tables."""

from datetime import datetime
from typing import Any
from uuid import UUID

import polars as pl
import psycopg
from sqlalchemy import ColumnElement, Connection, Select, Table, Text, cast, exc, func, select

from stocknorm.store.database import driver_cursor

_DTYPES = {
    str: pl.String(),
    float: pl.Float64(),
    int: pl.Int64(),
    bool: pl.Boolean(),
    datetime: pl.Datetime("us", "UTC"),
}
_ROWS_A_BLOCK = 50_000


def select_frame(connection: Connection, query: Select[*tuple[Any, ...]]) -> pl.DataFrame:
    """The rows of a query, with ids as text."""
    columns = [_plain(column).label(name) for name, column in query.selected_columns.items()]
    schema = {column.name: _DTYPES[column.type.python_type] for column in columns}
    rows = connection.execute(query.with_only_columns(*columns, maintain_column_froms=True)).all()
    return pl.DataFrame(list(zip(*rows, strict=True)), schema, orient="col") if rows else pl.DataFrame(schema=schema)


def select_unordered(connection: Connection, query: Select[*tuple[Any, ...]]) -> pl.DataFrame:
    """`select_frame` for very many rows, in no set order. Each column comes as one array, which is quicker to read."""
    columns = query.subquery().c
    arrays = connection.execute(select(*(func.array_agg(_plain(column)) for column in columns))).one()
    schema = {name: _DTYPES[_plain(column).type.python_type] for name, column in columns.items()}
    return pl.DataFrame({name: values or [] for name, values in zip(schema, arrays, strict=True)}, schema)


def copy_frame(connection: Connection, table: Table, frame: pl.DataFrame) -> None:
    """Add rows with COPY. The frame has every column of the table."""
    statement = f"COPY {table.name} ({', '.join(table.c.keys())}) FROM STDIN (FORMAT csv)"
    try:
        with driver_cursor(connection).copy(statement) as copy:
            for block in frame.select(table.c.keys()).iter_slices(_ROWS_A_BLOCK):
                copy.write(block.write_csv(include_header=False))
    except psycopg.Error as error:
        raise exc.DBAPIError.instance(statement, None, error, psycopg.Error) from error


def _plain(column: ColumnElement[Any]) -> ColumnElement[Any]:
    return cast(column, Text) if column.type.python_type is UUID else column
