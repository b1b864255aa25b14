"""Where a table stands in a sheet, and in which shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.sources import stem
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing import balances, boms, header_rows, measures, orders, wide
from stocknorm.tables.parsing.clutter import without_clutter
from stocknorm.tables.parsing.companions import with_price_unit, with_unit_columns, with_years, year_columns
from stocknorm.tables.parsing.headers import Match, candidates, choose, is_unit, mapped_column, near_misses
from stocknorm.tables.parsing.subtotals import without_subtotals
from stocknorm.tables.parsing.weighing import Sample, guessed, weighed
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Table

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
    best = min(layouts, key=_distance)
    if _is_ours(best) and not (options.layout or options.first_period):
        return best
    anchor = next((each for each in (best, *layouts) if each.found and "item" not in each.missing), best)
    keys = [match.position for match in anchor.found if match.column.required] or [0]
    if sheet.is_grid and (block := header_rows.joined(sheet.top, anchor.row, keys)):
        layouts = [best := _long(table, *block, options)]
    elif sheet.is_grid and not options.header_row:
        whole = [_long(table, *way, options) for way in header_rows.wrapped(sheet.top, best.row)]
        best = min([best, *(each for each in whole if len(each.found) > len(best.found))], key=_distance)
    if options.first_period:
        layouts = [
            _long(table, each.row, header_rows.dated(each.headers, options.first_period), options) for each in layouts
        ]
    if table.name in _HISTORIES and options.layout != "long" and (best.missing or options.layout):
        name = stem(sheet.name) or sheet.name
        layouts = [
            replace(each, headers=header_rows.spelled_out(each.headers, name)) if each.found else each
            for each in layouts
        ]
        if shaped := _by_period(table, layouts, options):
            return shaped
        shaped = _by_item(table, sheet, layouts, options)
    else:
        shaped = None
    long = _long(table, best.row, best.headers, options, Sample(best.headers, sheet.first_rows(best.row)))
    return shaped if shaped and (long.missing or options.layout) else long


def _is_ours(layout: Layout) -> bool:
    """Whether every header is a column's own name, which leaves nothing to weigh."""
    own = [match for match in layout.found if match.header == match.column.name]
    return not layout.missing and len(own) == len(layout.headers)


def _distance(layout: Layout) -> tuple[int, int, int]:
    """Where no header is known, the fullest row is more likely the header than a title above it is."""
    filled = sum(bool(header.strip()) for header in layout.headers)
    return len(layout.missing), -len(layout.found), 0 if layout.found else -filled


