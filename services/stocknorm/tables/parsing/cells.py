"""Cells become values of their column's type. Each distinct text is worked out once, however often it stands."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import polars as pl

from stocknorm.tables import limits
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.dates import date_orders, read_date, swapped, without_time, yearless
from stocknorm.tables.parsing.numerals import decimal_marks, read_numbers, split_numbers
from stocknorm.tables.parsing.words import BLANKS, ERROR_CELL, NOT_A_VALUE, meanings
from stocknorm.tables.schema import Column
from stocknorm.tables.writing import GUARDED

_FLAGS = meanings(
    {
        "true": "true t yes y 1 1.0 -1 on ja j wahr oui vrai si sí sim verdadero ✓ x",
        "false": "false f no n 0 0.0 off nein falsch non faux não falso",
    }
)
_CHOICES = meanings(
    {
        "day": "d days daily",
        "week": "w weeks weekly",
        "month": "m months monthly",
        "sale": "sales sold shipment",
        "return": "returns",
        "consumption": "consumed usage",
        "transfer": "transfers",
        "adjustment": "adjustments",
    }
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MOST_DATES = 200_000
_ROWS_A_THREAD = 250_000
_TEXT = pl.col("text")


@dataclass
class Cells:
    """One column of a file."""

    column: Column
    given: pl.Series
    distinct: pl.DataFrame = field(init=False)
    """Unless the cells have their type already: each distinct `raw` text and its tidy `text`, null if blank.

    `read_cells` adds its `value`, or the `problem` with it.
    """

    @property
    def typed(self) -> bool:
        return self.given.dtype != pl.String

    def spread(self, name: str) -> pl.Series:
        """A column of `distinct`, with a value for each cell."""
        raw, values = self.distinct["raw"], self.distinct[name]
        if values.dtype == pl.String and values.equals(raw):
            return self.given
        texts = pl.Enum(raw)
        return _on_all_cores(lambda part: values.gather(part.cast(texts).to_physical()), self.given)


def _on_all_cores(work: Callable[[pl.Series], pl.Series], cells: pl.Series) -> pl.Series:
    """`work` on slices of a long column, joined again. Polars itself hashes one column of text on one core."""
    threads = min(pl.thread_pool_size(), len(cells) // _ROWS_A_THREAD)
    if threads < 2:
        return work(cells)
    size = len(cells) // threads + 1
    with ThreadPoolExecutor(threads) as pool:
        return pl.concat(pool.map(work, (cells.slice(first, size) for first in range(0, len(cells), size))))


def read_cells(given: Sequence[tuple[Column, pl.Series]], options: ReadOptions, report: ReadReport) -> list[Cells]:
    """Read the columns of one file together, as they share their decimal mark and their order of day and month."""
    columns = [Cells(column, _typed_or_text(series, column, options)) for column, series in given]
    texts = [cells for cells in columns if not cells.typed]
    for cells in texts:
        raw = _on_all_cores(pl.Series.unique, cells.given).unique().drop_nulls()
        cells.distinct = _tidy(raw, cells.column, options.values.get(cells.column.name, {}), report)
    _read_numbers([cells for cells in texts if cells.column.numeric], options, report)
    _read_dates([cells for cells in texts if cells.column.type == "date"], options, report)
    for cells in texts:
        if "value" not in cells.distinct:
            value, problem = _code(cells.column) if cells.column.type in ("code", "text") else _word(cells.column)
            cells.distinct = cells.distinct.with_columns(value=value, problem=problem)
        cells.distinct = cells.distinct.with_columns(problem=pl.when(_TEXT.is_not_null()).then("problem"))
    return columns


def _typed_or_text(series: pl.Series, column: Column, options: ReadOptions) -> pl.Series:
    dtype = series.dtype
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        return pl.select(pl.when(series.is_not_null()).then(pl.lit(NOT_A_VALUE))).to_series()
    if column.name not in options.values:
        if column.numeric and dtype.is_numeric():
            return series.cast(pl.Float64)
        if column.type == "date" and dtype in (pl.Date, pl.Datetime):
            return series.dt.date()
        if dtype == column.dtype:
            return series
    if dtype == pl.Duration:
        return (series.dt.total_seconds() / 86_400).cast(pl.String) + " days"
    if dtype.is_float():
        return series.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return series.cast(pl.String)


def _tidy(raw: pl.Series, column: Column, values: Mapping[str, str], report: ReadReport) -> pl.DataFrame:
    text = pl.col("raw").str.replace_all("[\0\u200b\ufeff]", "").str.replace_all("[\u00a0\u202f]", " ")
    text = text.str.strip_chars().str.normalize("NFC")
    if report.format == "csv":
        text = text.str.replace(r'^="([^"]*)"$', "${1}")
    if report.encoding == "utf-8-sig":
        text = text.str.replace(f"^'({GUARDED})", "${1}")
    distinct = raw.to_frame("raw").with_columns(text=text.replace(values) if values else text)
    if column.type in ("code", "text"):
        blank = _TEXT.is_in([""] if column.required or report.format != "csv" else ["", "NULL", "\\N"])
    else:
        blank = _TEXT.str.to_lowercase().is_in(BLANKS)
    if column.type == "date":
        blank |= _TEXT.str.contains(r"^0[0 ./:-]*$")
    if words := distinct.filter(blank & (_TEXT != ""))["text"].sort().head(1).to_list():
        report.notes.append(f"In {column.name}, {words[0]!r} was read as an empty cell.")
    return distinct.with_columns(text=pl.when(~blank).then(_TEXT))


def _read_numbers(columns: Sequence[Cells], options: ReadOptions, report: ReadReport) -> None:
    """A column's own numbers settle its decimal mark; failing that the file's do, or the custom of its format."""
    split = [split_numbers(cells.distinct["text"]) for cells in columns]
    marks = [decimal_marks(numbers) for numbers in split]
    in_file: set[str] = set().union(*marks)
    point_is_customary = report.delimiter == "," or report.format in ("json", "ndjson", "parquet", "frame")
    for cells, numbers, own in zip(columns, split, marks, strict=True):
        possible = own or in_file
        if point_is_customary and not own and not (numbers["point"].abs() > numbers["comma"].abs()).any():
            possible = possible | {"."}
        decimal = options.decimal or (min(possible) if len(possible) == 1 else None)
        cells.distinct = cells.distinct.hstack(read_numbers(numbers, cells.column, decimal, bool(options.decimal)))
    report.decimal = options.decimal or (min(in_file) if len(in_file) == 1 else None)


def _read_dates(columns: Sequence[Cells], options: ReadOptions, report: ReadReport) -> None:
    if not columns:
        return
    days = [without_time(cells.distinct["text"]) for cells in columns]
    for at, cells in enumerate(columns if report.format in ("xlsx", "xlsb", "xls", "ods") else ()):
        if meant := swapped(days[at].drop_nulls().unique().to_list()):
            days[at] = days[at].replace(meant)
            report.notes.append(
                f"In {cells.column.name}, a spreadsheet had taken the days up to the 12th for months, and left the "
                "others as text. They were swapped back."
            )
    texts = pl.concat(days).drop_nulls().unique()
    limits.within("different dates", len(texts), _MOST_DATES)
    orders = [options.date_order] if options.date_order else date_orders(texts)
    readings = [pl.Series([read_date(text, order) for text in texts], dtype=pl.Date) for order in orders or ["dmy"]]
    unsure = texts.filter(pl.Series([len(set(dates)) > 1 for dates in zip(*readings, strict=True)], dtype=pl.Boolean))
    no_year = [] if options.date_order else yearless(texts)
    choices = " or ".join(f'"{order}" ({_ORDERS[order]})' for order in orders)
    expected = "expected a date such as 2025-12-31" + (f", or one with the {_ORDERS[orders[0]]}" if orders else "")
    for cells, day in zip(columns, days, strict=True):
        value = pl.lit(day).replace_strict(texts, readings[0], default=None, return_dtype=pl.Date)
        problem = (
            pl.when(day.is_in(unsure.implode()))
            .then(pl.lit(f"the order of day and month is not clear; set the option `date_order` to {choices}"))
            .when(day.is_in(no_year))
            .then(
                pl.lit("the number may be a day or a year; add the year, or if it is one set the option `date_order`")
            )
            .when(value.is_null())
            .then(pl.lit(expected))
        )
        cells.distinct = cells.distinct.with_columns(value=value, problem=problem)
    report.date_order = orders[0] if len(orders) == 1 else None


def _code(column: Column) -> tuple[pl.Expr, pl.Expr]:
    is_code = column.type == "code"
    longest = limits.MAX_CODE_LENGTH if is_code else limits.MAX_TEXT_LENGTH
    return _TEXT, (
        pl.when(_TEXT.str.len_chars() > longest)
        .then(pl.lit(f"expected at most {longest:,} characters"))
        .when(_TEXT == NOT_A_VALUE)
        .then(pl.lit("expected one value, not a list or an object"))
        .when(_TEXT.str.contains(ERROR_CELL) & is_code)
        .then(pl.lit("expected a code, not a spreadsheet error"))
        .when(_TEXT.str.contains(r"^\d[.,]\d+E\+\d\d$") & is_code)
        .then(pl.lit("a spreadsheet has rounded this code; export it again with the column as text"))
    )


def _word(column: Column) -> tuple[pl.Expr, pl.Expr]:
    words: dict[str, str | bool]
    if column.type == "flag":
        # Among crosses an empty cell means no, so they cannot be read where it means yes.
        words = {word: meaning == "true" for word, meaning in _FLAGS.items() if word != "x" or not column.default}
        expected = "expected true or false, yes or no, or 1 or 0"
    else:
        words = {word: choice for word, choice in _CHOICES.items() if choice in column.choices}
        words |= {choice.lower(): choice for choice in column.choices}
        expected = f"expected one of {', '.join(column.choices)}; the option `values` can translate others"
    word = _TEXT.str.to_lowercase().str.replace_all(r"\b[ -]\b", "_")
    value = word.replace_strict(words, default=None).cast(column.dtype)
    return value, pl.when(value.is_null()).then(pl.lit(expected))
