"""Datasets and their versions. A version maps table names to stored frames, and never changes."""

import re
from collections.abc import Container, Mapping, Sequence
from datetime import datetime

import polars as pl
from pydantic import BaseModel
from sqlalchemy import Connection, Engine, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from stocknorm.errors import InputError, NotFoundError, OutdatedError
from stocknorm.store.frames import Manifest, Stored, as_document, as_manifest, read_frame, read_frames
from stocknorm.store.listing import Record, among
from stocknorm.store.schema import datasets, runs, versions
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import Table

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"


class TableSize(BaseModel):
    name: str
    rows: int


class RowCounts(Record):
    """What a write did to a table's rows."""

    added: int = 0
    replaced: int = 0
    """Rows that took the place of a different one with their `line` or key."""
    deleted: int = 0


Expected = Container[int] | None
"""The versions that a writer expects its dataset to be at, if it cares."""


class Dataset(BaseModel):
    name: str
    version: int
    tables: list[TableSize]
    created_at: datetime
    updated_at: datetime
    updated_by: str
    currency: str = ""


class Version(BaseModel, frozen=True):
    dataset: str
    number: int
    tables: Manifest

    def table(self, name: str) -> Stored:
        if name not in self.tables:
            raise NotFoundError(f"The dataset {self.dataset!r} has no table {name!r}.")
        return self.tables[name]


def checked_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError("A name is a letter or digit, then up to 99 letters, digits, dots, dashes and underscores.")
    return name


def list_datasets(
    db: Engine, names: Sequence[str] | None = None, after: str = "", limit: int | None = None
) -> list[Dataset]:
    """Datasets by name: all, or those named."""
    query = (
        select(datasets, versions.c.tables, versions.c.created_at.label("updated_at"), versions.c.created_by)
        .join(versions, (versions.c.dataset == datasets.c.name) & (versions.c.version == datasets.c.version))
        .where(datasets.c.name > after, among(datasets.c.name, names))
        .order_by(datasets.c.name)
        .limit(limit)
    )
    with db.connect() as connection:
        found = connection.execute(query).all()
    return [
        Dataset(**{**row._mapping, "tables": sizes_of(as_manifest(row.tables)), "updated_by": row.created_by})
        for row in found
    ]


def get_dataset(db: Engine, name: str) -> Dataset:
    found = list_datasets(db, [checked_name(name)])
    if not found:
        raise no_dataset(name)
    return found[0]


def find_version(connection: Connection, dataset: str, number: int | None = None) -> Version | None:
    """A version of a dataset, by default the current one."""
    current = select(datasets.c.version).where(datasets.c.name == dataset).scalar_subquery()
    wanted = versions.c.dataset == checked_name(dataset), versions.c.version == (current if number is None else number)
    row = connection.execute(select(versions.c.version, versions.c.tables).where(*wanted)).first()
    return None if row is None else Version(dataset=dataset, number=row.version, tables=as_manifest(row.tables))


def require_version(connection: Connection, dataset: str, number: int | None = None) -> Version:
    if version := find_version(connection, dataset, number):
        return version
    raise no_dataset(dataset) if number is None else NotFoundError(f"There is no version {number} of {dataset!r}.")


def get_version(db: Engine, dataset: str, number: int | None = None) -> Version:
    with db.connect() as connection:
        return require_version(connection, dataset, number)


def load_tables(db: Engine, dataset: str, number: int | None = None) -> Tables:
    frames = read_frames(db, get_version(db, dataset, number).tables)
    return Tables({name: as_declared(frame, TABLES[name]) for name, frame in frames.items()})


def load_table(db: Engine, dataset: str, name: str, number: int | None = None) -> pl.DataFrame:
    """One table of a dataset; empty if it has none."""
    stored = get_version(db, dataset, number).tables.get(name)
    return as_declared(read_frame(db, stored), TABLES[name]) if stored else TABLES[name].schema.to_frame()


def as_declared(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """A stored table with today's columns: an earlier version of stocknorm may have known fewer."""
    added = {column.name: pl.lit(column.default) for column in table.columns if column.name not in frame.columns}
    return frame.with_columns(**added).select(table.schema.names()).cast(table.schema)


def lock_dataset(connection: Connection, name: str) -> None:
    """Wait for other writers of this dataset, and keep them out until the transaction ends."""
    locking = select(datasets.c.name).where(datasets.c.name == checked_name(name)).with_for_update(key_share=True)
    if connection.scalar(locking) is None:
        raise no_dataset(name)


def ensure_dataset(connection: Connection, name: str, author: str) -> None:
    """Create the dataset, as an empty version 0, unless it exists; and lock it."""
    creating = insert(datasets).values(name=checked_name(name), version=0)
    connection.execute(creating.on_conflict_do_update(index_elements=["name"], set_={"version": datasets.c.version}))
    if find_version(connection, name) is None:
        connection.execute(insert(versions).values(dataset=name, version=0, tables={}, created_by=author))


def require_expected(current: Version | None, expected: Expected) -> None:
    if expected is not None and (current is None or current.number not in expected):
        state = f"is at version {current.number}" if current else "does not exist"
        raise OutdatedError(f"The dataset {state}, which If-Match does not name. Read it again before you write.")


def locked_version(connection: Connection, dataset: str, expected: Expected = None) -> Version:
    lock_dataset(connection, dataset)
    current = require_version(connection, dataset)
    require_expected(current, expected)
    return current


def add_version(
    connection: Connection,
    current: Version,
    tables: Manifest,
    author: str,
    counts: Mapping[str, RowCounts],
    restored_from: int | None = None,
) -> int:
    """Make `tables` the next version of a locked dataset, unless it has just those. Gives the version it is at."""
    changed = [name for name in TABLES if tables.get(name) != current.tables.get(name)]
    if not changed:
        return current.number
    number = current.number + 1
    row = {"dataset": current.dataset, "version": number, "tables": as_document(tables), "created_by": author}
    changes = {name: counts[name].model_dump() for name in changed}
    connection.execute(insert(versions).values(**row, changes=changes, restored_from=restored_from))
    is_fed = "demand" not in tables or ("demand" in changed and counts["demand"].added + counts["demand"].replaced > 0)
    fed = {"fed_at": func.now(), "told_stale": False} if is_fed else {}
    connection.execute(update(datasets).where(datasets.c.name == current.dataset).values(version=number, **fed))
    return number


def delete_table(db: Engine, dataset: str, table: str, author: str, expected: Expected = None) -> None:
    with db.begin() as connection:
        current = locked_version(connection, dataset, expected)
        kept = {name: stored for name, stored in current.tables.items() if name != table}
        add_version(connection, current, kept, author, {table: RowCounts(deleted=current.table(table).rows)})


def delete_dataset(db: Engine, name: str, expected: Expected = None) -> None:
    """Delete a dataset with its runs. Workers that hold one of them stop."""
    with db.begin() as connection:
        # Runs first: a finishing run locks its own row and then the dataset.
        connection.execute(delete(runs).where(runs.c.dataset == checked_name(name)))
        locked_version(connection, name, expected)
        connection.execute(delete(datasets).where(datasets.c.name == name))


def no_dataset(name: str) -> NotFoundError:
    return NotFoundError(f"There is no dataset {name!r}.")


def sizes_of(manifest: Manifest) -> list[TableSize]:
    return [TableSize(name=name, rows=manifest[name].rows) for name in TABLES if name in manifest]
