"""The check of a table against its declaration, column by column."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import FAULT, ROW
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.balances import latest_balances
from stocknorm.tables.parsing.cells import Cells, read_cells
from stocknorm.tables.parsing.companions import PRICE_UNIT
from stocknorm.tables.parsing.faults import Faults
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.numerals import percent
from stocknorm.tables.parsing.orders import still_to_come
from stocknorm.tables.parsing.words import DAYS
from stocknorm.tables.schema import Column, Table

FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)
_NO_DATE = [date(1, 1, 1), date(1753, 1, 1), date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)]
"""What databases and spreadsheets store for a date that was never set."""


def check(
    table: Table, body: pl.DataFrame, matches: Sequence[Match], options: ReadOptions, report: ReadReport
) -> pl.DataFrame:
    """The declared columns in their types, and `ROW`. A fault raises `InputError`, unless bad rows are left out."""
    faults = Faults(body)
    if FAULT in body:
        faults.add(body[FAULT].is_not_null(), body[FAULT], "", pl.repeat(None, body.height, eager=True))
    given = [(match.column, body[match.source]) for match in matches]
    values: dict[str, pl.Series] = {}
    for match, cells in zip(matches, read_cells(given, options, report), strict=True):
        series = _values(cells, match, faults, report)
        if (other := values.get(match.column.name)) is not None:
            faults.add(
                (series - other).abs() > 0.5,
                "differs from the same duration in another unit",
                match.header,
                cells.given,
            )
            series = other.fill_null(series)
        values[match.column.name] = series
    if (per := values.pop(PRICE_UNIT.name, None)) is not None:
        values["unit_cost"] /= per.fill_null(0).replace(0, 1)
    frame = body.select(ROW).with_columns(**values)
    frame = frame.with_columns(_filled(column, column.name in values) for column in table.columns)
    headers = {match.column.name: match.header for match in matches}
    for column in table.columns:
        if column.needs and column.name in values:
            wrong = frame[column.name].is_not_null() & frame[column.needs].is_null() & ~faults.rows()
            faults.add(
                wrong,
                f"needs a value beside {column.name}",
                headers.get(column.needs, column.needs),
                frame[column.needs],
            )
    frame = latest_balances(still_to_come(faults.settle(table.name, frame, options, report), report), report)
    frame = frame.select(ROW, *(column.name for column in table.columns))
    if "line" in values and table.key:
        frame = _each_line_once(table, frame, report)
    return _unique(table, frame, headers, options, report) if table.unique else frame


def _each_line_once(table: Table, frame: pl.DataFrame, report: ReadReport) -> pl.DataFrame:
    """A document line that repeats exactly counts once. One that stands on several keys, or is a position such as 10,
    is no id, and its repeats may be real."""
    if frame["line"].drop_nulls().is_unique().all():
        return frame
    is_id = (pl.struct(table.key).n_unique().over("line") == 1) & ~pl.col("line").str.contains(r"^0*\d{1,3}$")
    once = frame.filter(pl.struct(pl.exclude(ROW)).is_first_distinct() | ~is_id.fill_null(False))
    report.skip("exact repeats", frame.height - once.height)
    return once


def _filled(column: Column, given: bool) -> pl.Expr:
    default = pl.lit(column.default, column.dtype)
    if not given:
        return default.alias(column.name)
    value = pl.col(column.name).cast(column.dtype, strict=False)
    return value if column.default is None else value.fill_null(default)


def _values(cells: Cells, match: Match, faults: Faults, report: ReadReport) -> pl.Series:
    column, values, unread = match.column, cells.given, None
    if not cells.typed:
        values = cells.spread("value")
        if cells.distinct["problem"].count():
            problems = cells.spread("problem")
            unread = problems.is_not_null()
            faults.add(unread, problems, match.header, cells.given)
            values = values.set(unread, None)
    if column.numeric:
        if cells.typed and values.is_nan().any():
            report.notes.append(f"In {column.name}, NaN was read as an empty cell.")
            values = values.fill_nan(None)
        values = _in_our_units(values, cells, match, faults, report)
    if column.type == "date" and not column.required:
        values = values.set(values.is_in(_NO_DATE).fill_null(False), None)
    if column.required and values.has_nulls():
        empty = values.is_null() if unread is None else values.is_null() & ~unread
        faults.add(empty, "needs a value", match.header, cells.given)
    if any(wrong.any() for wrong, _ in _out_of_range(_extremes(values, column), column)):
        for wrong, expected in _out_of_range(values, column):
            faults.add(wrong, expected, match.header, cells.given)
    return values


def _in_our_units(values: pl.Series, cells: Cells, match: Match, faults: Faults, report: ReadReport) -> pl.Series:
    """Durations in days and shares as fractions. A unit in a cell wins over the header's."""
    column, unit = match.column, match.unit
    if unit == "thousand":
        return (values.cast(pl.Float64) * 1000).round_sig_figs(15)
    if column.type != "days" and not column.share:
        return values
    bare = values.is_not_null() if cells.typed else values.is_not_null() & ~cells.spread("scaled")
    if not bare.any():
        return values
    above_one = bool((values.filter(bare) > 1).any())
    if column.type == "days":
        if unit != "day":
            said = f"was converted from {unit}s to days" if unit else "names no unit and was read as days"
            report.notes.append(f"{match.header!r} {said}.")
        return values.zip_with(~bare, values * DAYS[unit or "day"])
    if unit == "percent" or (unit == "%" and above_one):
        report.notes.append(f"{match.header!r} was read as percentages.")
        return pl.select(pl.when(bare).then(percent(pl.lit(values))).otherwise(values)).to_series()
    if unit == "%" and column.name == "scrap_rate":  # No other share is ever under one percent.
        choice = f"say which with the option `columns`, as {column.name}_percent or {column.name}_fraction"
        faults.add(bare & (values > 0), f"may be a percentage or a fraction; {choice}", match.header, cells.given)
    elif above_one and column.at_most is None and column.below is None:
        report.notes.append(
            f"{match.header!r} has shares above 1, that is above 100%. Write 5% or 0.05 for five percent."
        )
    return values


