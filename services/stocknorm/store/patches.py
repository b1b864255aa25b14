"""Changing rows without rewriting the table: new rows are appended, and those that go are marked as dropped."""

from collections.abc import Callable

import polars as pl
from sqlalchemy import Engine

from stocknorm.store import identity
from stocknorm.store.datasets import as_declared
from stocknorm.store.differences import count_changes, fingerprints, hash_of
from stocknorm.store.frames import (
    Chunk,
    Stored,
    count_rows,
    dropped_positions,
    find_rows,
    read_frame,
    read_slice,
    scan_chunks,
    write_chunks,
)
from stocknorm.store.selections import date_in_key
from stocknorm.tables import limits
from stocknorm.tables.schema import Table

MOST_DROPPED = 0.2
"""The share of dropped rows past which a table is written afresh."""
MOST_SMALL_CHUNKS = 100


def write_whole(db: Engine, table: Table, frame: pl.DataFrame) -> Stored:
    return Stored(chunks=write_chunks(db, frame, date_in_key(table)))


class Patch:
    """What sending `rows` does to a stored table. The rows of which `clearing` is true go in any case."""

    def __init__(
        self,
        db: Engine,
        table: Table,
        stored: Stored,
        rows: pl.DataFrame,
        items: Callable[[], pl.DataFrame],
        clearing: pl.Expr | None = None,
    ) -> None:
        if read_slice(db, Stored(chunks=stored.chunks[-1:]), 0, 0).schema != table.schema:
            stored = write_whole(db, table, as_declared(read_frame(db, stored), table))
        self._db, self._table, self._stored, self._rows = db, table, stored, rows
        self._dropped = dropped_positions(db, stored)
        self.relocated = 0
        """The rows that came without the location that they are stored with."""
        going = [*self._superseded(items), *([] if clearing is None else [self._find(clearing)])]
        self._going = pl.concat(going).unique("position")
        self.counts = count_changes(fingerprints(table, self._going.drop("position")), fingerprints(table, self._rows))
        self.rows_after = stored.rows - self._going.height + rows.height
        limits.within(f"rows in {table.name}", self.rows_after, limits.MAX_ROWS)

    @property
    def changes_anything(self) -> bool:
        return any(self.counts.model_dump().values())

    def write(self) -> Stored:
        dropped = pl.concat([self._dropped, self._going["position"]]).sort().to_frame()
        added = write_whole(self._db, self._table, self._rows).chunks if self._rows.height else ()
        patched = Stored(
            chunks=self._stored.chunks + added, dropped=write_chunks(self._db, dropped) if dropped.height else ()
        )
        return write_whole(self._db, self._table, read_frame(self._db, patched)) if _ragged(patched) else patched

    def _superseded(self, items: Callable[[], pl.DataFrame]) -> list[pl.DataFrame]:
        """The stored rows that the rows sent stand for. Rows that have lost their location get it back on the way."""
        table, sent, near = self._table, self._rows, self._near()
        found = [identity.same_line(table, near, sent)]
        if self._lacks_locations(near, found[0]) and not self._has_a_default_location(listed := items()):
            self._rows = identity.with_locations(table, near, sent, listed)
            self.relocated = int((self._rows["location"] != sent["location"]).sum())
            found.append(identity.superseded_across_locations(table, near, self._rows, listed))
        return [*found, identity.superseded(table, near, self._rows)]

    def _near(self) -> pl.DataFrame:
        """The stored rows that may have a key or a line that is sent. Hashes sift them at half the cost of a join."""
        sent, hashed = self._rows, hash_of(identity.loose_key(self._table))
        likely = hashed.is_in(sent.select(hashed).to_series().implode())
        if "line" in sent.columns and sent["line"].count():
            return self._find(likely | pl.col("line").is_in(sent["line"].drop_nulls().implode()).fill_null(False))
        column = date_in_key(self._table)
        days = sent[column].unique().to_list() if column else []
        return self._find(
            likely, lambda chunk: not chunk.dates or any(chunk.dates[0] <= d <= chunk.dates[1] for d in days)
        )

    def _lacks_locations(self, near: pl.DataFrame, same_line: pl.DataFrame) -> bool:
        """Whether a row may be on one side with its location, and on the other without."""
        if identity.mixes_locations(self._table, pl.concat([near.drop("position"), self._rows])):
            return True
        return not same_line.is_empty() and bool(
            (self._rows["location"] == "").any() & (same_line["location"] != "").any()
        )

    def _has_a_default_location(self, items: pl.DataFrame) -> bool:
        """Where `items` names no locations, only the rows can show that the empty one is a place beside the others."""
        if (items["location"] != "").any():
            return False
        stored = scan_chunks(self._db, self._stored.chunks).select(self._table.key).collect()
        in_use = stored.filter(~pl.int_range(pl.len()).is_in(self._dropped.implode()))
        return any(identity.mixes_locations(self._table, rows) for rows in (self._rows, in_use))

    def _find(self, condition: pl.Expr, may_hold: Callable[[Chunk], bool] = lambda chunk: True) -> pl.DataFrame:
        """The stored rows of which the condition is true, with their positions."""
        found = find_rows(self._db, self._stored, condition, may_hold)
        return pl.concat([self._rows.clear().with_row_index("position"), *found]).cast({"position": pl.Int64})


def _ragged(stored: Stored) -> bool:
    full_chunks = count_rows(stored.chunks) / max(chunk.rows for chunk in stored.chunks)
    return (
        count_rows(stored.dropped) > MOST_DROPPED * stored.rows or len(stored.chunks) > full_chunks + MOST_SMALL_CHUNKS
    )
