"""Telling which of an ERP's exports a sheet is, and reading its fields."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from stocknorm.erp.presets import Export, Preset
from stocknorm.errors import InputError
from stocknorm.tables.catalog import table_named
from stocknorm.tables.formats.sheet import ROW, Sheet
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.boms import RECORD, fill_records, tidy
from stocknorm.tables.parsing.checking import check
from stocknorm.tables.parsing.clutter import without_clutter
from stocknorm.tables.parsing.faults import Faults, keep_cells
from stocknorm.tables.parsing.headers import Match, is_known_header, mapped_column
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Column, Table

Fields = dict[str, tuple[Column, str | None, list[str]]]
"""Each field's column, unit and headers."""


class Found(NamedTuple):
    """A sheet that is one of a preset's exports, or would be with the fields that are `missing`."""

    name: str
    sheet: Sheet
    header_row: int
    matches: list[Match]
    missing: list[str]

    @property
    def own_headers(self) -> int:
        """How many of its headers are the ERP's, and not those of any table of ours."""
        return sum(not is_known_header(match.header) for match in self.matches)

    @property
    def resembles(self) -> bool:
        headers = sum(bool(header.strip()) for header in self.sheet.top[self.header_row - 1])
        return len(self.matches) >= 3 or 2 * len(self.matches) >= max(headers, 4)


def recognise(preset: Preset, sheet: Sheet, options: Mapping[str, ReadOptions]) -> Found | None:
    """The export that has most of the sheet's headers, given the options for each table.

    Under a mapping, one that lacks a field wins over a lesser one that is whole: stock moves without their dates would
    else pass for stock on hand.
    """
    fits = []
    rows = [{key(header): at for at, header in reversed(list(enumerate(cells)))} for cells in sheet.top]
    for name, export in preset.exports.items():
        given = options[export.table]
        wanted = [
            (column, unit, list(map(key, known))) for column, unit, known in fields(export, given.columns).values()
        ]
        for row, positions in enumerate(rows, 1):
            if given.header_row not in (None, row) and sheet.is_grid:
                continue
            places = [
                (c, unit, next((positions[k] for k in keys if k and k in positions), -1)) for c, unit, keys in wanted
            ]
            matches = [
                Match(column, sheet.top[row - 1][at].strip(), at, unit) for column, unit, at in places if at >= 0
            ]
            names = {match.column.name for match in matches} | given.constants.keys()
            missing = [need for need in export.needs if not names & set(need.split("|"))]
            count = len({match.position for match in matches})
            rank = (not missing or bool(preset.mapping), count, -len(missing), len(export.needs))
            fits += [(rank, Found(name, sheet, row, matches, missing))] * bool(matches)
    return max(fits, key=lambda fit: fit[0], default=(None, None))[1]


def bears_marks(preset: Preset, sheet: Sheet) -> bool:
    return bool(preset.marks) and any(re.search(preset.marks or "", cell) for cells in sheet.top for cell in cells)


def fields(export: Export, mapping: Mapping[str, str]) -> Fields:
    """Ranges are checked only in the finished table, as an ERP's zero may mean unset."""
    table = table_named(export.table)
    found: Fields = {}
    field_of = {ours: field for field, ours in export.stands_for.items()}
    chosen = [(field_of.get(name, name), [header]) for name, header in mapping.items()]
    for name, headers in [*export.all_headers.items(), *chosen]:
        try:
            ours, unit = mapped_column(name, table.columns)
            column = Column(ours.name, export.types.get(name, ours.type), "", choices=ours.choices, share=ours.share)
        except InputError:
            column, unit = Column(name, export.types.get(name, "code"), ""), None
        usual = found[column.name][2] if column.name in found and headers[0] and not unit else []
        found[column.name] = (column, unit or ("day" if column.type == "days" else None), headers + usual)
    return found


def empty_export(export: Export) -> pl.DataFrame:
    columns = {name: column.dtype for name, (column, _, _) in fields(export, {}).items()}
    return pl.DataFrame(schema={ROW: pl.Int64(), **columns, RECORD: pl.Int64()})


