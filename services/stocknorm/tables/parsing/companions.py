"""Columns that complete another: the unit of a duration or of a cost, and the year of a month."""

import re
from collections.abc import Sequence

import polars as pl

from stocknorm.tables.formats.sheet import HEADER, exact_text
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.dates import WEEK_AFTER_YEAR
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.words import key, meanings
from stocknorm.tables.schema import Column

_MARKS = meanings({"-": "month monat mois mes mese", "-W": "week kw woche semaine semana yearweek"})
PRICE_UNIT = Column("the price unit", "number", "The number of units that unit_cost is for", at_least=0)
_PRICE_UNITS = {"priceunit", "preiseinheit", "peinh", "per", "priceper", "costper", "costinglotsize"}
_CURRENCIES = {"currency", "currencycode", "curr", "crcy", "wahrung", "devise", "moneda", "valuta"}
_STATUS = re.compile("(stock|inventory|lot|batch|quality|order|po|line)?(status|state)|stocktype|bestandsart")


def spare_columns(headers: Sequence[str], names: re.Pattern[str], report: ReadReport) -> list[int]:
    """The columns with such a header that are none of ours."""
    first = enumerate(header.strip() for header in headers[:100])
    return [at for at, header in first if header in report.ignored_columns and names.fullmatch(key(header[:100]))]


def status_columns(body: pl.DataFrame, headers: Sequence[str], report: ReadReport) -> list[int]:
    return [at for at in spare_columns(headers, _STATUS, report) if body.schema[str(at)] == pl.String]


def labelled(at: int, words: str) -> pl.Expr:
    return pl.col(str(at)).str.contains(words).fill_null(False)


def companion(column: Column, headers: Sequence[str], at: int, report: ReadReport) -> Match:
    """A match by which the header is read and checked as `column`, and so is no longer ignored.

    A column that no table has is named with a space, which keeps it apart from the fields of an ERP's export.
    """
    report.ignored_columns = [name for name in report.ignored_columns if name != headers[at].strip()]
    return Match(column, headers[at].strip(), at)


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


def with_price_unit(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> Sequence[Match]:
    """A cost may be for a hundred or a thousand units, as a column beside it says. Its currency is only looked at."""
    if not any(match.column.name == "unit_cost" for match in matches):
        return matches
    for at, header in ((at, name.strip()) for at, name in enumerate(headers) if name.strip() in report.ignored_columns):
        if key(header) in _PRICE_UNITS | _CURRENCIES:
            cells = body.select(tidy(str(at))).to_series().drop_nulls().unique().sort()
            if key(header) in _CURRENCIES and len(cells) > 1:
                report.notes.append(f"{header!r} has {', '.join(cells.head(5))}, but all costs count as one currency.")
            elif key(header) in _PRICE_UNITS and len(cells) and cells.str.contains(r"^10*([.,' ]0+)*$|^0$").all():
                report.notes.append(f"Costs were divided by {header!r}.")
                matches = [*matches, companion(PRICE_UNIT, headers, at, report)]
    return matches


def with_years(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> pl.DataFrame:
    """A month or week that has no year takes it from a column beside it. Under `Week`, 202503 is no month."""
    years = year_columns(headers)
    for match in (match for match in matches if match.column.type == "date"):
        if body.schema[match.source] != pl.String and not body.schema[match.source].is_numeric():
            continue
        mark = _MARKS.get(key(match.header)) or "-" * (match.header == HEADER)
        cell = tidy(match.source).str.strip_suffix(".0")
        if mark == "-W" and body.head(1).select(cell.str.contains(r"^\d+([ ./-]\d+)?$").any()).item():
            week = cell.str.replace(r"^(\d\d?)[./-](\d{4})$", "${2}-W${1}").str.replace(WEEK_AFTER_YEAR, "${1}-W${2}")
            body = body.with_columns(week)
        if mark and years:
            year = tidy(str(years[0])).str.strip_suffix(".0")
            whole = pl.when(cell.str.contains(r"^(\d\d?|\pL+\.?)$")).then(year + mark + cell).otherwise(cell)
            body = body.with_columns(whole.str.strip_suffix(".").alias(match.source))
            report.ignored_columns = [name for name in report.ignored_columns if name != headers[years[0]].strip()]
    return body


def year_columns(headers: Sequence[str]) -> list[int]:
    return [at for at, header in enumerate(headers[:100]) if key(header) in ("year", "jahr", "annee", "ano", "anno")]
