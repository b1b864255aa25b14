"""Our tables from the sheets that a preset knows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import polars as pl

from stocknorm.erp.frames import filled
from stocknorm.erp.plant import Plant, plant_class
from stocknorm.erp.presets import Recipe, preset_named
from stocknorm.erp.presets.exports import Found, bears_marks, empty_export, read_export, recognise
from stocknorm.erp.presets.recipes import exports_of, query
from stocknorm.erp.presets.zeros import with_zeros
from stocknorm.erp.records import ROWS_A_PART, Part, Records, lacks
from stocknorm.errors import Fault, InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import ROW, Sheet, naming
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.checking import check
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.layout import with_constants
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Column, Table
from stocknorm.tables.stacking import REPEATED, shown_by

_MOST_REASONS = 50


class Exports:
    """Sheets under one preset. `options` are those for each table, and `known` the dataset's tables so far."""

    def __init__(
        self, name: str, sheets: Sequence[Sheet], options: Mapping[str, ReadOptions], known: Mapping[str, pl.DataFrame]
    ) -> None:
        self.preset, self._name, self._options, self._known = preset_named(name), name, options, known
        self._mapping = plant_class(self.preset.mapping) if self.preset.mapping else Plant
        self._best = {sheet: recognise(self.preset, self._mapping.plain(sheet), options) for sheet in sheets}
        self.found = {sheet: found for sheet, found in self._best.items() if found and not found.missing}
        self.used: set[Sheet] = set()
        """The sheets that the tables so far were made of."""
        self._plant: Plant | None = None
        self.fields = {field for export in self.preset.exports.values() for field in export.all_headers}

    def objection(self, sheet: Sheet, meant: str | None = None) -> str | None:
        """Why a sheet that looks like one of the ERP's cannot be passed over.

        One that is `meant` for a table of ours must have headers that only the ERP has to look so.
        """
        best = self._best.get(sheet)
        if best and best.resembles and (not meant or best.own_headers >= 2):
            if best.missing:
                return lacks(self.preset, best.name, sheet.name, best.missing)
            export = self.preset.exports[best.name]
            why = f"give no {meant}" if meant and meant != export.table else "must come with the item master"
            if not meant and export.table != "items":
                why = f"were not read, as {export.table} comes from another file"
            return f"{sheet.name or 'The file'} holds {export.about}, which {why}."
        if not meant and bears_marks(self.preset, sheet):
            remedy = "Export it in English or German, or add its headers to a copy of the preset."
            return f"{sheet.name} looks like a file from {self.preset.title}, but its headers are not known. {remedy}"
        return None

    def own_options(self, table: str) -> ReadOptions:
        """The options for a file that is not the ERP's, without what they say of the ERP's fields."""
        options, theirs = self._options[table], self.fields - set(TABLES[table].schema)
        ours = {
            option: {name: value for name, value in getattr(options, option).items() if name not in theirs}
            for option in ("columns", "values", "constants")
        }
        return options.model_copy(update=ours)

    def table(self, table: Table, items: pl.DataFrame | None = None) -> tuple[pl.DataFrame, ReadReport] | None:
        """The table, or None if these exports do not give it. `items` are those that were read beside them."""
        if not self.found:
            return None
        records, options = self._read[0], self._options[table.name]
        items = self._known["items"] if items is None and "items" in self._known else items
        recipes = [each for each in self.preset.recipes if each.table == table.name and each.needs[0] in records]
        report = ReadReport(table=table.name, format="frame", preset=self._name)
        rows, used = self._rows(table, next((each for each in recipes if not each.fills), None), items, report)
        frame = items if table.name == "items" else None
        if rows is not None:
            self._describe(table, used, report)
            frame = checked(table, self._kept(table, rows, used, report), options, self.fields, report)
        for recipe in (each for each in recipes if each.fills):
            if frame is None:
                about = self.preset.exports[recipe.needs[0]].about
                raise InputError(f"For {table.name}, {about} must come with the items. Send both in one zip or folder.")
            self._describe(table, used := exports_of(recipe, records), report)
            rows = self._kept(table, query(recipe, records, frame, report), used, report)
            frame = _fill(table, frame, rows, recipe, report)
        if rows is None or frame is None:
            return None
        self._refuse_unused_mappings(options, table)
        return frame, report

    def _rows(
        self, table: Table, recipe: Recipe | None, items: pl.DataFrame | None, report: ReadReport
    ) -> tuple[pl.DataFrame | None, Sequence[str]]:
        """The rows from a recipe or else from the mapping, and the exports that they rest on."""
        records = self._read[0]
        if recipe:
            report.notes += [recipe.note] if recipe.note else []
            return query(recipe, records, items, report), exports_of(recipe, records)
        self._plant = self._plant or self._mapping(records, items)
        rows = self._plant.table(table.name)
        report.notes += self._plant.notes[table.name]
        return rows, [name for name in self._mapping.SOURCES.get(table.name, ()) if name in records]

    @cached_property
    def _read(self) -> tuple[Records, list[tuple[Found, ReadReport]]]:
        """What one export leaves open, such as the order of day and month, the others may show."""
        read: dict[Sheet, tuple[Part, ReadReport]] = {}
        for sheet, found in self.found.items():
            with suppress(InputError):
                read[sheet] = self._part(found, ReadOptions())
        shown = shown_by([report for _, report in read.values()])
        parts = [(found, *(read.get(sheet) or self._part(found, shown))) for sheet, found in self.found.items()]
        mended = with_zeros([part for _, part, _ in parts], not self._mapping.PADS_CODES)
        return Records(self.preset, mended), [(found, report) for found, _, report in parts]

    def _part(self, found: Found, shown: ReadOptions) -> tuple[Part, ReadReport]:
        table = self.preset.exports[found.name].table
        report = found.sheet.report(table)
        with naming(found.sheet.name):
            frame = read_export(self.preset, found, self._options[table].over(shown), report)
        return Part(found.name, found.sheet.name, frame), report

    def _describe(self, table: Table, used: Sequence[str], report: ReadReport) -> None:
        """The report tells of the first export in full, and of the others that are meant for this table."""
        self.used |= {sheet for sheet, found in self.found.items() if found.name in used}
        for name in used:
            for found, own in (pair for pair in self._read[1] if pair[0].name == name):
                if report.header_row is None and not report.columns:
                    ours = self.preset.exports[name].stands_for
                    headers_of = {ours.get(m.column.name, m.column.name): m.header for m in found.matches}
                    report.columns = {column: header for column, header in headers_of.items() if column in table.schema}
                    report.header_row = found.header_row if found.sheet.is_grid else None
                if own.table != table.name:
                    own = own.model_copy(update={"skipped_rows": {}, "ignored_columns": [], "bad_rows": 0, "notes": []})
                else:
                    taken, headers = {m.position for m in found.matches}, found.sheet.top[found.header_row - 1]
                    own.ignored_columns = [h.strip() for at, h in enumerate(headers) if at not in taken and h.strip()]
                report.include(own)

    def _kept(self, table: Table, rows: pl.DataFrame, used: Sequence[str], report: ReadReport) -> pl.DataFrame:
        """The rows in the order of the files, with the columns that the options add and without those to skip."""
        records = self._read[0]
        rows, main = rows.sort(ROW, maintain_order=True), records.every_row(used[0])
        declared = empty_export(self.preset.exports[used[0]])
        if added := [name for name in main.columns if name not in declared and name in table.schema]:
            rows = rows.drop(added, strict=False).join(main.select(ROW, *added), ROW, "left", maintain_order="left")
        report.skip(REPEATED, records.repeats.get(used[0], 0))
        return without_skipped(rows, report)

    def _refuse_unused_mappings(self, options: ReadOptions, table: Table) -> None:
        used = {key(match.header) for found in self.found.values() for match in found.matches}
        message = "the option `columns` names a header that the file does not have"
        unused = {name: header for name, header in options.columns.items() if header and key(header) not in used}
        if faults := [Fault(message, column=name, value=header) for name, header in unused.items()]:
            raise InputError(f"The {table.name} table lacks a column.", faults)


