"""Dropped files: which table each holds and how it reads, for the planner to check before anything is stored."""

import io
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import InputError
from stocknorm.reading import Reading, read_table
from stocknorm.reading.guessing import best_table, holds_master, holds_periods, table_named_by
from stocknorm.reading.sheets import together
from stocknorm.store import uploads
from stocknorm.store.mappings import get_mappings
from stocknorm.tables.catalog import TABLES, table_named
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.sources import archive_files, sheets_of
from stocknorm.tables.options import DatasetReadOptions, ReadOptions, ReadReport
from stocknorm.tables.parsing.layout import find_layout
from stocknorm_pages.views.listing import Listing, listing

SAMPLE_ROWS = 4
LEAVE_OUT = "-"
"""Chosen in place of a table, or put before the name of a column."""
ADD_UP = ", or add them up"

Files = Sequence[tuple[str, Path]]


@dataclass(frozen=True)
class Choice:
    """What the planner has said of one file or sheet. Without a table, it is guessed."""

    table: str = ""
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass
class Part:
    """A file, or a sheet of a workbook, as it was read. Without a table it is left out."""

    name: str
    table: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    """Each header, with the cell below it."""
    columns: dict[str, str] = field(default_factory=dict)
    """Our column's name to the header that it is taken from."""
    report: ReadReport | None = None
    sample: Listing | None = None
    error: InputError | None = None
    files: Sequence[str] = ()
    """Under a preset, all the files that were read together."""

    def says(self, words: str) -> bool:
        """Whether its error names this remedy."""
        return self.error is not None and words in self.error.message

    def column_of(self, header: str) -> str | None:
        return next((column for column, taken in self.columns.items() if taken == header), None)


def take_files(db: Engine, upload: uploads.Upload, files: Files, choices: Mapping[str, Choice]) -> list[Part]:
    """Read each file or sheet as a table. Unless one has a fault or this is a dry run, they make a new version."""
    remembered = get_mappings(db, upload.dataset)
    parts: list[Part] = []
    readings: dict[str, Reading] = {}
    alone: dict[str, bool] = {}
    learnt: dict[str, ReadOptions] = {}
    for part, data, sheet, own in _sheets(files):
        parts.append(part)
        choice = choices.get(part.name, Choice())
        if choice.table == LEAVE_OUT:
            part.error = None
        table, part.table = choice.table or part.table, None
        if sheet is None or not table or table == LEAVE_OUT:
            continue
        kept = remembered.get(table, ReadOptions())
        mapping = ReadOptions(columns=_merged(kept.columns, choice.options.columns, table))
        part.table = table_named(table).name
        alone[table] = alone.get(table, True) and sheet.is_alone
        try:
            reading = _read(part, data, sheet, own.over(mapping).over(choice.options).over(kept))
            readings[table] = (
                _added(readings[table], reading, choice.options, alone[table]) if table in readings else reading
            )
        except InputError as error:
            part.error = error
            continue
        if choice.options.columns:
            learnt[table] = mapping.over(kept)
    if readings and not upload.dry_run and not any(part.error for part in parts):
        uploads.store_readings(db, upload, readings, learnt)
    return parts


def _added(first: Reading, further: Reading, options: ReadOptions, are_files: bool) -> Reading:
    """Files add up by themselves unless they differ on a row. Sheets are more often versions of each other."""
    table = table_named(first.report.table)
    if are_files or options.stack:
        with suppress(InputError):
            return together(table, [first, further], options)
    raise InputError(f"Another file holds this table too. Leave one of them out{'' if table.unique else ADD_UP}.")


def take_exports(db: Engine, upload: uploads.Upload, files: Files, options: DatasetReadOptions) -> list[Part]:
    """Read an ERP's files together, as its preset joins several of them into one table."""
    packed, members = io.BytesIO(), []
    try:
        with zipfile.ZipFile(packed, "w") as archive:
            for name, path in files:
                for member, data in _unpacked(name, path.read_bytes()):
                    archive.writestr(member, data)
                    members.append(member)
        stored = uploads.upload_workbook(db, upload, packed.getvalue(), options)
    except InputError as error:
        return [Part(", ".join(name for name, _ in files), error=error, files=members)]
    return [
        Part(read.report.source or read.table, read.table, report=read.report, files=members) for read in stored.tables
    ]


