"""The one way in for tables: files, frames and rows become checked frames, with a report of how they were read."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from stocknorm.erp.presets import preset_named, preset_names
from stocknorm.erp.presets.exports import Found, recognise
from stocknorm.erp.presets.recipes import from_exports
from stocknorm.errors import InputError, LimitError
from stocknorm.tables import limits
from stocknorm.tables.catalog import TABLES, table_named
from stocknorm.tables.dataset import Tables
from stocknorm.tables.formats.sheet import ROW, Sheet, naming
from stocknorm.tables.formats.sources import Files, archive_files, folder_files, read_file, sheets_of, stem
from stocknorm.tables.options import DatasetReadOptions, Options, ReadOptions, ReadReport
from stocknorm.tables.parsing.checking import check
from stocknorm.tables.parsing.layout import find_layout, lay_out
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Table

Known = Mapping[str, pl.DataFrame] | None
"""The tables that a dataset has already. A preset looks product names up in its `items`."""

_TABLE_OF_SHEET = {key(name) + ending: name for name in TABLES for ending in ("", "s")} | {
    "itemmaster": "items",
    "billofmaterials": "bom",
    "demandhistory": "demand",
    "saleshistory": "demand",
}


class Reading(NamedTuple):
    frame: pl.DataFrame
    """Exactly the declared columns and types, with defaults filled in and neither NaN nor infinity."""
    report: ReadReport


def read_table(name: str, source: Any, options: Options = None, known: Known = None) -> Reading:
    """One table from a file (its bytes or path), a list of files, a polars or pandas frame, or a list of rows.

    A fault raises `InputError`, and input past a limit `LimitError`.
    """
    table, given = table_named(name), DatasetReadOptions.parse(options).of(name)
    sheets = sheets_of(source, given)
    if given.sheet and len(sheets) > 1:
        sheets = [_sheet_named(sheets, given.sheet)]
    found = _exports(sheets, given.preset, dict.fromkeys(TABLES, given))
    return _from_exports(table, found, given, known) or _from_sheet(table, _only_sheet(table, sheets, given), given)


def read_workbook(
    source: bytes | str | PathLike[str], options: Options = None, known: Known = None
) -> dict[str, Reading]:
    """The tables in a workbook with a sheet for each, in a zip of files, or in a JSON object of row lists."""
    given = DatasetReadOptions.parse(options)
    data = source if isinstance(source, bytes) else read_file(Path(source))
    limits.within("bytes", len(data), limits.MAX_BYTES)
    if (files := archive_files(data)) is not None:
        return _read_files(files, given, known, "The zip")
    sheets = sheets_of(data, given)
    named = {name: [sheet for sheet in sheets if _is_for(name, sheet.name, given)] for name in TABLES}
    return _read_all(named, sheets, given, known, "The workbook")


def read_folder(path: str | PathLike[str], options: Options = None) -> dict[str, Reading]:
    """The tables in a folder, as `<table>.csv`, `.xlsx` and so on; or those in a workbook or a zip."""
    if not Path(path).is_dir():
        return read_workbook(path, options)
    return _read_files(folder_files(Path(path)), DatasetReadOptions.parse(options), None, str(path))


def read_tables(source: str | PathLike[str] | Mapping[str, Any], options: Options = None) -> Tables:
    """The tables of a folder or a workbook, or of a mapping from their names to sources. `Tables` pass as they are."""
    if isinstance(source, Tables):
        return source
    if not isinstance(source, Mapping):
        return Tables({name: reading.frame for name, reading in read_folder(source, options).items()})
    tables = Tables()
    for name in sorted(source, key=lambda name: name != "items"):
        tables[name] = read_table(name, source[name], options, tables).frame
    return tables


def _read_files(files: Files, options: DatasetReadOptions, known: Known, whole: str) -> dict[str, Reading]:
    """Files that are not named for a table are opened only if a preset may know them."""
    named: dict[str, list[Sheet]] = {name: [] for name in TABLES}
    opened = []
    for file, read in files.items():
        tables = [name for name in TABLES if _is_for(name, file, options, is_file=True)]
        if tables or any(options.of(name).preset for name in TABLES):
            given = options.of(tables[0]) if tables else options
            with naming(file):
                sheets = sheets_of(read(), given, file)
                for name in tables:
                    named[name].append(_only_sheet(TABLES[name], sheets, given))
            opened += sheets
    return _read_all(named, opened, options, known, whole)


def _is_for(table: str, name: str, options: DatasetReadOptions, is_file: bool = False) -> bool:
    """Whether a file or a sheet is the one that the options, or else its name, give to the table."""
    own = options.tables.get(table, ReadOptions())
    if chosen := own.file if is_file else own.sheet:
        return name.casefold() == chosen.casefold() or (is_file and Path(name).name == chosen)
    return key(stem(name)) == key(table) if is_file else _TABLE_OF_SHEET.get(key(name)) == table


def _read_all(
    named: Mapping[str, Sequence[Sheet]], sheets: Sequence[Sheet], options: DatasetReadOptions, known: Known, whole: str
) -> dict[str, Reading]:
    each = {name: options.of(name) for name in TABLES}
    exports = {preset: _exports(sheets, preset, each) for preset in {given.preset for given in each.values()}}
    readings: dict[str, Reading] = {}
    for name, table in TABLES.items():
        given, found = each[name], exports[each[name].preset]
        own = [sheet for sheet in named[name] if not any(export.sheet is sheet for export in found)]
        if (
            not named[name]
            and name in options.tables
            and (chosen := options.tables[name].file or options.tables[name].sheet)
        ):
            raise InputError(f"{whole} has no {chosen!r} to read {name} from.")
        if len(own) > 1:
            raise InputError(f"Both {own[0].name} and {own[1].name} hold {name}. Keep one, or name it in the options.")
        reading = _from_sheet(table, own[0], given) if own else _from_exports(table, found, given, known)
        if reading:
            readings[name] = reading
            known = {"items": reading.frame} if name == "items" else known
    if not readings:
        wanted = "Name each file or sheet for its table, such as items, bom or demand, or name a preset."
        raise InputError(f"{whole} holds no table. {wanted}")
    used = {part for reading in readings.values() for part in (reading.report.source or "").split(", ")}
    if unused := [sheet.name for sheet in sheets if sheet.name not in used]:
        next(iter(readings.values())).report.notes.append(
            f"Not read, as no table is known by them: {', '.join(unused)}."
        )
    return readings


def _exports(sheets: Sequence[Sheet], preset: str | None, options: Mapping[str, ReadOptions]) -> list[Found]:
    return [found for sheet in sheets if preset and (found := recognise(preset_named(preset), sheet, options))]


def _from_exports(table: Table, found: Sequence[Found], options: ReadOptions, known: Known) -> Reading | None:
    if not (found and options.preset):
        return None
    items = known["items"] if known is not None and "items" in known else None
    made = from_exports(table, preset_named(options.preset), found, options, items)
    return _finished(*made) if made else None


def _from_sheet(table: Table, sheet: Sheet, options: ReadOptions) -> Reading:
    report = sheet.report(table.name)
    if not sheet.is_grid and not sheet.top[0]:
        return Reading(pl.DataFrame(schema=table.schema), report)
    with naming(sheet.name):
        try:
            body, matches = lay_out(table, sheet, find_layout(table, sheet, options), options, report)
            frame = check(table, body, matches, options, report).drop(ROW)
        except InputError as error:
            if isinstance(error, LimitError) or options.preset:
                raise
            raise InputError(error.message + _preset_hint(sheet), error.faults) from None
        except (pl.exceptions.PanicException, UnicodeError) as error:
            raise InputError(f"The {table.name} table holds a value that no text or date can be ({error!a}).") from None
    if options.preset:
        report.notes.append(
            f"The preset {options.preset} does not know this file, so it was read by its headers alone."
        )
    return _finished(frame, report)


def _preset_hint(sheet: Sheet) -> str:
    plain = dict.fromkeys(TABLES, ReadOptions())
    fitting = [name for name in preset_names() if _exports([sheet], name, plain)]
    return f" If this is an ERP's export, try the option `preset`: {' or '.join(fitting)}." if fitting else ""


def _finished(frame: pl.DataFrame, report: ReadReport) -> Reading:
    if report.table == "demand" and (frame["quantity"] < 0).sum() * 2 > frame.height:
        report.notes.append(
            "Most quantities are negative, and so take demand away. Issues from stock must be positive."
        )
    report.rows, report.notes = frame.height, list(dict.fromkeys(report.notes))
    report.ignored_columns = list(dict.fromkeys(report.ignored_columns))
    return Reading(frame, report)


def _sheet_named(sheets: Sequence[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if name.casefold() in (sheet.name.casefold(), stem(sheet.name)):
            return sheet
    raise InputError(f"There is no sheet {name!r}. The sheets are {', '.join(sheet.name for sheet in sheets)}.")


def _only_sheet(table: Table, sheets: Sequence[Sheet], options: ReadOptions) -> Sheet:
    """The sheet that the options name, or the one named for the table, or the only one that has its columns."""
    if len(sheets) > 1 and options.sheet:
        return _sheet_named(sheets, options.sheet)
    if not sheets:
        raise InputError("The file is empty, or holds no table.")
    fitting = [sheet for sheet in sheets if _TABLE_OF_SHEET.get(key(stem(sheet.name) or sheet.name)) == table.name]
    if len(sheets) > 1 and not fitting:
        fitting = [sheet for sheet in sheets if not find_layout(table, sheet, options).missing]
    if len(fitting) > 1:
        names = ", ".join(sheet.name for sheet in fitting)
        raise InputError(f"Several sheets could hold {table.name}: {names}. Choose one with the option `sheet`.")
    return (fitting or sheets)[0]
