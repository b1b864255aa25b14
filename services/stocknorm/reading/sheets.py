"""One table from one sheet, or from several."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from stocknorm.erp.presets import preset_names
from stocknorm.erp.presets.tables import Exports
from stocknorm.errors import InputError, LimitError
from stocknorm.reading.guessing import table_named_by
from stocknorm.tables import limits
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import ROW, Sheet, naming
from stocknorm.tables.formats.sources import stem
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.checking import check
from stocknorm.tables.parsing.dates import is_date, month_named
from stocknorm.tables.parsing.faults import keep_cells
from stocknorm.tables.parsing.layout import find_layout, lay_out
from stocknorm.tables.schema import Table
from stocknorm.tables.stacking import REPEATED, shown_by, stacked


class Reading(NamedTuple):
    frame: pl.DataFrame
    """Exactly the declared columns and types, with defaults filled in and neither NaN nor infinity."""
    report: ReadReport


def sheet_named(sheets: Sequence[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if name.casefold() in (sheet.name.casefold(), stem(sheet.name)):
            return sheet
    raise InputError(f"There is no sheet {name!r}. The sheets are {', '.join(sheet.name for sheet in sheets)}.")


def sheets_for(table: Table, sheets: Sequence[Sheet], options: ReadOptions) -> Sequence[Sheet]:
    """The sheet that the options name, or the one named for the table, or those that have its columns."""
    if not sheets:
        raise InputError("The file is empty, or holds no table.")
    if len(sheets) == 1:
        return sheets
    if options.sheet:
        return [sheet_named(sheets, options.sheet)]
    named = [sheet for sheet in sheets if table_named_by(sheet.name) == table.name]
    if named and not options.stack:
        return named
    fitting = [sheet for sheet in sheets if not find_layout(table, sheet, options).missing]
    return with_kin(table, fitting, sheets, options) or sheets[:1]


def with_kin(table: Table, fitting: Sequence[Sheet], sheets: Sequence[Sheet], options: ReadOptions) -> list[Sheet]:
    """The fitting sheets and those of their series, which must not drop out just because a header is amiss."""

    def is_kin(sheet: Sheet) -> bool:
        if fitting and _is_period(sheet) and _is_period(fitting[0]):
            return True
        return len(fitting) > 1 and table.name == "demand" and len(find_layout(table, sheet, options).missing) == 1

    return [sheet for sheet in sheets if sheet in fitting or is_kin(sheet)]


def from_sheets(table: Table, sheets: Sequence[Sheet], options: ReadOptions) -> Reading:
    """Files add up by themselves, and so do sheets that are named for periods, unless they differ on a row."""
    if len(sheets) == 1:
        return _from_sheet(table, sheets[0], options)
    are_files = all(sheet.is_alone for sheet in sheets)
    is_series = are_files or all(map(_is_period, sheets))
    if options.stack is False or not (options.stack or is_series):
        raise InputError(_several(table, [sheet.name for sheet in sheets], "", are_files))
    readings: dict[Sheet, Reading] = {}
    for sheet in sheets:
        with suppress(InputError):
            readings[sheet] = _from_sheet(table, sheet, options)
    # What one file leaves open, such as the order of day and month, the others may show.
    options = options.over(shown_by([reading.report for reading in readings.values()]))
    return together(
        table, [readings.get(each) or _from_sheet(table, each, options) for each in sheets], options, are_files
    )


def together(table: Table, readings: Sequence[Reading], options: ReadOptions, are_files: bool = True) -> Reading:
    """The readings as one table, in which a row that several of them have counts once."""
    rows = sum(reading.frame.height for reading in readings)
    limits.within("rows", rows, limits.MAX_ROWS)
    frame, differ = stacked(table, [reading.frame for reading in readings])
    if differ and (table.unique or not options.stack):
        names = [reading.report.source or "a file" for reading in readings]
        raise InputError(
            _several(table, names, f", and they differ for the same {' and '.join(table.key[:3])}", are_files)
        )
    first = readings[0].report
    report = ReadReport(table=table.name, format="frame", layout=first.layout, header_row=first.header_row)
    for reading in readings:
        report.include(reading.report)
        report.columns = reading.report.columns | report.columns
    report.skip(REPEATED, rows - frame.height)
    return finished(frame, report)


def finished(frame: pl.DataFrame, report: ReadReport) -> Reading:
    if report.table == "demand" and (frame["quantity"] < 0).sum() * 2 > frame.height:
        report.notes.append(
            "Most quantities are negative, and so take demand away. Issues from stock must be positive."
        )
    if report.bad_rows > frame.height:
        report.notes.append("Most rows were bad. Those that are left may not be typical.")
    report.rows, report.notes = frame.height, list(dict.fromkeys(report.notes))
    report.ignored_columns = list(dict.fromkeys(report.ignored_columns))
    return Reading(frame, report)


def _several(table: Table, names: Sequence[str], why: str, are_files: bool) -> str:
    stack = " Or add them up with `stack`: true." * (not (why and table.unique))
    choice = json.dumps({table.name: {"file" if are_files else "sheet": names[-1]}}, ensure_ascii=False)
    choose = f"Choose one with the option `sheet`, or among the tables of a dataset with `tables`: {choice}."
    return f"Several sheets could hold {table.name}: {', '.join(names)}{why}. {choose}{stack}"


def _is_period(sheet: Sheet) -> bool:
    name = stem(sheet.name) or sheet.name
    return bool(
        is_date(name) or month_named(name) or re.fullmatch(r"(?i)(q[1-4]\W*)?(19|20)\d\d(\W*q[1-4])?|q[1-4]", name)
    )


def _from_sheet(table: Table, sheet: Sheet, options: ReadOptions) -> Reading:
    report = sheet.report(table.name)
    if not sheet.is_grid and not sheet.top[0]:
        return Reading(pl.DataFrame(schema=table.schema), report)
    with naming(sheet.name):
        try:
            layout = find_layout(table, sheet, options)
            body, matches = lay_out(table, sheet, layout, options, report)
            frame = check(table, body, matches, options, report).drop(ROW)
        except InputError as error:
            if isinstance(error, LimitError) or options.preset:
                raise
            raise InputError(error.message + preset_hint([sheet]), error.faults) from None
        except (pl.exceptions.PanicException, UnicodeError) as error:
            raise InputError(f"The {table.name} table holds a value that no text or date can be ({error!a}).") from None
    keep_cells(report, sheet, layout.row, layout.headers)
    if options.preset:
        report.notes.append(
            f"The preset {options.preset} does not know this file, so it was read by its headers alone."
        )
    return finished(frame, report)


def fitting_presets(sheets: Sequence[Sheet], own_headers: int = 0) -> list[str]:
    """The presets that know one of the sheets, by at least so many headers that no table of ours has."""
    plain = dict.fromkeys(TABLES, ReadOptions())
    found = {name: Exports(name, sheets, plain, {}).found.values() for name in preset_names()}
    return [name for name in found if any(each.own_headers >= own_headers for each in found[name])]


def preset_hint(sheets: Sequence[Sheet]) -> str:
    fitting = fitting_presets(sheets)
    return f" If this is an ERP's export, try the option `preset`: {' or '.join(fitting)}." if fitting else ""
