"""A dataset's versions: what each changed, and going back to one."""

from datetime import datetime
from itertools import zip_longest
from typing import Any

from sqlalchemy import Engine, select

from stocknorm.store.datasets import (
    Expected,
    RowCounts,
    TableSize,
    add_version,
    get_version,
    locked_version,
    require_version,
    sizes_of,
)
from stocknorm.store.differences import count_changes, stored_fingerprints
from stocknorm.store.frames import as_manifest
from stocknorm.store.listing import Record
from stocknorm.store.schema import versions
from stocknorm.tables.catalog import TABLES


class TableChange(Record):
    """What a version did to one table. The counts are null in a version from before they were kept."""

    table: str
    rows: int
    """Rows after the change."""
    added: int | None = None
    replaced: int | None = None
    deleted: int | None = None


class DatasetVersion(Record):
    dataset: str
    version: int
    tables: list[TableSize]
    changes: list[TableChange]
    """The tables that differ from those of the version before."""
    restored_from: int | None
    """The version that this one went back to."""
    created_by: str
    created_at: datetime


def list_versions(db: Engine, dataset: str, before: int | None = None, limit: int = 100) -> list[DatasetVersion]:
    """The newest first, from under the number `before`."""
    query = select(versions).filter_by(dataset=dataset).order_by(versions.c.version.desc()).limit(limit + 1)
    with db.connect() as connection:
        require_version(connection, dataset)
        found = connection.execute(query if before is None else query.where(versions.c.version < before)).all()
    return [_described(row, earlier) for row, earlier in zip_longest(found, found[1:])][:limit]


def describe_version(db: Engine, dataset: str, number: int) -> DatasetVersion:
    get_version(db, dataset, number)
    return list_versions(db, dataset, number + 1, limit=1)[0]


def restore_version(db: Engine, dataset: str, number: int, author: str, expected: Expected = None) -> DatasetVersion:
    """Make a new version with the tables of an earlier one. Nothing is lost: those between stay."""
    while True:
        base, wanted = get_version(db, dataset), get_version(db, dataset, number).tables
        counts: dict[str, RowCounts] = {
            name: count_changes(*(stored_fingerprints(db, table, side.get(name)) for side in (base.tables, wanted)))
            for name, table in TABLES.items()
            if base.tables.get(name) != wanted.get(name)
        }
        with db.begin() as connection:
            # The lock keeps retention from the version, and so its chunks from being collected.
            holding = select(versions.c.version).filter_by(dataset=dataset, version=number)
            current = locked_version(connection, dataset, expected)
            if current == base and connection.scalar(holding.with_for_update(read=True, key_share=True)) is not None:
                reached = add_version(connection, current, wanted, author, counts, restored_from=number)
                break
    return describe_version(db, dataset, reached)


def _described(row: Any, earlier: Any) -> DatasetVersion:
    tables, counts = as_manifest(row.tables), row.changes
    if counts is None:
        before = earlier.tables if earlier else {}
        counts = {name: {} for name in TABLES if row.tables.get(name) != before.get(name)}
    changes = [
        TableChange(table=name, rows=tables[name].rows if name in tables else 0, **counts[name])
        for name in TABLES
        if name in counts
    ]
    return DatasetVersion(**{**row._mapping, "tables": sizes_of(tables), "changes": changes})
