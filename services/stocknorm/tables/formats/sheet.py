"""The cells of one file or sheet, before anything in them is understood."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import polars as pl

from stocknorm.errors import InputError
from stocknorm.tables.options import ReadReport

ROW = "_row"
"""The column that holds each row's number in the user's file."""
HEADER = "_header"
"""In a reshaped wide history, the column that holds the header over each quantity."""
FAULT = "_fault"
"""Where bad rows may be left out, the column that says what is wrong with a row as a whole."""
TOP_ROWS = 60
"""How far down the header is looked for."""
EXACT = "e0"
"""Marks a number that was stored as a number, among text: with an exponent, its point cannot be a thousands mark."""


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    format: str
    top: Sequence[Sequence[str]]
    """The first rows as text. A format with named columns has just the one row of names."""
    body: Callable[[int, Collection[int]], pl.DataFrame]
    """Given a row's number and the positions that should hold numbers: the rows below it, with columns "0", "1"..."""
    encoding: str | None = None
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    is_alone: bool = True
    """Whether it is all that its file holds."""

    @property
    def is_grid(self) -> bool:
        """Whether people lay this format out by hand, with titles, totals and the like."""
        return self.format in ("csv", "xlsx", "xlsb", "xls", "ods")

    def first_rows(self, header_row: int) -> Sequence[Sequence[str]]:
        """The rows below a header that are at hand, as text."""
        if self.is_grid:
            return self.top[header_row:]
        columns = self.body(header_row, ()).head(TOP_ROWS).drop(ROW).get_columns()
        return list(zip(*(["" if cell is None else str(cell) for cell in column] for column in columns), strict=True))

    def report(self, table: str) -> ReadReport:
        """The start of the report on reading this sheet as a table."""
        return ReadReport(
            table=table,
            format=self.format,
            source=self.name or None,
            encoding=self.encoding,
            delimiter=self.delimiter,
            notes=list(self.notes),
        )


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Say in an error which file or sheet it is about."""
    try:
        yield
    except InputError as error:
        if not source or error.message.startswith(source):
            raise
        raise type(error)(f"{source}: {error.message}", error.faults) from None


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """The frame with positions for column names, and its rows numbered."""
    renamed = pl.DataFrame([column.alias(str(position)) for position, column in enumerate(frame)])
    return renamed.with_row_index(ROW, first_row)


def exact_text(number: pl.Expr) -> pl.Expr:
    """Numbers as text that no decimal mark can misread."""
    return number.cast(pl.String).str.replace(r"^(-?\d+\.\d+)$", f"${{1}}{EXACT}")
