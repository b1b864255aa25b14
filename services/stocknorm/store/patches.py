"""Replacing rows by key without rewriting the table: new rows are appended, and replaced ones marked as dropped."""

import operator
from collections.abc import Iterator
from functools import reduce
from itertools import groupby

import polars as pl
from sqlalchemy import Engine

from stocknorm.store.datasets import as_declared
from stocknorm.store.frames import (
    Chunk,
    Stored,
    count_rows,
    dropped_positions,
    read_frame,
    read_slice,
    scan_chunks,
    write_chunks,
)
from stocknorm.tables import limits
from stocknorm.tables.schema import Table

MOST_DROPPED = 0.2
"""The share of dropped rows past which a table is written afresh."""
MOST_SMALL_CHUNKS = 100


def write_whole(db: Engine, table: Table, frame: pl.DataFrame) -> Stored:
    return Stored(chunks=write_chunks(db, frame, _date_in_key(table)))


class Patch:
    """What sending `rows` does to a stored table."""

    def __init__(self, db: Engine, table: Table, stored: Stored, rows: pl.DataFrame) -> None:
        if read_slice(db, Stored(chunks=stored.chunks[-1:]), 0, 0).schema != table.schema:
            stored = write_whole(db, table, as_declared(read_frame(db, stored), table))
        self._db, self._table, self._stored, self._rows = db, table, stored, rows
        self._dropped = dropped_positions(db, stored)
        self._replaced = self._with_keys_sent()
        self.rows_after = stored.rows - self._replaced.height + rows.height
        limits.within(f"rows in {table.name}", self.rows_after, limits.MAX_ROWS)

    @property
    def changes_anything(self) -> bool:
        return not self._replaced.drop("position").sort(pl.all()).equals(self._rows.sort(pl.all()))

    def write(self) -> Stored:
        dropped = pl.concat([self._dropped, self._replaced["position"]]).sort().to_frame()
        patched = Stored(
            chunks=self._stored.chunks + write_whole(self._db, self._table, self._rows).chunks,
            dropped=write_chunks(self._db, dropped) if dropped.height else (),
        )
        return write_whole(self._db, self._table, read_frame(self._db, patched)) if _ragged(patched) else patched

    def _with_keys_sent(self) -> pl.DataFrame:
        """The stored rows that have one of the keys sent, with their positions."""
        keys = self._rows.select(self._table.key).unique()
        # Hashes sift the rows as they are read, at half the cost of a join. The join then makes sure of the few left.
        hashed = reduce(operator.xor, (pl.col(name).hash(seed) for seed, name in enumerate(keys.columns)))
        likely = hashed.is_in(keys.select(hashed).to_series().implode())
        found = [
            scan_chunks(self._db, stretch).with_row_index("position", start).filter(likely).collect()
            for start, stretch in self._stretches_to_read()
        ]
        return (
            pl.concat([self._rows.clear().with_row_index("position"), *found])
            .join(keys, on=keys.columns, how="semi", nulls_equal=True)
            .cast({"position": pl.Int64})
            .filter(~pl.col("position").is_in(self._dropped.implode()))
        )

    def _stretches_to_read(self) -> Iterator[tuple[int, list[Chunk]]]:
        """Each unbroken stretch of chunks that span a date sent, and the position of its first row."""
        column = _date_in_key(self._table)
        sent = self._rows[column].unique().to_list() if column else []

        def spans_one(chunk: Chunk) -> bool:
            return chunk.dates is None or any(chunk.dates[0] <= day <= chunk.dates[1] for day in sent)

        start = 0
        for wanted, alike in groupby(self._stored.chunks, spans_one):
            stretch = list(alike)
            if wanted:
                yield start, stretch
            start += count_rows(stretch)


def _date_in_key(table: Table) -> str | None:
    columns = map(table.column, table.key)
    return next((column.name for column in columns if column.type == "date" and column.required), None)


def _ragged(stored: Stored) -> bool:
    full_chunks = count_rows(stored.chunks) / max(chunk.rows for chunk in stored.chunks)
    return (
        count_rows(stored.dropped) > MOST_DROPPED * stored.rows or len(stored.chunks) > full_chunks + MOST_SMALL_CHUNKS
    )
