"""All the tables of a folder, a zip or a workbook."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NoReturn

import polars as pl

from stocknorm.erp.presets.tables import Exports
from stocknorm.errors import InputError, LimitError
from stocknorm.reading.choosing import is_for, is_left_out, matches, not_left_out
from stocknorm.reading.guessing import has_lead_times, holds_periods, nearest, table_named_by, tables_in
from stocknorm.reading.sheets import Reading, finished, fitting_presets, from_sheets, preset_hint, sheets_for, with_kin
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import Sheet, naming
from stocknorm.tables.formats.sources import Files, sheets_of
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.parsing.dates import is_date

Known = Mapping[str, pl.DataFrame] | None
"""The tables that a dataset has already. A preset looks product names up in its `items`."""


def read_files(files: Files, options: DatasetReadOptions, known: Known, whole: str) -> dict[str, Reading]:
    """A file that is not named for a table is opened only if a preset may know it, or a main table is missing."""
    named: dict[str, list[Sheet]] = {name: [] for name in TABLES}
    opened: list[Sheet] = []
    closed = {}
    loose = [name for name, own in options.tables.items() if own.sheet and not own.file]
    opens_all = any(options.of(name).preset for name in TABLES) or any(
        not any(is_for(name, file, options, is_file=True) for file in files) for name in loose
    )
    for file, read in files.items():
        tables = [name for name in TABLES if is_for(name, file, options, is_file=True)]
        if is_left_out(file, options) or (tables and all(is_left_out(name, options) for name in tables)):
            continue
        if not (tables or opens_all):
            closed[file] = read
            continue
        with naming(file):
            sheets = not_left_out(sheets_of(read(), options.of(tables[0]) if tables else options, file), options)
            for name in tables:
                named[name] += sheets_for(TABLES[name], sheets, options.of(name))
        opened += sheets
    named |= {
        name: [sheet for sheet in opened if is_for(name, sheet.name, options)] for name in loose if not named[name]
    }
    return _Dataset(named, opened, closed, options, known, whole).read()


def read_sheets(sheets: Sequence[Sheet], options: DatasetReadOptions, known: Known, whole: str) -> dict[str, Reading]:
    sheets = [
        sheet
        for sheet in not_left_out(sheets, options)
        if not any(is_for(name, sheet.name, options) for name in TABLES if is_left_out(name, options))
    ]
    named = {name: [sheet for sheet in sheets if is_for(name, sheet.name, options)] for name in TABLES}
    return _Dataset(named, sheets, {}, options, known, whole).read()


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
            for name in (name for name in TABLES if not is_left_out(name, self._options)):
                self._read_named(name)
        except InputError as error:
            if not lacking or any(sheet in sheets for sheets in self._named.values() for sheet in lacking):
                _refuse(lacking)
                raise
            _refuse(lacking, error)
        _refuse(lacking or self._objections(self._objection_to_unread))
        self._read_unnamed()
        if not self._readings:
            self._refuse_nothing()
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

    def _read(self, name: str, sheets: Sequence[Sheet], is_guess: bool = False) -> None:
        exports = self._exports.get(self._each[name].preset or "")
        try:
            reading = from_sheets(TABLES[name], sheets, exports.own_options(name) if exports else self._each[name])
        except InputError as error:
            is_essential = name in ("items", "demand") and not (is_guess and any(self._named.values()))
            if isinstance(error, LimitError) or is_essential or not self._readings:
                raise
            remedy = f'To go without {name}, use the option `leave_out`: ["{name}"].'
            raise InputError(f"{error.message} {remedy}", error.faults) from None
        reading.report.notes += ["The table was known by its headers."] * is_guess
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
                if is_left_out(exports.preset.exports[found.name].table, self._options)
                else exports.objection(sheet)
            )
        has_dates = any(
            len(cells) > 2 and any(is_date(cell) for cell in cells if not cell.isdigit()) for cells in sheet.top[1:]
        )
        if has_dates and self._lacks("demand") and exports.found and not holds_periods(sheet, self._each):
            return f"{sheet.name} may hold the history, but its headers are not known. Export it in English or German."
        return None

    def _lacks(self, name: str) -> bool:
        return not (name in self._readings or name in self._known or is_left_out(name, self._options))

    @cached_property
    def _unread(self) -> list[Sheet]:
        sheets = [sheet for sheet in self._sheets if sheet not in self._used]
        for file, read in self._closed.items():
            with suppress(InputError):
                sheets += not_left_out(sheets_of(read(), self._options, file), self._options)
        return [sheet for sheet in sheets if matches(sheet.name, self._options.sheet or "")] or sheets

    def _read_unnamed(self) -> None:
        """Where no name tells, headers do. Beside named tables, only the items and their history are looked for."""
        items = self._readings.get("items")
        is_planned = "forecast" in self._readings or (items is not None and items.frame["demand_mean"].count() > 0)
        wanted = [name for name in ("items", "demand") if self._lacks(name) and not (name == "demand" and is_planned)]
        if not self._readings:
            wanted = [name for name in TABLES if not is_left_out(name, self._options)]
        self._note_stored()
        if not wanted:
            return
        if not self._exports and not self._readings and fitting_presets(self._unread, own_headers=3):
            raise InputError(f"{self._whole} holds no table under our names.{preset_hint(self._unread)}")
        planned = [sheet for sheet in self._named["items"] if holds_periods(sheet, self._each)]
        # As the list of items, a file named for its history would leave the parts in a BOM unlisted.
        histories = () if "bom" in self._readings else self._named["demand"]
        sheets = [*planned, *(s for s in histories if s in self._used and has_lead_times(s, self._each)), *self._unread]
        found, is_alone = tables_in(list(dict.fromkeys(sheets)), self._each), not self._readings
        found["items"] = found["items"] if is_alone or len(found["items"]) == 1 else []
        for name in (name for name in wanted if found[name]):
            taken = {sheet for other in TABLES if other != name for sheet in found[other]}
            others = [sheet for sheet in self._unread if sheet not in taken and sheet not in found[name]]
            kin = with_kin(TABLES[name], found[name], [*found[name], *others], self._each[name])
            self._read(name, kin, is_guess=True)
        if items and "demand" in wanted and "demand" in self._readings:
            self._drop_unrelated(items.frame)
        if "items" in wanted and not found["items"]:
            self._read_items_from([sheet for sheet in found["demand"] if sheet in self._used])

    def _note_stored(self) -> None:
        """A sheet that is named for one table never replaces another that the dataset has."""
        for name, other in (("items", "demand"), ("demand", "items")):
            is_kept = name in self._readings and other not in self._readings and other in self._known
            for sheet in self._named[name] if is_kept else ():
                if holds_periods(sheet, self._each) and has_lead_times(sheet, self._each):
                    choice = json.dumps({other: {"file" if sheet.is_alone else "sheet": sheet.name}})
                    note = f"The stored {other} stays. To renew it from this sheet, use the option `tables`: {choice}."
                    self._readings[name].report.notes.append(note)

    def _drop_unrelated(self, items: pl.DataFrame) -> None:
        """Dated figures about none of the items, such as exchange rates, are not their history."""
        code = pl.col("item").unique().str.to_lowercase().str.strip_chars_start("0")
        if self._readings["demand"].frame.select(code).join(items.select(code), on="item", how="semi").is_empty():
            names = (self._readings.pop("demand").report.source or "").split(", ")
            self._used = {sheet for sheet in self._used if sheet.name not in names}

    def _read_items_from(self, movements: Sequence[Sheet]) -> None:
        """A list of movements may repeat each item's lead time. If it has that of each order, it is no item master."""
        if movements and all(has_lead_times(sheet, self._each) for sheet in movements):
            with suppress(InputError):
                strict = self._each["items"].model_copy(update={"bad_rows": None})
                self._readings["items"] = from_sheets(TABLES["items"], movements, strict)

    def _refuse_nothing(self) -> NoReturn:
        """What the likeliest table lacks says more than that none was found."""
        message = (
            f"{self._whole} holds no table that is known by its name or its headers. Name each file or sheet for its "
            "table, such as items, bom or demand."
        )
        if guess := nearest(self._unread, self._each):
            try:
                self._read(guess[0], [guess[1]])
            except InputError as error:
                raise InputError(f"{message}\n{error.message}", error.faults) from None
        raise InputError(message)


def _refuse(objections: Mapping[Sheet, str], also: InputError | None = None) -> None:
    """A run without a file of the ERP's would give wrong levels, with nothing to show for it."""
    if objections:
        lines = [*objections.values(), _leaving_out(list(objections)), *([also.message] if also else [])]
        raise InputError("\n".join(lines), also.faults if also else ())


def _leaving_out(sheets: Sequence[Sheet]) -> str:
    names = json.dumps([sheet.name for sheet in sheets], ensure_ascii=False)
    return f"To go without {'it' if len(sheets) == 1 else 'them'}, use the option `leave_out`: {names}."