def _unpacked(name: str, data: bytes) -> list[tuple[str, bytes]]:
    members = archive_files(data)
    return [(name, data)] if members is None else [(member, read()) for member, read in members.items()]


def _sheets(files: Files) -> Iterator[tuple[Part, bytes, Sheet | None, ReadOptions]]:
    """Each sheet with its likely table, its file, and the options that pick it from that.

    A file that does not open has no sheet.
    """
    found: list[tuple[Part, bytes, Sheet | None, ReadOptions]] = []
    for dropped, path in files:
        try:
            for name, data in _unpacked(dropped, path.read_bytes()):
                if not (sheets := sheets_of(data, ReadOptions(), name)):
                    raise InputError(f"{name} is empty, or holds no table.")
                for sheet in sheets:
                    own = ReadOptions(sheet=sheet.name if len(sheets) > 1 else None)
                    found.append((Part(": ".join(dict.fromkeys([dropped, name, own.sheet or name]))), data, sheet, own))
        except InputError as error:
            found.append((Part(dropped, error=error), b"", None, ReadOptions()))
    named = {table_named_by(sheet.name) for _, _, sheet, _ in found if sheet}
    for part, data, each, own in found:
        first, *further = _guesses(each, "items" in named, "demand" in named) if each else [None]
        yield replace(part, table=first), data, each, own
        yield from ((Part(f"{part.name} (history)", table), data, each, own) for table in further)


def _guesses(sheet: Sheet, has_master: bool, has_history: bool) -> list[str | None]:
    """The table that the sheet is named for or fits best. A planner's sheet holds the items and their history."""
    plain = dict.fromkeys(TABLES, ReadOptions())
    table = table_named_by(sheet.name) or best_table(sheet, plain)
    if table not in (None, "items", "demand") or not holds_periods(sheet, plain):
        return [table]
    if table_named_by(sheet.name) == "items" and has_history:
        return ["items"]
    return (
        ["items", "demand"]
        if table_named_by(sheet.name) == "items" or (holds_master(sheet, plain) and not has_master)
        else ["demand"]
    )


def _merged(kept: Mapping[str, str], chosen: Mapping[str, str], table: str) -> dict[str, str]:
    """A new choice replaces what was remembered of its header, and of its column in whichever unit."""
    columns, headers = table_named(table).columns, set(chosen.values()) - {""}
    changed = [column for column in columns if any(column.unit_in(name) is not None for name in chosen)]
    return {
        name: header
        for name, header in kept.items()
        if header not in headers and all(column.unit_in(name) is None for column in changed)
    } | dict(chosen)


def _read(part: Part, data: bytes, sheet: Sheet, options: ReadOptions) -> Reading:
    """The headers are noted first, so that a file with a fault can still be mapped."""
    table = table_named(part.table or "")
    layout = find_layout(table, sheet, options)
    if layout.shape == "long":
        below = zip_longest(layout.headers, *sheet.top[layout.row : layout.row + 1] or [()], fillvalue="")
        part.headers = {header.strip(): cell for header, cell in below if header.strip()}
        part.columns = {match.column.name: match.header.strip() for match in layout.found}
    reading = read_table(table.name, data, options)
    reading.report.source = part.name
    reading.report.bad_frames[:] = [rows.with_columns(_source=pl.lit(part.name)) for rows in reading.report.bad_frames]
    part.report, part.columns = reading.report, reading.report.columns
    read = [name for name in reading.frame.columns if name in part.columns]
    part.sample = listing(reading.frame.head(SAMPLE_ROWS), read, table=table, unrounded=True)
    return reading
