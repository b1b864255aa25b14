"""Uploads: read a file, and make its tables the next version of a dataset, all of them or none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import InputError
from stocknorm.reading import Reading, read_table, read_workbook
from stocknorm.store import datasets
from stocknorm.store.datasets import Expected, RowCounts
from stocknorm.store.differences import count_changes, fingerprints, stored_fingerprints
from stocknorm.store.frames import Stored, read_frame
from stocknorm.store.listing import Record
from stocknorm.store.mappings import get_mappings, remember
from stocknorm.store.patches import Patch, write_whole
from stocknorm.store.selections import RowFilter
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.trial import trial_reads
from stocknorm.tables.options import DatasetReadOptions, ReadOptions, ReadReport


@dataclass(frozen=True)
class Upload:
    """Where a file goes, and how."""

    dataset: str
    author: str
    patch: bool = False
    """Whether the rows replace those with their keys, and not the whole table."""
    dry_run: bool = False
    replacing: RowFilter | None = None
    """The part of the table that the rows stand for: all else that is stored there goes."""
    expected: Expected = None


class Written(Record):
    dataset: str
    version: int
    """The version that the dataset is at now."""
    changed: bool
    """Whether a new version was made; never on a dry run."""
    dry_run: bool


class TableRead(RowCounts):
    table: str
    rows: int
    """Rows of the whole table after the upload."""
    report: ReadReport


class TableUpload(TableRead, Written):
    pass


class WorkbookUpload(Written):
    tables: list[TableRead]


class RowsDeleted(RowCounts, Written):
    table: str
    rows: int
    """Rows that the table has left."""


class _Staged(NamedTuple):
    """A table as it will be."""

    rows: int
    counts: RowCounts
    stored: Stored | None
    """None in a dry run."""
    notes: tuple[str, ...] = ()


def upload_table(
    db: Engine, upload: Upload, table: str, source: Any, options: ReadOptions | None = None
) -> TableUpload:
    """Store one table from anything that `read_table` reads."""
    given = DatasetReadOptions(tables={table: options or ReadOptions()})
    remembered = get_mappings(db, upload.dataset)
    with trial_reads():
        reading = read_table(table, source, _options(given, remembered).of(table), _Known(db, upload))
    stored = store_readings(db, upload, {table: reading}, _learnt(given, remembered))
    return TableUpload(**dict(stored), **dict(stored.tables[0]))


def upload_workbook(
    db: Engine, upload: Upload, source: Any, options: DatasetReadOptions | None = None
) -> WorkbookUpload:
    """Store the tables of a workbook, or of an archive of files. The dataset's other tables stay."""
    given = options or DatasetReadOptions()
    remembered = get_mappings(db, upload.dataset)
    with trial_reads():
        readings = read_workbook(source, _options(given, remembered), _Known(db, upload))
    return store_readings(db, upload, readings, _learnt(given, remembered))


def store_readings(
    db: Engine, upload: Upload, readings: Mapping[str, Reading], learnt: Mapping[str, ReadOptions] | None = None
) -> WorkbookUpload:
    """Store checked tables. The slow work is done without a lock, and done again if another write overtakes it."""
    while True:
        base = _current(db, upload)
        staged = {name: _stage(db, upload, base, name, reading.frame) for name, reading in readings.items()}
        if written := _commit(db, upload, base, staged, learnt or {}):
            break
    for name, table in staged.items():
        readings[name].report.notes.extend(table.notes)
    tables = [
        TableRead(table=name, rows=table.rows, report=readings[name].report, **dict(table.counts))
        for name, table in staged.items()
    ]
    return WorkbookUpload(**dict(written), tables=tables)


def delete_rows(db: Engine, upload: Upload, table: str, which: pl.Expr) -> RowsDeleted:
    """Make a version without some rows. That there are none is no error, so that a deletion is safe to repeat."""
    while True:
        base = _current(db, upload)
        staged = _patched(db, upload, base, table, TABLES[table].schema.to_frame(), which)
        if written := _commit(db, upload, base, {table: staged}, {}):
            return RowsDeleted(**dict(written), **dict(staged.counts), table=table, rows=staged.rows)


