"""Our tables from an ERP's exports."""

import re
from collections.abc import Sequence

import polars as pl

from stocknorm.erp.presets import Preset, Recipe
from stocknorm.erp.presets.exports import Found, empty_export, read_export
from stocknorm.errors import Fault, InputError
from stocknorm.tables.formats.sheet import ROW, naming
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.boms import RECORD
from stocknorm.tables.parsing.checking import check
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.layout import with_constants
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Table

_ROWS_A_FILE = 2**32
"""Row numbers of several files are kept apart by this step."""


def from_exports(
    table: Table, preset: Preset, found: Sequence[Found], options: ReadOptions, items: pl.DataFrame | None
) -> tuple[pl.DataFrame, ReadReport] | None:
    """The table, or None if no recipe for it starts from these exports. `items` are those known so far."""
    given = {each.name for each in found}
    recipes = [recipe for recipe in preset.recipes if recipe.table == table.name and recipe.needs[0] in given]
    recipes = [recipe for recipe in recipes if not recipe.fills][:1] + [recipe for recipe in recipes if recipe.fills]
    if not recipes:
        return None
    report = next(each.sheet for each in found if each.name == recipes[0].needs[0]).report(table.name)
    report.preset, frame = options.preset, items if table.name == "items" else None
    for recipe in recipes:
        absent = [name for name in recipe.needs if name not in given]
        if absent or (recipe.fills and frame is None):
            wanted = preset.exports[absent[0]].about if absent else "the items"
            message = f"For {table.name}, {preset.exports[recipe.needs[0]].about} must come with {wanted}."
            raise InputError(f"{message} Send both in one zip, workbook or folder.")
        rows = _query(recipe, table, preset, found, options, frame if table.name == "items" else items, report)
        if frame is not None and recipe.fills:
            frame = _fill(table, frame, rows, recipe, report)
        else:
            frame = _checked(table, rows, options, report)
            report.notes += [recipe.note] if recipe.note else []
    assert frame is not None
    _refuse_unused_mappings(found, options, report)
    report.columns = {name: header for name, header in report.columns.items() if name in table.schema}
    return frame, report


def _query(
    recipe: Recipe,
    table: Table,
    preset: Preset,
    found: Sequence[Found],
    options: ReadOptions,
    items: pl.DataFrame | None,
    report: ReadReport,
) -> pl.DataFrame:
    frames = {}
    for name, export in preset.exports.items():
        used = [each for each in found if each.name == name and re.search(rf"\b{name}\b", recipe.sql)]
        parts = [empty_export(export)]
        for number, each in enumerate(used):
            with naming(each.sheet.name):
                part = read_export(export, each, options, items, report)
            parts.append(part.with_columns(pl.col(ROW, RECORD) + number * _ROWS_A_FILE))
            _describe(each, name == recipe.needs[0], report)
        frames[name] = pl.concat(parts, how="diagonal_relaxed")
    rows = pl.SQLContext(frames).execute(recipe.sql, eager=True).sort(ROW, maintain_order=True)
    main = frames[recipe.needs[0]]
    added = [name for name in main.columns if name not in empty_export(preset.exports[recipe.needs[0]])]
    if added := [name for name in added if name in table.schema]:
        rows = rows.drop(added, strict=False).join(main.select(ROW, *added), on=ROW, maintain_order="left")
    if "skip" in rows:
        for reason, count in rows["skip"].drop_nulls().value_counts().sort("skip").head(50).iter_rows():
            report.skip(reason, count)
        rows = rows.filter(pl.col("skip").is_null()).drop("skip")
    return rows.with_columns(pl.col(ROW) % _ROWS_A_FILE)


def _describe(found: Found, is_main: bool, report: ReadReport) -> None:
    sheet = found.sheet
    taken = {match.position for match in found.matches}
    headers = sheet.top[found.header_row - 1]
    report.ignored_columns += [
        header.strip() for at, header in enumerate(headers) if at not in taken and header.strip()
    ]
    if is_main:
        report.columns = report.columns or {match.column.name: match.header for match in found.matches}
    report.header_row = report.header_row or (found.header_row if sheet.is_grid else None)
    report.source = ", ".join(dict.fromkeys(filter(None, [*(report.source or "").split(", "), sheet.name]))) or None


def _checked(table: Table, rows: pl.DataFrame, options: ReadOptions, report: ReadReport) -> pl.DataFrame:
    columns = [
        column for column in table.columns if column.name in rows and (column.required or rows[column.name].count())
    ]
    for column in columns:
        report.columns.setdefault(column.name, "(worked out)")
    matches = [
        Match(column, report.columns[column.name], at, "day" if column.type == "days" else None)
        for at, column in enumerate(columns)
    ]
    body = rows.select(ROW, *(pl.col(match.column.name).alias(match.source) for match in matches))
    body, given = with_constants(table, body, matches, options, report)
    scratch = ReadReport(table=table.name, format="frame")
    frame = check(table, body, given, ReadOptions(), scratch).drop(ROW)
    for reason, count in scratch.skipped_rows.items():
        report.skip(reason, count)
    return frame


def _fill(table: Table, items: pl.DataFrame, rows: pl.DataFrame, recipe: Recipe, report: ReadReport) -> pl.DataFrame:
    """Fill the cells of `items` that are empty or at their default."""
    listed = rows.filter(pl.col("item").is_in(items["item"].implode()))
    report.skip("not among the items", rows.height - listed.height)
    names = [name for name in rows.columns if name not in (ROW, "item", "location")]
    first = listed.group_by("item").agg(pl.col(ROW).first(), pl.col(*names).drop_nulls().first())
    new = _checked(table, first, ReadOptions(), report).select("item", *names)
    filled = items.join(new, on="item", how="left", suffix="_new", maintain_order="left").with_columns(
        pl.when(pl.col(name).eq_missing(table.column(name).default))
        .then(pl.coalesce(f"{name}_new", name))
        .otherwise(name)
        .alias(name)
        for name in names
    )
    if recipe.note and not filled.select(items.columns).equals(items):
        report.notes.append(recipe.note)
    return filled.select(items.columns)


def _refuse_unused_mappings(found: Sequence[Found], options: ReadOptions, report: ReadReport) -> None:
    used = {key(match.header) for each in found for match in each.matches}
    message = "the option `columns` names a header that the file does not have"
    if faults := [
        Fault(message, column=name, value=header)
        for name, header in options.columns.items()
        if header and key(header) not in used
    ]:
        raise InputError(f"The {report.table} table lacks a column.", faults)
