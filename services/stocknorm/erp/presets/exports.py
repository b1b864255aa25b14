"""Telling which of an ERP's exports a sheet is, and reading its fields."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from stocknorm.erp.presets import Export, Preset
from stocknorm.errors import InputError
from stocknorm.tables.catalog import table_named
from stocknorm.tables.formats.sheet import ROW, Sheet
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.boms import RECORD, fill_records, tidy
from stocknorm.tables.parsing.checking import Faults, check
from stocknorm.tables.parsing.clutter import without_clutter
from stocknorm.tables.parsing.headers import Match, mapped_column
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Column, Table


class Found(NamedTuple):
    """A sheet that is one of a preset's exports."""

    name: str
    sheet: Sheet
    header_row: int
    matches: list[Match]


def recognise(preset: Preset, sheet: Sheet, options: Mapping[str, ReadOptions]) -> Found | None:
    """The export that the sheet fits best, given the options for each table."""
    fits = []
    for row, headers in enumerate(sheet.top, 1):
        positions = {key(header): at for at, header in reversed(list(enumerate(headers))) if header.strip()}
        for name, export in preset.exports.items():
            given = options[export.table]
            if given.header_row not in (None, row) and sheet.is_grid:
                continue
            matches = _matches(export, headers, positions, given.columns)
            names = {match.column.name for match in matches}
            if all(names & set(need.split("|")) for need in export.needs):
                fits.append(((len(matches), len(export.needs)), Found(name, sheet, row, matches)))
    return max(fits, key=lambda fit: fit[0], default=(None, None))[1]


def fields(export: Export, mapping: Mapping[str, str]) -> dict[str, tuple[Column, str | None, list[str]]]:
    """Each field with its unit and headers. Ranges are checked after the recipe, as an ERP's zero may mean unset."""
    table = table_named(export.table)
    found = {}
    for name, headers in [*export.headers.items(), *((name, [header]) for name, header in mapping.items())]:
        try:
            ours, unit = mapped_column(name, table.columns)
            column = Column(ours.name, export.types.get(name, ours.type), "", choices=ours.choices, share=ours.share)
        except InputError:
            column, unit = Column(name, export.types.get(name, "code"), ""), None
        found[column.name] = (column, unit or ("day" if column.type == "days" else None), headers)
    return found


def empty_export(export: Export) -> pl.DataFrame:
    columns = {name: column.dtype for name, (column, _, _) in fields(export, {}).items()}
    return pl.DataFrame(schema={ROW: pl.Int64(), **columns, RECORD: pl.Int64()})


def read_export(
    export: Export, found: Found, options: ReadOptions, items: pl.DataFrame | None, report: ReadReport
) -> pl.DataFrame:
    """The typed fields, with `ROW` and `RECORD`."""
    sheet, matches = found.sheet, found.matches
    body = sheet.body(found.header_row, {match.position for match in matches if match.column.numeric})
    if sheet.is_grid:
        body = without_clutter(body, matches, report)
    sources = {match.column.name: match.source for match in matches}
    if heads := [sources[name] for name in export.record if name in sources]:
        following = body.filter(tidy(heads[0]).is_null())
        of_lines = following.select(tidy(name).count() > 0 for name in heads).row(0, named=True)
        body = fill_records(body, [name for name in heads if not of_lines[name]] if following.height else heads)
    table = Table(
        export.table, export.about, tuple(column for column, _, _ in fields(export, options.columns).values())
    )
    frame = check(table, body, matches, options, report).with_columns(body[RECORD if heads else ROW].alias(RECORD))
    faults = Faults(frame)
    for match in matches:
        if match.column.name in export.products:
            frame = frame.with_columns(_codes(frame[match.column.name], match.header, items, faults, report))
    faults.refuse(export.table)
    return frame.with_columns(pl.col(ROW, RECORD).cast(pl.Int64))


def _matches(
    export: Export, headers: Sequence[str], positions: Mapping[str, int], mapping: Mapping[str, str]
) -> list[Match]:
    matches = []
    for column, unit, known in fields(export, mapping).values():
        if (at := next((positions[key(header)] for header in known if key(header) in positions), None)) is not None:
            matches.append(Match(column, headers[at].strip(), at, unit))
    return matches


def _codes(names: pl.Series, header: str, items: pl.DataFrame | None, faults: Faults, report: ReadReport) -> pl.Series:
    """The code in `[CODE] Name`, or that of the one item with this description. Anything else is taken as a code."""
    codes = names.str.extract(r"^\[([^\]]+)\]").str.strip_chars()
    bare = codes.is_null() & names.is_not_null()
    if not bare.any():
        return codes
    if items is None:
        faults.add(
            bare,
            "is a product's name, and there are no items to find its code in; send the products first",
            header,
            names,
        )
        return codes
    known = items.select("item", "description").drop_nulls().unique()
    shared = known.filter(pl.col("description").is_duplicated())["description"]
    faults.add(
        bare & names.is_in(shared.implode()), "is the name of several items; export it with its code", header, names
    )
    known = known.unique("description")
    found = codes.fill_null(names.replace(known["description"], known["item"]))
    if strangers := found.filter(bare & ~found.is_in(items["item"].implode())).unique(maintain_order=True).to_list():
        report.notes.append(
            f"{len(strangers):,} names under {header!r} are not among the items, such as {strangers[0]!r}."
        )
    return found