def _current(db: Engine, upload: Upload) -> datasets.Version:
    with db.connect() as connection:
        version = datasets.find_version(connection, upload.dataset)
    if version is None and upload.patch:
        raise datasets.no_dataset(upload.dataset)
    datasets.require_expected(version, upload.expected)
    return version or datasets.Version(dataset=upload.dataset, number=0, tables={})


def _stage(db: Engine, upload: Upload, base: datasets.Version, name: str, frame: pl.DataFrame) -> _Staged:
    table, before = TABLES[name], base.tables.get(name)
    part = upload.replacing.condition(table) if upload.replacing else None
    if part is not None and (outside := frame.filter(~part)).height:
        first = ", ".join(str(value) for value in outside.select(table.key).row(0) if value)
        raise InputError(
            f"{outside.height:,} row(s) of {name} lie outside the range that they are to replace, such as {first}. "
            "Widen the range, or send them apart."
        )
    if before and (upload.patch or part is not None):
        return _patched(db, upload, base, name, frame, part)
    stored = None if upload.dry_run else write_whole(db, table, frame)
    if before is None or stored == before:
        return _Staged(frame.height, RowCounts(added=0 if before else frame.height), stored)
    return _Staged(
        frame.height, count_changes(stored_fingerprints(db, table, before), fingerprints(table, frame)), stored
    )


def _patched(
    db: Engine, upload: Upload, base: datasets.Version, name: str, rows: pl.DataFrame, clearing: pl.Expr | None
) -> _Staged:
    def items() -> pl.DataFrame:
        return datasets.load_table(db, base.dataset, "items", base.number)

    patch = Patch(db, TABLES[name], base.table(name), rows, items, clearing)
    stored = None if upload.dry_run else patch.write() if patch.changes_anything else base.table(name)
    note = f"{patch.relocated:,} row(s) came again without their location, and keep the one that they had."
    return _Staged(patch.rows_after, patch.counts, stored, (note,) if patch.relocated else ())


def _commit(
    db: Engine, upload: Upload, base: datasets.Version, staged: Mapping[str, _Staged], learnt: Mapping[str, ReadOptions]
) -> Written | None:
    """None if one of the tables has changed since `base`."""
    if upload.dry_run:
        return Written(dataset=upload.dataset, version=base.number, changed=False, dry_run=True)
    with db.begin() as connection:
        if not upload.patch:
            datasets.ensure_dataset(connection, upload.dataset, upload.author)
        current = datasets.locked_version(connection, upload.dataset, upload.expected)
        if any(current.tables.get(name) != base.tables.get(name) for name in staged):
            return None
        for name in learnt.keys() & staged.keys():
            remember(connection, upload.dataset, name, learnt[name])
        tables = current.tables | {name: table.stored for name, table in staged.items() if table.stored}
        counts = {name: table.counts for name, table in staged.items()}
        version = datasets.add_version(connection, current, tables, upload.author, counts)
    return Written(dataset=upload.dataset, version=version, changed=version != current.number, dry_run=False)


def _options(given: DatasetReadOptions, remembered: Mapping[str, ReadOptions]) -> DatasetReadOptions:
    tables = {table: given.of(table).over(options) for table, options in remembered.items()}
    return given.model_copy(update={"tables": given.tables | tables})


def _learnt(given: DatasetReadOptions, remembered: Mapping[str, ReadOptions]) -> dict[str, ReadOptions]:
    """What to remember from now on: the mapping of columns and values. Constants and dialect belong to one file."""
    mapped = {table: ReadOptions(columns=given.of(table).columns, values=given.of(table).values) for table in TABLES}
    return {
        table: options.over(remembered.get(table, ReadOptions()))
        for table, options in mapped.items()
        if options.columns or options.values
    }


class _Known(Mapping[str, pl.DataFrame]):
    """A dataset's stored tables, each read only if the reader asks for it."""

    def __init__(self, db: Engine, upload: Upload) -> None:
        self._db, self._tables = db, _current(db, upload).tables

    def __getitem__(self, name: str) -> pl.DataFrame:
        return read_frame(self._db, self._tables[name])

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