def read_export(preset: Preset, found: Found, options: ReadOptions, report: ReadReport) -> pl.DataFrame:
    """The typed fields that the file has or the options give a constant, with `ROW` and `RECORD`."""
    export, sheet, matches = preset.exports[found.name], found.sheet, found.matches
    declared = fields(export, options.columns)
    body = sheet.body(found.header_row, {match.position for match in matches if match.column.numeric})
    if sheet.is_grid:
        body = _without_group_rows(without_clutter(body, matches, report), matches, report)
    body = _with_records(body, export, matches)
    for name, value in options.constants.items():
        if name in declared and all(match.column.name != name for match in matches):
            matches = [*matches, Match(declared[name][0], name, -1 - len(matches), declared[name][1])]
            body = body.with_columns(pl.repeat(value, pl.len()).alias(matches[-1].source))
    table = Table(export.table, export.about, tuple(match.column for match in matches))
    frame = check(table, body, matches, options, report)
    frame = frame.join(body.select(ROW, RECORD), on=ROW, maintain_order="left")
    faults = Faults(frame)
    for match in matches:
        if words := export.words.get(match.column.name):
            frame = frame.with_columns(_meanings(frame[match.column.name], words, match.header, faults))
    frame = faults.settle(export.table, frame, options, report)
    keep_cells(report, sheet, found.header_row, sheet.top[found.header_row - 1])
    if preset.empty_is_false:
        frame = frame.with_columns(pl.col(pl.Boolean).fill_null(False))
    return frame.with_columns(pl.col(ROW, RECORD).cast(pl.Int64))


def _without_group_rows(body: pl.DataFrame, matches: Sequence[Match], report: ReadReport) -> pl.DataFrame:
    """A grouped list has rows of sums among its records: SAP starts them with stars, and Odoo with `Name (12)`."""
    if body.is_empty() or body.schema["0"] != pl.String:
        return body
    others = [tidy(match.source).is_null() for match in matches if match.position and not match.column.numeric]
    # A list between bars has an empty first column.
    first = pl.col("^[01]$").cast(pl.String)
    starred = pl.coalesce(first).str.contains(r"^\s*\*+(\s|$)")
    has_gap = pl.any_horizontal(False, *others)
    counted = pl.col("0").str.contains(r" \(\d+\)$") & (pl.all_horizontal(others) if len(others) > 1 else False)
    suspects = body.filter(pl.any_horizontal(first.str.contains("*", literal=True)) | pl.col("0").str.ends_with(")"))
    sums = suspects.filter((starred & has_gap) | counted)[ROW]
    report.skip("totals", len(sums))
    return body.filter(~pl.col(ROW).is_in(sums.implode())) if len(sums) else body


def _with_records(body: pl.DataFrame, export: Export, matches: Sequence[Match]) -> pl.DataFrame:
    sources = {match.column.name: match.source for match in matches}
    if not (heads := list(dict.fromkeys(sources[name] for name in export.record if name in sources))):
        return body.with_columns(pl.col(ROW).alias(RECORD))
    following = body.filter(tidy(heads[0]).is_null())
    of_lines = following.select(tidy(name).count() > 0 for name in heads).row(0, named=True)
    return fill_records(body, [name for name in heads if not of_lines[name]] if following.height else heads)


def meanings(cells: pl.Series, words: Mapping[str, Sequence[str]]) -> pl.Series:
    """Null where a word has none."""
    by_word = {key(word) or word: meaning for meaning, listed in words.items() for word in (meaning, *listed)}
    known = {text: by_word.get(key(text), by_word.get("*")) for text in cells.drop_nulls().unique()}
    return cells.replace_strict(known, default=None, return_dtype=pl.String) if known else cells


def _meanings(cells: pl.Series, words: Mapping[str, Sequence[str]], header: str, faults: Faults) -> pl.Series:
    meant = meanings(cells, words)
    remedy = f'the option `values` can translate others, as in {{"{cells.name}": {{"...": "{next(iter(words))}"}}}}'
    faults.add(meant.is_null() & cells.is_not_null(), f"expected {' or '.join(words)}; {remedy}", header, cells, False)
    return meant
