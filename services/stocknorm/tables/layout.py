"""Where a table stands in a sheet, and in which shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables import boms, wide
from stocknorm.tables.clutter import without_clutter
from stocknorm.tables.headers import Match, candidates, choose, is_unit, mapped_column
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.schema import Table
from stocknorm.tables.sheet import Sheet

_HISTORIES = ("demand", "forecast")


@dataclass(frozen=True)
class Layout:
    """A row of a sheet, taken as the header of a table."""

    row: int
    headers: Sequence[str]
    found: list[Match]
    missing: list[str]
    shape: str = "long"


def find_layout(table: Table, sheet: Sheet, options: ReadOptions) -> Layout:
    """The first row that names most of the table's columns. It may still be `missing` required ones."""
    rows = [options.header_row] if options.header_row and sheet.is_grid else range(1, len(sheet.top) + 1)
    layouts = [_long(table, row, sheet.top[row - 1], options) for row in rows if row <= len(sheet.top)]
    if not layouts:
        raise InputError(f"The file has no row {options.header_row or 1} to take the headers from.")
    best = min(layouts, key=lambda layout: (len(layout.missing), -len(layout.found), not any(layout.headers)))
    if table.name in _HISTORIES and options.layout != "long" and (best.missing or options.layout):
        return _by_period(table, layouts, options) or _by_item(table, sheet, layouts, options) or best
    return best


