"""Uploads: read a file, and make its tables the next version of a dataset, all of them or none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from sqlalchemy import Engine

from stocknorm.reading import Reading, read_table, read_workbook
from stocknorm.store import datasets
from stocknorm.store.frames import Manifest, Stored, read_frame
from stocknorm.store.listing import Record
from stocknorm.store.mappings import get_mappings, remember
from stocknorm.store.patches import Patch, write_whole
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


class Written(Record):
    dataset: str
    version: int
    """The version that the dataset is at now."""
    changed: bool
    """Whether a new version was made; never on a dry run."""
    dry_run: bool


class TableRead(Record):
    table: str
    rows: int
    """Rows of the whole table after the upload."""
    report: ReadReport


class TableUpload(TableRead, Written):
    pass


class WorkbookUpload(Written):
    tables: list[TableRead]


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
    """Store checked tables. The slow work is done without a lock; a patch that was overtaken is worked out again."""
    while True:
        base = _current(db, upload)
        staged = {name: _stage(db, upload, base, name, reading.frame) for name, reading in readings.items()}
        tables = [TableRead(table=name, rows=rows, report=readings[name].report) for name, (rows, _) in staged.items()]
        written = {name: stored for name, (_, stored) in staged.items() if stored}
        outcome = (base.number, False) if upload.dry_run else _commit(db, upload, base, written, learnt or {})
        if outcome:
            version, changed = outcome
            return WorkbookUpload(
                dataset=upload.dataset, version=version, changed=changed, dry_run=upload.dry_run, tables=tables
            )


def _current(db: Engine, upload: Upload) -> datasets.Version:
    with db.connect() as connection:
        version = datasets.find_version(connection, upload.dataset)
    if version is None and upload.patch:
        raise datasets.no_dataset(upload.dataset)
    return version or datasets.Version(dataset=upload.dataset, number=0, tables={})


def _stage(
    db: Engine, upload: Upload, base: datasets.Version, name: str, frame: pl.DataFrame
) -> tuple[int, Stored | None]:
    """The rows that a table will have and, unless this is a dry run, its chunks."""
    if not (upload.patch and name in base.tables):
        return frame.height, None if upload.dry_run else write_whole(db, TABLES[name], frame)
    patch = Patch(db, TABLES[name], base.tables[name], frame)
    if upload.dry_run:
        return patch.rows_after, None
    return patch.rows_after, patch.write() if patch.changes_anything else base.tables[name]


def _commit(
    db: Engine, upload: Upload, base: datasets.Version, written: Manifest, learnt: Mapping[str, ReadOptions]
) -> tuple[int, bool] | None:
    """The version reached, and whether it is new. None if a patched table has changed since `base`."""
    with db.begin() as connection:
        if upload.patch:
            datasets.lock_dataset(connection, upload.dataset)
        else:
            datasets.ensure_dataset(connection, upload.dataset, upload.author)
        current = datasets.require_version(connection, upload.dataset)
        if upload.patch and any(current.tables.get(name) != base.tables.get(name) for name in written):
            return None
        for name in learnt.keys() & written.keys():
            remember(connection, upload.dataset, name, learnt[name])
        version = datasets.add_version(connection, current, current.tables | written, upload.author)
        return version, version != current.number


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
