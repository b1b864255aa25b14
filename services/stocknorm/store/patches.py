"""Replacing rows by key without rewriting the table: new rows are appended, and replaced ones marked as dropped."""

import polars as pl
from sqlalchemy import Engine

from stocknorm.store.datasets import as_declared
from stocknorm.store.frames import (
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


class Patch:
    """What sending `rows` does to a stored table."""

    def __init__(self, db: Engine, table: Table, stored: Stored, rows: pl.DataFrame) -> None:
        if read_slice(db, stored, 0, 0).schema != table.schema:
            stored = Stored(chunks=write_chunks(db, as_declared(read_frame(db, stored), table)))
        self._db, self._stored, self._rows = db, stored, rows
        self._dropped = dropped_positions(db, stored)
        self._replaced = self._with_keys(list(table.key))
        self.rows_after = stored.rows - self._replaced.height + rows.height
        limits.within(f"rows in {table.name}", self.rows_after, limits.MAX_ROWS)

    @property
    def changes_anything(self) -> bool:
        return not self._replaced.drop("position").sort(pl.all()).equals(self._rows.sort(pl.all()))

    def write(self) -> Stored:
        dropped = pl.concat([self._dropped, self._replaced["position"]]).sort().to_frame()
        patched = Stored(
            chunks=self._stored.chunks + write_chunks(self._db, self._rows),
            dropped=write_chunks(self._db, dropped) if dropped.height else (),
        )
        return Stored(chunks=write_chunks(self._db, read_frame(self._db, patched))) if _ragged(patched) else patched

    def _with_keys(self, key: list[str]) -> pl.DataFrame:
        """The stored rows that have one of the keys sent, with their positions."""
        keys = self._rows.select(key).unique()
        candidates = [pl.col(name).is_in(keys[name].unique().implode(), nulls_equal=True) for name in key]
        return (
            scan_chunks(self._db, self._stored.chunks)
            .with_row_index("position")
            .filter(candidates)
            .collect()
            .join(keys, on=key, how="semi", nulls_equal=True)
            .cast({"position": pl.Int64})
            .filter(~pl.col("position").is_in(self._dropped.implode()))
        )


def _ragged(stored: Stored) -> bool:
    full_chunks = count_rows(stored.chunks) / max(chunk.rows for chunk in stored.chunks)
    return (
        count_rows(stored.dropped) > MOST_DROPPED * stored.rows or len(stored.chunks) > full_chunks + MOST_SMALL_CHUNKS
    )