def lay_out(
    table: Table, sheet: Sheet, layout: Layout, options: ReadOptions, report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    """The sheet's rows of data with a row a record, and where each of the table's columns stands in them."""
    _refuse_missing(table, layout, options)
    first_row, layout = _with_units_row(table, sheet, layout, options, report)
    matches: Sequence[Match] = choose(layout.found, report.notes)
    taken = {match.position for match in matches}
    spread = {"period_columns": wide.period_columns, "item_columns": wide.item_columns}.get(
        layout.shape, lambda *_: []
    )(layout.headers, taken)
    report.layout, report.header_row = layout.shape, layout.row if sheet.is_grid else None
    report.columns = {match.column.name: match.header.strip() for match in matches}
    taken |= set(spread)
    report.ignored_columns = [
        header.strip() for at, header in enumerate(layout.headers) if at not in taken and header.strip()
    ]
    body = sheet.body(first_row, {match.position for match in matches if match.column.numeric} | set(spread))
    if sheet.is_grid:
        report.skip("above the header", sum(any(map(str.strip, cells)) for cells in sheet.top[: layout.row - 1]))
        body = without_clutter(body, matches, report)
    body, matches = with_constants(table, body, matches, options, report)
    if spread:
        _refuse_repeated_dates(table, layout, body, matches, options)
        body, matches = wide.lengthen(table, body, layout.headers, matches, spread, report)
        report.columns |= {matches[-2].column.name: "(the headers)", "quantity": "(the cells)"}
    if table.name == "bom":
        body, matches = _shape_bom(sheet, body, matches, report)
    return body, matches


def with_constants(
    table: Table, body: pl.DataFrame, matches: Sequence[Match], options: ReadOptions, report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    """Add the columns that the options give a value, where the file does not have them."""
    for name, value in options.constants.items():
        column, unit = mapped_column(name, table.columns)
        if all(match.column.name != column.name for match in matches):
            constant = Match(column, name, -1 - len(matches), unit or ("day" if column.type == "days" else None))
            body, matches = body.with_columns(pl.repeat(value, pl.len()).alias(constant.source)), [*matches, constant]
            report.columns[column.name] = f"(always {value})"
    return body, matches


def _long(table: Table, row: int, headers: Sequence[str], options: ReadOptions) -> Layout:
    is_bom = table.name == "bom"
    found = candidates(headers, table.columns + (boms.LEVEL, boms.PART) * is_bom, options.columns)
    names = {match.column.name for match in found} | options.constants.keys()
    if is_bom:
        role = next((name for name in ("component", "parent") if name not in names), None)
        if role == "parent" and "level" in names:
            role = None
        parts = [replace(match, column=table.column(role)) for match in found if role and match.column is boms.PART]
        found = [match for match in found if match.column is not boms.PART] + parts
        names |= {match.column.name for match in parts} | ({"parent"} if "level" in names else set())
    return Layout(row, headers, found, [c.name for c in table.columns if c.required and c.name not in names])


def _by_period(table: Table, layouts: Sequence[Layout], options: ReadOptions) -> Layout | None:
    """The first row of dates beside an item header, or else the row of most dates beside one other cell."""
    if options.layout == "item_columns":
        return None
    unnamed = []
    for layout in layouts:
        found = [match for match in layout.found if match.column.name not in ("date", "quantity")]
        named = "item" not in layout.missing
        periods = wide.date_positions(layout.headers, serials=named)
        if named and periods and (options.layout or len(periods) > 1 or len(layout.missing) == 2):
            return replace(layout, found=found, missing=[], shape="period_columns")
        if len(periods) > 1 and periods[0] == 1 and not any(match.position == 0 for match in found):
            item = Match(table.column("item"), layout.headers[0], 0)
            unnamed.append((len(periods), replace(layout, found=[item, *found], missing=[], shape="period_columns")))
    if options.layout or all("item" in layout.missing for layout in layouts):
        return max(unnamed, key=lambda pair: pair[0], default=(0, None))[1]
    return None


def _by_item(table: Table, sheet: Sheet, layouts: Sequence[Layout], options: ReadOptions) -> Layout | None:
    """The last row above the dates that names the date column, or that has an empty corner cell."""
    if options.layout == "period_columns" or not (options.layout or all("item" in each.missing for each in layouts)):
        return None
    for layout in sorted(layouts, key=lambda each: -sum(map(bool, each.headers))):
        found = [match for match in layout.found if match.column.name in ("date", "location")]
        below = [cells[0] for cells in sheet.top[layout.row : layout.row + 1] if cells]
        if "date" in layout.missing and below and (options.layout or not "".join(layout.headers[:1]).strip()):
            found += [
                Match(table.column("date"), header, 0) for header in layout.headers[:1] if wide.date_positions(below)
            ]
        dated = any(match.column.name == "date" for match in found)
        if (
            dated
            and wide.item_columns(layout.headers, {m.position for m in found})
            and (options.layout or "quantity" in layout.missing)
        ):
            return replace(layout, found=found, missing=[], shape="item_columns")
    return None


def _refuse_repeated_dates(
    table: Table, layout: Layout, body: pl.DataFrame, matches: Sequence[Match], options: ReadOptions
) -> None:
    """A file with dates that repeat is more likely a list of movements under headers that we do not know."""
    if (
        layout.shape == "item_columns"
        and not options.layout
        and body.select(m.source for m in matches).is_duplicated().any()
    ):
        _refuse_missing(table, replace(layout, missing=["item", "quantity"]), options)


def _refuse_missing(table: Table, layout: Layout, options: ReadOptions) -> None:
    columns = (*table.columns, boms.LEVEL)
    found = {match.column.name for match in layout.found}
    for name in options.values:
        mapped_column(name, columns)
    faults = [
        Fault("the option `columns` names a header that the file does not have", column=name, value=header)
        for name, header in options.columns.items()
        if header and mapped_column(name, columns)[0].name not in found
    ]
    for name in (name for name in layout.missing if not options.columns.get(name)):
        faults.append(Fault(f'is required; name its header with the option `columns`: {{"{name}": ...}}', column=name))
    if faults:
        headers = ", ".join(repr(header.strip()[:40]) for header in layout.headers[:30] if header.strip())
        raise InputError(f"The {table.name} table lacks a column. Its headers are: {headers or 'none'}.", faults)


def _with_units_row(
    table: Table, sheet: Sheet, layout: Layout, options: ReadOptions, report: ReadReport
) -> tuple[int, Layout]:
    """The row above the data. Units in a row of their own below the headers become part of them."""
    below = sheet.top[layout.row] if layout.row < len(sheet.top) else []
    units = [cell.strip(" ()[]-") for cell in below]
    numeric = {match.position for match in layout.found if match.column.numeric}
    if not sheet.is_grid or layout.shape != "long" or not any(below[at].strip() for at in numeric if at < len(below)):
        return layout.row, layout
    if not all(is_unit(unit) for unit in units if unit):
        return layout.row, layout
    headers = [
        f"{header} ({unit})" if unit and at in numeric else header
        for at, (header, unit) in enumerate(zip_longest(layout.headers, units[: len(layout.headers)], fillvalue=""))
    ]
    stated = {match.position: match.unit for match in candidates(headers, table.columns, {})}
    report.skip("units below the header", 1)
    found = [replace(match, unit=match.unit or stated.get(match.position)) for match in layout.found]
    return layout.row + 1, replace(layout, found=found)


def _shape_bom(
    sheet: Sheet, body: pl.DataFrame, matches: Sequence[Match], report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    if level := report.columns.pop("level", None):
        body, matches = boms.unindent(body, matches, report)
        report.columns.setdefault("parent", level)
    if sheet.is_grid and report.layout == "long":
        body = boms.fill_parents(body, matches, report)
    return body, matches
