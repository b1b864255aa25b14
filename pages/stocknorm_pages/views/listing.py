"""Rows of a frame as text, ready for a table on a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from stocknorm.tables.schema import Table
from stocknorm_pages.formats import decimals_for, exact, shown, style_of
from stocknorm_pages.links import link
from stocknorm_pages.words import label

_CHOICES = {"action": "choices", "area": "choices", "distribution": "choices", "policy": "choices", "code": "warnings"}
"""Columns of text whose values are names of ours, with their section of the words."""
_SENTENCES = ("description", "message", "reason")


class Heading(NamedTuple):
    name: str
    label: str
    about: str
    layout: str
    """`number`, `sentence` or `word`: a class of the style sheet."""


class Cell(NamedTuple):
    text: str
    link: str | None = None
    note: str = ""
    padding: str = ""
    """Takes up room unseen, so that a whole number lines up with fractions."""


@dataclass(frozen=True)
class Listing:
    headings: list[Heading]
    rows: list[list[Cell]]


def filled_columns(frame: pl.DataFrame) -> list[str]:
    """The columns that hold anything."""
    return [
        column.name
        for column in frame.get_columns()
        if ((column != "").any() if column.dtype == pl.String else column.count())
    ]


def words_for(column: pl.Series) -> dict[str, str]:
    """How the values of a column read, if they are names of ours."""
    if column.name not in _CHOICES and column.dtype != pl.Enum:
        return {}
    return {value: label(value, _CHOICES.get(column.name, "choices")) for value in column.drop_nulls().unique()}


def listing(
    frame: pl.DataFrame,
    columns: Sequence[str] | None = None,
    opens: str = "",
    table: Table | None = None,
    unrounded: bool = False,
) -> Listing:
    """By default, of the columns that hold anything. `opens` is the path of the page that an item links to."""
    names = filled_columns(frame) if columns is None else columns
    about = {column.name: column.about.replace("`", "") for column in table.columns} if table else {}
    headings = [Heading(name, label(name), about.get(name, ""), _layout(frame[name])) for name in names]
    words = {name: words_for(frame[name]) for name in names}
    decimals = {name: decimals_for(frame[name], style_of(name)) for name in names}

    def cell(row: dict[str, Any], name: str) -> Cell:
        value = row[name]
        if value in words[name]:
            return Cell(words[name][value])
        if unrounded and isinstance(value, float):
            return Cell(exact(value))
        if opens and name == "item" and value:
            return Cell(value, link(opens, item=value, location=row.get("location")))
        if decimals[name] and isinstance(value, float) and value.is_integer() and style_of(name) == "number":
            return Cell(shown(value, name, 0), padding=f".{'0' * decimals[name]}")
        return Cell("" if value is None and frame.schema[name] == pl.String else shown(value, name, decimals[name]))

    return Listing(headings, [[cell(row, name) for name in names] for row in frame.iter_rows(named=True)])


def _layout(column: pl.Series) -> str:
    return "number" if column.dtype.is_numeric() else "sentence" if column.name in _SENTENCES else "word"
