"""Columns that complete another: the unit of a duration, and the year of a month."""

from collections.abc import Sequence

import polars as pl

from stocknorm.tables.formats.sheet import exact_text
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.words import key


def with_unit_columns(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> pl.DataFrame:
    """A duration whose header has no unit takes it from a column such as `Lead Time Unit`."""
    for match in (match for match in matches if match.column.type == "days" and not match.unit):
        for at, header in enumerate(headers):
            if (
                key(header) in (key(match.header) + "unit", key(match.header) + "uom")
                and header.strip() in report.ignored_columns
            ):
                number = pl.col(match.source)
                number = exact_text(number) if body.schema[match.source].is_numeric() else tidy(match.source)
                body = body.with_columns(number + " " + tidy(str(at)).fill_null(""))
                report.ignored_columns.remove(header.strip())
                report.notes.append(f"{match.header!r} took its units from {header!r}.")
    return body


def with_years(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> pl.DataFrame:
    """A month or week that has no year takes it from a column beside it."""
    years = [at for at, header in enumerate(headers[:100]) if key(header) in ("year", "jahr")]
    for match in (match for match in matches if years and match.column.type == "date"):
        if mark := {"month": "-", "week": "-W"}.get(key(match.header)):
            cell, year = (tidy(name).str.strip_suffix(".0") for name in (match.source, str(years[0])))
            whole = pl.when(cell.str.contains(r"^(\d\d?|\pL+)$")).then(year + mark + cell).otherwise(cell)
            body = body.with_columns(whole.alias(match.source))
            report.ignored_columns = [name for name in report.ignored_columns if name != headers[years[0]].strip()]
    return body
