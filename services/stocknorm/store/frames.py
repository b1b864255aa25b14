"""Frames kept as immutable Parquet chunks, each addressed by its hash.

Chunks are written in a transaction of their own, before anything refers to them. So the transaction that makes a
version or finishes a run is short, and a crash in between leaves only garbage, which `collect_garbage` removes.
"""

import hashlib
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import groupby
from typing import Any

import polars as pl
from pydantic import BaseModel
from sqlalchemy import Engine, Text, cast, delete, except_, func, literal_column, select
from sqlalchemy.dialects.postgresql import insert

from stocknorm.errors import NotFoundError
from stocknorm.store.schema import CHUNK_HOLDERS, chunks

CHUNK_CELLS = 500_000
CHUNK_BYTES = 64 * 2**20


class Chunk(BaseModel, frozen=True):
    hash: str
    rows: int
    dates: tuple[date, date] | None = None
    """The first and last date in the column that the writer named, so that a patch can pass the chunk over."""
    kinds: tuple[str, ...] = ()
    """Likewise, the values in the column `kind` of a dated frame."""


class Stored(BaseModel, frozen=True):
    """A frame: the rows of `chunks`, less those at the positions that `dropped` lists in ascending order."""

    chunks: tuple[Chunk, ...]
    dropped: tuple[Chunk, ...] = ()

    @property
    def rows(self) -> int:
        return count_rows(self.chunks) - count_rows(self.dropped)


Manifest = dict[str, Stored]
"""Stored frames by name."""


def as_manifest(document: Mapping[str, Any]) -> Manifest:
    return {name: Stored.model_validate(stored) for name, stored in document.items()}


def as_document(manifest: Manifest) -> dict[str, Any]:
    return {name: stored.model_dump(mode="json", exclude_defaults=True) for name, stored in manifest.items()}


def count_rows(listed: Sequence[Chunk]) -> int:
    return sum(chunk.rows for chunk in listed)


def write_frames(db: Engine, frames: Mapping[str, pl.DataFrame]) -> Manifest:
    return {name: Stored(chunks=write_chunks(db, frame)) for name, frame in frames.items()}


def write_chunks(db: Engine, frame: pl.DataFrame, dated_by: str | None = None) -> tuple[Chunk, ...]:
    fitting = CHUNK_BYTES * frame.height // max(int(frame.estimated_size()), 1)
    size = max(min(CHUNK_CELLS // max(frame.width, 1), fitting), 1)
    files, written = {}, []
    for start in range(0, max(frame.height, 1), size):
        piece, file = frame.slice(start, size), io.BytesIO()
        piece.rechunk().write_parquet(file, compression_level=1, statistics=False)
        dates = (
            piece.select(first=pl.min(dated_by), last=pl.max(dated_by)).row(0) if dated_by and piece.height else None
        )
        kinds = tuple(piece["kind"].unique().drop_nulls().sort()) if dated_by and "kind" in piece else ()
        name = hashlib.sha256(file.getbuffer()).hexdigest()
        written.append(Chunk(hash=name, rows=piece.height, dates=dates, kinds=kinds))
        files[name] = file.getvalue()
    # In order of hash, so that two writers of the same chunks cannot deadlock.
    upsert = insert(chunks).on_conflict_do_update(index_elements=["hash"], set_={"written_at": func.now()})
    with db.begin() as connection:
        connection.execute(upsert, [{"hash": name, "parquet": files[name]} for name in sorted(files)])
    return tuple(written)


def read_frames(db: Engine, manifest: Manifest) -> dict[str, pl.DataFrame]:
    return {name: read_frame(db, stored) for name, stored in manifest.items()}


def read_frame(db: Engine, stored: Stored) -> pl.DataFrame:
    frame = scan_chunks(db, stored.chunks).collect()
    if not stored.dropped:
        return frame
    return frame.filter(pl.repeat(True, frame.height, eager=True).scatter(dropped_positions(db, stored), False))


def find_rows(
    db: Engine, stored: Stored, condition: pl.Expr, may_hold: Callable[[Chunk], bool]
) -> Iterator[pl.DataFrame]:
    """The rows of which the condition is true, with their `position`. Only chunks that `may_hold` some are read."""
    start, is_dropped = 0, pl.col("position").is_in(dropped_positions(db, stored).cast(pl.UInt32).implode())
    for wanted, alike in groupby(stored.chunks, may_hold):
        stretch = list(alike)
        if wanted:
            yield scan_chunks(db, stretch).with_row_index("position", start).filter(condition, ~is_dropped).collect()
        start += count_rows(stretch)


def read_slice(db: Engine, stored: Stored, start: int, count: int) -> pl.DataFrame:
    """Up to `count` rows from `start` on. Only the chunks that hold them are read."""
    end = min(start + count, stored.rows)
    if start >= end:
        return _decoded(db, stored.chunks[-1].hash).clear()
    if not stored.dropped:
        return _span(db, stored.chunks, start, end)
    dropped = _span(db, stored.dropped, 0, count_rows(stored.dropped)).to_series()
    kept_before = dropped - pl.int_range(len(dropped), eager=True)
    first, last = (row + kept_before.search_sorted(row, side="right") for row in (start, end - 1))
    kept = ~pl.int_range(first, last + 1, eager=True).is_in(dropped.implode())
    return _span(db, stored.chunks, first, last + 1).filter(kept)


def dropped_positions(db: Engine, stored: Stored) -> pl.Series:
    if not stored.dropped:
        return pl.Series("position", [], pl.Int64)
    return scan_chunks(db, stored.dropped).collect().to_series()


def scan_chunks(db: Engine, listed: Sequence[Chunk]) -> pl.LazyFrame:
    return pl.scan_parquet(_fetch(db, [chunk.hash for chunk in listed]))


def collect_garbage(db: Engine, grace: timedelta = timedelta(hours=1)) -> int:
    """Delete the chunks that nothing refers to. Those written within `grace` may be about to get a reference."""
    named = literal_column("'strict $.**.hash'", Text)
    used = [select(func.btrim(cast(func.jsonb_path_query(holder, named), Text), '"')) for holder in CHUNK_HOLDERS]
    garbage = chunks.c.hash.in_(except_(select(chunks.c.hash), *used)), chunks.c.written_at <= func.now() - grace
    with db.begin() as connection:
        return connection.execute(delete(chunks).where(*garbage)).rowcount


def _span(db: Engine, listed: Sequence[Chunk], start: int, end: int) -> pl.DataFrame:
    pieces, offset = [], 0
    for chunk in listed:
        if offset < end and start < offset + chunk.rows:
            pieces.append(_decoded(db, chunk.hash)[max(start - offset, 0) : end - offset])
        offset += chunk.rows
    return pl.concat(pieces)


@lru_cache(maxsize=32)
def _decoded(db: Engine, name: str) -> pl.DataFrame:
    return pl.read_parquet(_fetch(db, [name])[0])


def _fetch(db: Engine, names: Sequence[str]) -> list[bytes]:
    with db.connect() as connection:
        found = connection.execute(select(chunks.c.hash, chunks.c.parquet).where(chunks.c.hash.in_(names)))
        files = {row.hash: row.parquet for row in found}
    if not files.keys() >= set(names):
        raise NotFoundError("The data was deleted while it was being read.")
    return [files[name] for name in names]