def lay_out(
    table: Table, sheet: Sheet, layout: Layout, options: ReadOptions, report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    """The sheet's rows of data with a row a record, and where each of the table's columns stands in them."""
    _refuse_missing(table, layout, options)
    first_row, layout = _with_units_row(table, sheet, layout, options, report)
    found: Sequence[Match] = layout.found
    if table.name == "receipts" and options.columns.get("quantity") != "":
        found = orders.with_one_quantity(layout.headers, found, table.column("quantity"))
    matches: Sequence[Match] = choose(found, report.notes)
    spread = _spread(layout, {match.position for match in matches})
    if layout.shape == "period_columns":
        spread = measures.own_periods(table.name, sheet.top[max(0, layout.row - 3) : layout.row], spread, report)
    _describe(layout, matches, spread, report)
    body = sheet.body(first_row, {match.position for match in matches if match.column.numeric} | set(spread))
    if sheet.is_grid:
        report.header_row = layout.row
        report.skip("above the header", sum(any(map(str.strip, cells)) for cells in sheet.top[: layout.row - 1]))
        for item in (m for m in matches if m.column.name == "item" and layout.shape == "period_columns" and spread):
            wide.refuse_further_blocks(body, layout.headers, item, spread)
        body = without_clutter(body, matches, report)
        if layout.shape == "period_columns" or table.name == "items":
            body = without_subtotals(body, spread or wide.date_positions(layout.headers, serials=False), report)
    if table.name in _HISTORIES and layout.shape != "item_columns" and "kind" not in options.columns:
        ignored = set(report.ignored_columns) | {""}
        spare = {at: header.strip() for at, header in enumerate(layout.headers[:30]) if header.strip() in ignored}
        for item in (match for match in matches if match.column.name == "item"):
            body = measures.own_rows(table.name, body, spare, item.source, bool(spread), report)
    body = with_years(with_unit_columns(body, layout.headers, matches, report), layout.headers, matches, report)
    matches = with_price_unit(body, layout.headers, matches, report)
    body, matches = with_constants(table, body, matches, options, report)
    report.notes += near_misses(report.ignored_columns, [c for c in table.columns if c.name not in report.columns])
    if spread:
        _refuse_repeated_dates(table, layout, body, matches, options)
        if options.first_period and any(body[str(at)].n_unique() > 1 for at in year_columns(layout.headers)):
            raise InputError(
                "The rows are for several years, which `first_period` would add up. Beside a column `Year`, months "
                "from January on need no option. Give any other periods a column for each year."
            )
        body, matches = wide.lengthen(table, body, layout.headers, matches, spread, report)
        report.columns |= {matches[-2].column.name: "(the headers)", "quantity": "(the cells)"}
    if table.name in _HISTORIES:
        matches = measures.in_thousands(sheet.top[: layout.row - 1], matches, report)
    if table.name == "bom":
        body, matches = _shape_bom(sheet, body, matches, report)
    elif table.name == "receipts":
        body, matches = orders.with_what_is_open(body, layout.headers, matches, report)
    elif table.name == "stock":
        matches = balances.with_days(body, layout.headers, matches, report)
        if "bucket" not in options.columns:
            body, matches = balances.with_buckets(body, layout.headers, matches, table.column("bucket"), report)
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


def _spread(layout: Layout, taken: set[int]) -> list[int]:
    """The columns over which a wide history spreads its quantities."""
    if layout.shape == "period_columns":
        return wide.period_columns(layout.headers, taken)
    return wide.item_columns(layout.headers, taken) if layout.shape == "item_columns" else []


def _describe(layout: Layout, matches: Sequence[Match], spread: Sequence[int], report: ReadReport) -> None:
    taken = {match.position for match in matches} | set(spread)
    others = (header.strip() for at, header in enumerate(layout.headers) if at not in taken)
    report.layout, report.ignored_columns = layout.shape, list(filter(None, others))
    report.columns = {match.column.name: match.header.strip() for match in matches}


def _long(table: Table, row: int, headers: Sequence[str], options: ReadOptions, sample: Sample | None = None) -> Layout:
    """With a `sample`, the cells have a say too."""
    is_bom = table.name == "bom"
    found = candidates(headers, table.columns + (boms.LEVEL, boms.PART) * is_bom, options.columns)
    if sample:
        hints = guessed(table, found, sample, options.columns.keys() | options.constants.keys()) if found else []
        found = weighed(found + hints, sample)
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
        named = any(match.column.name == "item" for match in found)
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
    """The fullest row that names a date column and no item column, or that has an empty corner above a date."""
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
        remedy = f'name its header with the option `columns`: {{"{name}": ...}}'
        remedy += f', or give all rows one with `constants`: {{"{name}": ...}}' * (name in ("parent", "item"))
        faults.append(Fault(f"is required; {remedy}", column=name))
    if faults:
        headers = ", ".join(repr(header.strip()[:40]) for header in layout.headers[:30] if header.strip())
        hint = " For a column a period, each header must be a date with its year."
        if header_rows.lacks_years(layout.headers):
            hint = ' Its periods have no year: date the first with the option `first_period`, as in "2025-01".'
        hint *= table.name in _HISTORIES and "date" in layout.missing and "quantity" in layout.missing
        if "quantity" in layout.missing and "sales" in map(key, layout.headers):
            hint += " Its sales look like money."
        raise InputError(f"The {table.name} table lacks a column. Its headers are: {headers or 'none'}.{hint}", faults)


def _with_units_row(
    table: Table, sheet: Sheet, layout: Layout, options: ReadOptions, report: ReadReport
) -> tuple[int, Layout]:
    """The row above the data. Units in a row of their own below or above the headers become part of them."""
    numeric = {match.position for match in layout.found if match.column.numeric}

    def has_units(row: int) -> bool:
        cells = sheet.top[row - 1] if 0 < row <= len(sheet.top) else []
        is_filled = any(cells[at].strip() for at in numeric if at < len(cells))
        return is_filled and all(is_unit(unit) for cell in cells if (unit := cell.strip(" ()[]-")))

    row = next(filter(has_units, (layout.row + 1, layout.row - 1)), None)
    if not (row and sheet.is_grid and layout.shape == "long"):
        return layout.row, layout
    units = [cell.strip(" ()[]-") for cell in sheet.top[row - 1]]
    headers = [
        f"{header} ({unit})" if unit and at in numeric else header
        for at, (header, unit) in enumerate(zip_longest(layout.headers, units[: len(layout.headers)], fillvalue=""))
    ]
    stated = {match.position: match.unit for match in candidates(headers, table.columns, {})}
    report.skip("units below the header", int(row > layout.row))
    found = [replace(match, unit=match.unit or stated.get(match.position)) for match in layout.found]
    return max(row, layout.row), replace(layout, found=found)


def _shape_bom(
    sheet: Sheet, body: pl.DataFrame, matches: Sequence[Match], report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    if level := report.columns.pop("level", None):
        body, matches = boms.unindent(body, matches, report)
        report.columns.setdefault("parent", level)
    if sheet.is_grid and report.layout == "long":
        body = boms.fill_parents(body, matches, report)
    return body, matches
