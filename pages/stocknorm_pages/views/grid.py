"""A table of any length, searched and sorted on the server and shown a page at a time."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl
from pydantic import BaseModel, Field
from sqlalchemy import Engine

from stocknorm.store.frames import Stored, read_frame
from stocknorm.tables.schema import Table
from stocknorm.tables.writing import Format, write_table
from stocknorm_pages.views.listing import Listing, filled_columns, listing, words_for

PAGE_ROWS = 25
LARGEST_KEPT = 20_000_000
"""Cells. A larger table is read anew for each page."""


class GridQuery(BaseModel, frozen=True):
    table: str = ""
    search: str = Field("", max_length=300)
    only: str = Field("", max_length=300)
    """Values that the rows must have, as `column:value,column:value`."""
    sort: str = ""
    descending: bool = False
    page: int = Field(1, ge=1)
    all_columns: bool = False
    download: Literal["csv", "xlsx"] | None = None

    @property
    def format(self) -> Format:
        return "xlsx" if self.download == "xlsx" else "spreadsheet_csv"

    def but(self, **changes: object) -> dict[str, object]:
        """The query of a link to the first page of these rows, with some changes."""
        return self.model_dump(exclude={"page", "download"}) | changes


@dataclass(frozen=True)
class Grid:
    asked: GridQuery
    listing: Listing
    page: int
    found: int
    total: int
    has_more_columns: bool

    @property
    def first(self) -> int:
        return (self.page - 1) * PAGE_ROWS + 1

    @property
    def last(self) -> int:
        return min(self.page * PAGE_ROWS, self.found)


class Source(NamedTuple):
    """A stored table, and the stored `items` from which its rows get their descriptions."""

    stored: Stored
    table: Table
    items: Stored | None = None


def stored_grid(db: Engine, source: Source, asked: GridQuery, opens: str = "", usual: tuple[str, ...] = ()) -> Grid:
    return grid_of(_frame(db, source), source.table, asked, opens, usual)


def grid_of(frame: pl.DataFrame, table: Table, asked: GridQuery, opens: str = "", usual: tuple[str, ...] = ()) -> Grid:
    """Unless all are asked for, the columns are the `usual` ones. Input, whose items open no page, is not rounded."""
    rows = _rows(frame, asked)
    page = max(min(asked.page, -(-len(rows) // PAGE_ROWS)), 1)
    filled = filled_columns(frame)
    few = [name for name in usual if name in filled] or filled
    shown = frame[rows.slice((page - 1) * PAGE_ROWS, PAGE_ROWS)]
    columns = filled if asked.all_columns else few
    listed = listing(shown, columns, opens, table, unrounded=not opens)
    return Grid(asked, listed, page, len(rows), frame.height, len(few) < len(filled))


def write(db: Engine, file: Path, source: Source, asked: GridQuery) -> None:
    write_rows(file, _frame(db, source), source.table.name, asked)


def write_rows(file: Path, frame: pl.DataFrame, name: str, asked: GridQuery) -> None:
    """The rows that were searched for, in their order, with every column and unrounded."""
    file.write_bytes(write_table(frame[_rows(frame, asked)], asked.format, name))


def _rows(frame: pl.DataFrame, asked: GridQuery) -> pl.Series:
    """The positions of the rows that hold every word of the search in some text, in the order asked for."""
    texts = [column for column in frame.get_columns() if asked.search and column.dtype in (pl.String, pl.Enum)]
    rows = frame.lazy().with_row_index("_position")
    for word in asked.search.split():
        rows = rows.filter(pl.any_horizontal(False, *(_holds(column, word) for column in texts)))
    for name, _, value in (pair.partition(":") for pair in asked.only.split(",")):
        if name in frame.columns:
            rows = rows.filter(pl.col(name).cast(pl.String).fill_null("") == value)
    if asked.sort in frame.columns:
        rows = rows.sort(asked.sort, descending=asked.descending, nulls_last=True, maintain_order=True)
    return rows.select("_position").collect().to_series()


def _holds(column: pl.Series, word: str) -> pl.Expr:
    """Whether the word is in a value, as it is stored or as it is shown."""
    text = pl.col(column.name).cast(pl.String)
    found = text.str.contains(f"(?i){pl.escape_regex(word)}")
    named = [value for value, words in words_for(column).items() if word.lower() in words.lower()]
    return found | text.is_in(named) if named else found


def described(rows: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    """With each stock point's description after its key, unless the rows have one or are not about stock points."""
    key = ["item", "location"]
    if "description" in rows.columns or not set(key) <= set(rows.columns):
        return rows
    joined = rows.join(items.select(*key, "description"), on=key, how="left", maintain_order="left")
    return joined.select(*key, "description", pl.exclude(*key, "description"))


def _read(db: Engine, source: Source) -> pl.DataFrame:
    frame = read_frame(db, source.stored)
    return frame if source.items is None else described(frame, read_frame(db, source.items))


_kept = lru_cache(maxsize=4)(_read)


def _frame(db: Engine, source: Source) -> pl.DataFrame:
    return (_kept if source.stored.rows * len(source.table.columns) <= LARGEST_KEPT else _read)(db, source)
