"""The files and sheets that names and options give to a table, or leave out."""

from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from stocknorm.reading.guessing import table_named_by
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.sources import stem
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.parsing.words import key


def not_left_out(sheets: Sequence[Sheet], options: DatasetReadOptions) -> list[Sheet]:
    return [sheet for sheet in sheets if not is_left_out(sheet.name, options)]


def is_left_out(name: str, options: DatasetReadOptions) -> bool:
    return any(matches(name, pattern) for pattern in options.leave_out)


def matches(name: str, pattern: str) -> bool:
    """Only `*` is special in a pattern."""
    pattern = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
    return fnmatch(name.casefold(), pattern) or fnmatch(Path(name).name.casefold(), pattern)


def is_for(table: str, name: str, options: DatasetReadOptions, is_file: bool = False) -> bool:
    """Whether a file or a sheet is one that the options, or else its name, give to the table."""
    own = options.tables.get(table, ReadOptions())
    if chosen := own.file if is_file else own.sheet or own.file:
        return matches(name, chosen)
    return key(stem(name)) == key(table) if is_file else table_named_by(name) == table
