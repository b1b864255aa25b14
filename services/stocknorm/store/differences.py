"""Counting the rows that a write adds, replaces and deletes. Rows are told apart by 64-bit hashes."""

import operator
from collections.abc import Iterable
from functools import reduce

import numpy as np
import polars as pl
from sqlalchemy import Engine

from stocknorm.store.datasets import RowCounts, as_declared
from stocknorm.store.frames import Stored, dropped_positions, scan_chunks
from stocknorm.tables.schema import Table


def hash_of(columns: Iterable[str]) -> pl.Expr:
    """Each column's hash has a multiplier of its own, so that values cannot swap columns unseen."""
    hashes = (pl.col(name).hash(seed) * pl.lit(2 * seed + 1, pl.UInt64) for seed, name in enumerate(columns))
    return reduce(operator.xor, hashes)


def fingerprints(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The hashes of each whole `row`, its `key` and its `line`."""
    line = pl.col("line") if "line" in rows.columns else pl.lit(None, pl.String)
    return rows.select(
        row=hash_of(rows.columns), key=hash_of(table.key), line=pl.when(line.is_not_null()).then(line.hash())
    ).head(rows.height)


def stored_fingerprints(db: Engine, table: Table, stored: Stored | None) -> pl.DataFrame:
    """A chunk at a time, so that the table is never in memory whole."""
    if stored is None:
        return fingerprints(table, table.schema.to_frame())
    pieces = (as_declared(scan_chunks(db, [chunk]).collect(), table) for chunk in stored.chunks)
    hashes = pl.concat(fingerprints(table, piece) for piece in pieces)
    return hashes.filter(~pl.int_range(pl.len()).is_in(dropped_positions(db, stored).implode()))


def count_changes(old: pl.DataFrame, new: pl.DataFrame) -> RowCounts:
    """From the `fingerprints` of the rows that go and of those that come. A row that comes back the same is in none."""
    identity = pl.coalesce("line", "key") if old["line"].count() and new["line"].count() else pl.col("key")
    same, kept = (_in_both(old.select(each), new.select(each)) for each in (pl.col("row"), identity))
    return RowCounts(added=new.height - kept, replaced=kept - same, deleted=old.height - kept)


def _in_both(*sides: pl.DataFrame) -> int:
    """The size of the intersection of two multisets: the nth copy of a value counts if the other has n copies."""
    ours, theirs = (np.sort(side.to_series().to_numpy()) for side in sides)
    place = np.searchsorted(theirs, ours) + np.arange(len(ours)) - np.searchsorted(ours, ours)
    inside = place < len(theirs)
    return int((theirs[place[inside]] == ours[inside]).sum())