def without_skipped(rows: pl.DataFrame, report: ReadReport) -> pl.DataFrame:
    """The rows that have no reason to `skip`, numbered as in their own file. The report counts the others."""
    if "skip" in rows:
        for reason, count in rows["skip"].drop_nulls().value_counts().sort("skip").head(_MOST_REASONS).iter_rows():
            report.skip(reason, count)
        rows = rows.filter(pl.col("skip").is_null()).drop("skip")
    return rows.with_columns(pl.col(ROW) % ROWS_A_PART)


def checked(
    table: Table, rows: pl.DataFrame, options: ReadOptions, fields: set[str], report: ReadReport
) -> pl.DataFrame:
    rows = rows.with_columns(pl.col(pl.Float64).fill_nan(None))
    filled_in = [c for c in table.columns if c.name in rows and (c.required or _says_something(rows[c.name], c))]
    matches = [
        Match(
            column, report.columns.setdefault(column.name, "(worked out)"), at, "day" if column.type == "days" else None
        )
        for at, column in enumerate(filled_in)
    ]
    body = rows.select(ROW, *(pl.col(match.column.name).alias(match.source) for match in matches))
    constants = {name: value for name, value in options.constants.items() if name in table.schema or name not in fields}
    plain = ReadOptions(constants=constants, bad_rows=options.bad_rows)
    body, given = with_constants(table, body, matches, plain, report)
    scratch = ReadReport(table=table.name, format="frame")
    frame = check(table, body, given, plain, scratch).drop(ROW)
    scratch.notes = []
    report.include(scratch)
    return frame


def _says_something(cells: pl.Series, column: Column) -> bool:
    return bool((cells.drop_nulls() != column.default).any()) if column.default == "" else cells.count() > 0


def _fill(table: Table, items: pl.DataFrame, rows: pl.DataFrame, recipe: Recipe, report: ReadReport) -> pl.DataFrame:
    listed = rows.filter(pl.col("item").is_in(items["item"].implode()))
    report.skip("not among the items", rows.height - listed.height)
    names = [name for name in rows.columns if name not in (ROW, "item", "location")]
    first = listed.group_by("item").agg(pl.col(ROW).first(), pl.col(*names).drop_nulls().first())
    after = filled(items, checked(table, first, ReadOptions(), set(), report).select("item", *names))
    if recipe.note and not after.equals(items):
        report.notes.append(recipe.note)
    return after
