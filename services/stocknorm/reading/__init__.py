"""The one way in for tables: files, frames and rows become checked frames, with a report of how they were read."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from stocknorm.erp.presets.tables import Exports
from stocknorm.errors import InputError
from stocknorm.reading.datasets import Known, read_files, read_sheets
from stocknorm.reading.sheets import Reading, finished, from_sheets, sheet_named, sheets_for
from stocknorm.tables import limits
from stocknorm.tables.catalog import TABLES, table_named
from stocknorm.tables.dataset import Tables
from stocknorm.tables.formats.sources import archive_files, folder_files, read_file, sheets_of
from stocknorm.tables.options import DatasetReadOptions, Options

__all__ = ["Known", "Reading", "read_folder", "read_table", "read_tables", "read_workbook"]


def read_table(name: str, source: Any, options: Options = None, known: Known = None) -> Reading:
    """One table from a file (its bytes or path), a list of files, a polars or pandas frame, or a list of rows.

    A fault raises `InputError`, and input past a limit `LimitError`.
    """
    table, given = table_named(name), DatasetReadOptions.parse(options).of(name)
    sheets = sheets_of(source, given)
    if given.sheet and len(sheets) > 1:
        sheets = [sheet_named(sheets, given.sheet)]
    if given.preset:
        exports = Exports(given.preset, sheets, dict.fromkeys(TABLES, given), {} if known is None else known)
        made = exports.table(table)
        others = [sheet for sheet in sheets if not (made and sheet in exports.found)]
        if objections := [said for sheet in others if (said := exports.objection(sheet, name))]:
            raise InputError(" ".join(objections) + " Or choose one sheet with the option `sheet`." * (len(sheets) > 1))
        if made:
            return finished(*made)
        given = exports.own_options(name)
    return from_sheets(table, sheets_for(table, sheets, given), given)


def read_workbook(
    source: bytes | str | PathLike[str], options: Options = None, known: Known = None
) -> dict[str, Reading]:
    """The tables in a workbook, in a zip of files, in a JSON object of row lists, or in one file of any kind."""
    given = DatasetReadOptions.parse(options)
    data, name = (source, "") if isinstance(source, bytes) else (read_file(Path(source)), Path(source).name)
    limits.within("bytes", len(data), limits.MAX_BYTES)
    if (files := archive_files(data)) is not None:
        return read_files(files, given, known, "The zip")
    sheets = [replace(sheet, name=sheet.name or name) for sheet in sheets_of(data, given)]
    return read_sheets(sheets, given, known, name or "The file")


def read_folder(path: str | PathLike[str], options: Options = None) -> dict[str, Reading]:
    """The tables in a folder, as `<table>.csv`, `.xlsx` and so on; or those in one file."""
    if not Path(path).is_dir():
        return read_workbook(path, options)
    return read_files(folder_files(Path(path)), DatasetReadOptions.parse(options), None, str(path))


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