def _extremes(values: pl.Series, column: Column) -> pl.Series:
    """Values among which one is out of range if any is."""
    if column.type not in ("number", "days", "date"):
        return values
    return values.to_frame().select(pl.first().min().append(pl.first().max())).to_series()


def _out_of_range(values: pl.Series, column: Column) -> Iterator[tuple[pl.Series, str]]:
    if column.type == "date" and not column.name.startswith("valid_"):
        days = values.to_physical()
        first, last = pl.Series([FIRST_DAY, LAST_DAY]).to_physical()
        yield ~days.is_between(first, last), f"expected a date from {FIRST_DAY.year} to {LAST_DAY.year}"
    elif column.type == "date":
        yield ~values.is_between(date.min, date.max), "expected a date"
    if not column.numeric:
        return
    huge = ~values.is_between(-limits.MAX_NUMBER, limits.MAX_NUMBER)
    yield huge, f"expected a finite number of at most {limits.MAX_NUMBER:.0e}"
    hint = ", as in 0.95 or 95%" * column.share
    for bound, breaks, words in (
        (column.at_least, values.lt, "of at least"),
        (column.above, values.le, "above"),
        (column.at_most, values.gt, "of at most"),
        (column.below, values.ge, "below"),
    ):
        if bound is not None:
            yield breaks(bound) & ~huge, f"expected a number {words} {bound:g}{hint}"
    if column.type == "integer":
        yield values != values.round(), "expected a whole number"


def _unique(
    table: Table, frame: pl.DataFrame, headers: dict[str, str], options: ReadOptions, report: ReadReport
) -> pl.DataFrame:
    """Rows that repeat exactly are kept once; rows that share a key and differ are faults."""
    if frame.select(table.key).n_unique() == frame.height:
        return frame
    distinct = frame.unique(pl.exclude(ROW), keep="first", maintain_order=True)
    report.skip("exact repeats", frame.height - distinct.height)
    first = distinct.select(pl.col(ROW).first().over(table.key)).to_series()
    repeated = distinct.select(~pl.struct(table.key).is_first_distinct()).to_series()
    faults, name = Faults(distinct), table.key[0]
    message = f"has the same {' and '.join(table.key)} as row " + first.cast(pl.String) + ", with other values"
    faults.add(repeated, message, headers.get(name, name), distinct[name])
    return faults.settle(table.name, distinct, options, report)
