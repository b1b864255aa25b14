"""All the tables of a folder, a zip or a workbook."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

import polars as pl

from stocknorm.erp.presets.tables import Exports
from stocknorm.errors import InputError, LimitError
from stocknorm.reading.guessing import best_table, holds_master, holds_periods, table_named_by
from stocknorm.reading.sheets import Reading, finished, fitting_presets, from_sheets, preset_hint, sheets_for, with_kin
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import Sheet, naming
from stocknorm.tables.formats.sources import Files, sheets_of, stem
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.parsing.dates import is_date
from stocknorm.tables.parsing.words import key

Known = Mapping[str, pl.DataFrame] | None
"""The tables that a dataset has already. A preset looks product names up in its `items`."""

_GUESSED = ("items", "demand", "bom", "receipts")


def read_files(files: Files, options: DatasetReadOptions, known: Known, whole: str) -> dict[str, Reading]:
    """A file that is not named for a table is opened only if a preset may know it, or a main table is missing."""
    named: dict[str, list[Sheet]] = {name: [] for name in TABLES}
    opened: list[Sheet] = []
    closed = {}
    has_preset = any(options.of(name).preset for name in TABLES)
    for file, read in files.items():
        tables = [name for name in TABLES if _is_for(name, file, options, is_file=True)]
        if _is_left_out(file, options) or (tables and all(_is_left_out(name, options) for name in tables)):
            continue
        if not (tables or has_preset):
            closed[file] = read
            continue
        with naming(file):
            sheets = _wanted(sheets_of(read(), options.of(tables[0]) if tables else options, file), options)
            for name in tables:
                named[name] += sheets_for(TABLES[name], sheets, options.of(name))
        opened += sheets
    return _Dataset(named, opened, closed, options, known, whole).read()


def read_sheets(sheets: Sequence[Sheet], options: DatasetReadOptions, known: Known, whole: str) -> dict[str, Reading]:
    sheets = [
        sheet
        for sheet in _wanted(sheets, options)
        if not any(_is_for(name, sheet.name, options) for name in TABLES if _is_left_out(name, options))
    ]
    named = {name: [sheet for sheet in sheets if _is_for(name, sheet.name, options)] for name in TABLES}
    return _Dataset(named, sheets, {}, options, known, whole).read()


def _wanted(sheets: Sequence[Sheet], options: DatasetReadOptions) -> list[Sheet]:
    return [sheet for sheet in sheets if not _is_left_out(sheet.name, options)]


def _is_left_out(name: str, options: DatasetReadOptions) -> bool:
    return any(_matches(name, pattern) for pattern in options.leave_out)


def _matches(name: str, pattern: str) -> bool:
    """Only `*` is special in a pattern."""
    pattern = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
    return fnmatch(name.casefold(), pattern) or fnmatch(Path(name).name.casefold(), pattern)


def _is_for(table: str, name: str, options: DatasetReadOptions, is_file: bool = False) -> bool:
    """Whether a file or a sheet is one that the options, or else its name, give to the table."""
    own = options.tables.get(table, ReadOptions())
    if chosen := own.file if is_file else own.sheet or own.file:
        return _matches(name, chosen)
    return key(stem(name)) == key(table) if is_file else table_named_by(name) == table


class _Dataset:
    """`named` are the sheets that their names or the options give to each table, and `closed` the unopened files."""

    def __init__(
        self,
        named: Mapping[str, Sequence[Sheet]],
        sheets: Sequence[Sheet],
        closed: Files,
        options: DatasetReadOptions,
        known: Known,
        whole: str,
    ) -> None:
        self._named, self._sheets, self._closed, self._whole = named, sheets, closed, whole
        self._options, self._known = options, {} if known is None else known
        self._each = {name: options.of(name) for name in TABLES}
        presets = {given.preset for given in self._each.values() if given.preset}
        self._exports = {preset: Exports(preset, sheets, self._each, self._known) for preset in presets}
        self._readings: dict[str, Reading] = {}
        self._used: set[Sheet] = set()

    def read(self) -> dict[str, Reading]:
        lacking = self._objections(self._objection_to_headers)
        try:
            for name in (name for name in TABLES if not _is_left_out(name, self._options)):
                self._read_named(name)
        except InputError as error:
            if not lacking or any(sheet in sheets for sheets in self._named.values() for sheet in lacking):
                _refuse(lacking)
                raise
            _refuse(lacking, error.message)
        _refuse(lacking or self._objections(self._objection_to_unread))
        self._read_unnamed()
        if not self._readings:
            remedy = (
                "Name each file or sheet for its table, such as items, bom or demand, or say which it is with the "
                'option `tables`, as in {"demand": {"file": ...}}.'
            )
            raise InputError(
                f"{self._whole} holds no table that is known by its headers. {remedy}{preset_hint(self._unread)}"
            )
        used = {sheet.name for sheet in self._used}
        if unused := [name for name in (*(sheet.name for sheet in self._sheets), *self._closed) if name not in used]:
            note = f"Not read, as no table is known by them: {', '.join(dict.fromkeys(unused))}."
            next(iter(self._readings.values())).report.notes.append(note)
        return {name: self._readings[name] for name in TABLES if name in self._readings}

    def _read_named(self, name: str) -> None:
        given, chosen = self._each[name], self._options.tables.get(name, ReadOptions())
        exports = self._exports.get(given.preset or "")
        if not self._named[name] and (source := chosen.file or chosen.sheet):
            raise InputError(f"{self._whole} has no {source!r} to read {name} from.")
        if own := [sheet for sheet in self._named[name] if not (exports and sheet in exports.found)]:
            if (
                len(own) > 1
                and not (chosen.file or chosen.sheet or given.stack)
                and all(table_named_by(s.name) for s in own)
            ):
                raise InputError(f"Both {own[0].name} and {own[1].name} hold {name}. {_leaving_out(own[1:2])}")
            self._read(name, own)
        elif exports and (
            made := exports.table(TABLES[name], self._readings["items"].frame if "items" in self._readings else None)
        ):
            self._readings[name] = finished(*made)
            self._used |= exports.used

    def _read(self, name: str, sheets: Sequence[Sheet], how: str = "") -> None:
        exports = self._exports.get(self._each[name].preset or "")
        try:
            reading = from_sheets(TABLES[name], sheets, exports.own_options(name) if exports else self._each[name])
        except InputError as error:
            if isinstance(error, LimitError) or (name in ("items", "demand") and not how):
                raise
            remedy = f'To go without {name}, use the option `leave_out`: ["{name}"].'
            raise InputError(f"{error.message} {remedy}", error.faults) from None
        reading.report.notes += [how] * bool(how)
        self._readings[name] = reading
        self._used |= set(sheets)

    def _objections(self, objection: Callable[[Exports, Sheet], str | None]) -> dict[Sheet, str]:
        """A JSON file beside the exports is more likely about them than one of them."""
        sheets = [sheet for sheet in self._sheets if sheet.format != "json"]
        return {s: text for exports in self._exports.values() for s in sheets if (text := objection(exports, s))}

    def _objection_to_headers(self, exports: Exports, sheet: Sheet) -> str | None:
        meant = next((name for name in TABLES if sheet in self._named[name]), None)
        return None if sheet in exports.found else exports.objection(sheet, meant)

    def _objection_to_unread(self, exports: Exports, sheet: Sheet) -> str | None:
        if sheet in self._used:
            return None
        if found := exports.found.get(sheet):
            return (
                None
                if _is_left_out(exports.preset.exports[found.name].table, self._options)
                else exports.objection(sheet)
            )
        has_dates = any(
            len(cells) > 2 and any(is_date(cell) for cell in cells if not cell.isdigit()) for cells in sheet.top[1:]
        )
        if has_dates and self._lacks("demand") and exports.found and not holds_periods(sheet, self._each):
            return f"{sheet.name} may hold the history, but its headers are not known. Export it in English or German."
        return None

    def _lacks(self, name: str) -> bool:
        return not (name in self._readings or name in self._known or _is_left_out(name, self._options))

    @cached_property
    def _unread(self) -> list[Sheet]:
        sheets = [sheet for sheet in self._sheets if sheet not in self._used]
        for file, read in self._closed.items():
            with suppress(InputError):
                sheets += _wanted(sheets_of(read(), self._options, file), self._options)
        return sheets

    def _read_unnamed(self) -> None:
        """Where no name tells, headers do. Beside named tables, only the items and their history are looked for."""
        items = self._readings.get("items")
        is_planned = "forecast" in self._readings or (items is not None and items.frame["demand_mean"].count() > 0)
        wanted = [name for name in ("items", "demand") if self._lacks(name) and not (name == "demand" and is_planned)]
        if not self._readings:
            wanted = [name for name in TABLES if not _is_left_out(name, self._options)]
        if not wanted:
            return
        if not self._exports and not self._readings and fitting_presets(self._unread, own_headers=3):
            raise InputError(f"{self._whole} holds no table under our names.{preset_hint(self._unread)}")
        found: dict[str, list[Sheet]] = {name: [] for name in TABLES}
        for sheet in self._unread:
            best, is_master = best_table(sheet, self._each, _GUESSED), holds_master(sheet, self._each)
            if best in (None, "items", "demand") and holds_periods(sheet, self._each):
                best = "demand"
            if best and (best != "items" or is_master):
                found[best].append(sheet)
        for name in (
            name for name in wanted if found[name] and not (name == "items" and self._used and found[name][1:])
        ):
            taken = {sheet for other in TABLES if other != name for sheet in found[other]}
            sheets = with_kin(TABLES[name], found[name], [s for s in self._unread if s not in taken], self._each[name])
            self._read(name, sheets, "The table was known by its headers.")
        self._read_beside(wanted, found["demand"])

    def _read_beside(self, wanted: Sequence[str], histories: Sequence[Sheet]) -> None:
        """A planner's sheet has the item master and the history side by side."""
        how = "The sheet holds both the items and their history."
        masters = self._named["items"] if "demand" in wanted and "demand" not in self._readings else ()
        if sheets := [sheet for sheet in masters if holds_periods(sheet, self._each)]:
            self._read("demand", sheets, how)
        # A list of items that is named for its history would leave the parts in a BOM unlisted.
        sheets = [*histories, *(() if "bom" in self._readings else self._named["demand"])]
        sheets = [sheet for sheet in sheets if sheet in self._used and holds_master(sheet, self._each)]
        if "items" in wanted and "items" not in self._readings and sheets:
            if all(holds_periods(sheet, self._each) for sheet in sheets):
                self._read("items", sheets, how)
            else:  # A list of movements may repeat an item's lead time, or have that of each order.
                with suppress(InputError):
                    self._readings["items"] = from_sheets(
                        TABLES["items"], sheets, self._each["items"].model_copy(update={"bad_rows": None})
                    )


def _refuse(objections: Mapping[Sheet, str], *more: str) -> None:
    """A run without a file of the ERP's would give wrong levels, with nothing to show for it."""
    if objections:
        raise InputError("\n".join([*objections.values(), _leaving_out(list(objections)), *more]))


def _leaving_out(sheets: Sequence[Sheet]) -> str:
    names = json.dumps([sheet.name for sheet in sheets], ensure_ascii=False)
    return f"To go without {'it' if len(sheets) == 1 else 'them'}, use the option `leave_out`: {names}."
