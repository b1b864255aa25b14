"""History with a column for each period or for each item, turned into a row for each cell."""

import re
from collections.abc import Sequence
from datetime import date

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import EXACT, FAULT, HEADER, ROW, exact_text
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.companions import with_years, year_columns
from stocknorm.tables.parsing.dates import month_named, read_date, without_time
from stocknorm.tables.parsing.header_rows import is_calendar
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.words import BLANKS, SUMMARY, is_total
from stocknorm.tables.schema import Table

_SUMMARY = re.compile(r"(?i)\b(q[1-4]|h[12]|fy ?\d*|ytd|average|avg|mean)\b|^\d{4}$")


def date_positions(cells: Sequence[str], serials: bool = True) -> list[int]:
    """Where the cells are dates. Bare numbers count only with `serials`, and bare months beside a column `Year`."""
    if year_columns(cells) and is_calendar(cells):
        return [at for at, cell in enumerate(cells) if month_named(cell)]
    texts = without_time(pl.Series([cell.strip() for cell in cells], dtype=pl.String))
    return [
        at
        for at, text in enumerate(texts)
        if (serials or not re.fullmatch(r"\d+([.,]\d+)?", text)) and (read_date(text) or read_date(text, "mdy"))
    ]


def period_columns(headers: Sequence[str], taken: set[int]) -> list[int]:
    """The columns of periods. One among them that is no date would leave a gap that passes for no demand."""
    periods = [at for at in date_positions(headers) if at not in taken]
    known = taken | set(periods)
    odd = [
        header
        for at, header in enumerate(headers)
        if at not in known and at >= periods[0] - 1 and not is_total(header) and not _SUMMARY.search(header)
        if (periods[0] < at < periods[-1] and header.strip()) or re.match(r"\s*\d+[./-]\w", header)
    ]
    if odd:
        faults = [Fault("expected a date, a week or a month", column=header[:200]) for header in odd]
        raise InputError(
            "Some headers among the periods are not dates. Rename or delete those columns.", faults[: limits.MAX_FAULTS]
        )
    return periods


def refuse_further_blocks(body: pl.DataFrame, headers: Sequence[str], item: Match, periods: Sequence[int]) -> None:
    """A second table below the first, such as another year's, would be read under the first one's periods."""
    again = body.filter(tidy(item.source) == item.header.strip())
    for row, cell in again.select(ROW, tidy(str(periods[0]))).head(limits.MAX_FAULTS).rows():
        if _day(cell) not in (None, _day(headers[periods[0]])):
            raise InputError(
                "A second table with other periods starts further down. Put the two side by side, or into files or "
                "sheets of their own.",
                [Fault("expected no second row of headers", row, item.header.strip())],
            )


def _day(cell: str | None) -> date | None:
    return read_date(without_time(pl.Series([(cell or "").strip().removesuffix(EXACT)]))[0])


def item_columns(headers: Sequence[str], taken: set[int]) -> list[int]:
    return [
        at for at, header in enumerate(headers) if at not in taken and header.strip() and not re.match(SUMMARY, header)
    ]


def lengthen(
    table: Table,
    body: pl.DataFrame,
    headers: Sequence[str],
    matches: Sequence[Match],
    spread: Sequence[int],
    report: ReadReport,
) -> tuple[pl.DataFrame, list[Match]]:
    """A row for each filled cell of the `spread` columns, whose headers become its date or its item."""
    limits.within("rows", body.height * len(spread), limits.MAX_ROWS)
    names = {str(at): headers[at].strip() for at in spread}
    if len(set(names.values())) < len(names):
        twice = pl.Series(names.values()).filter(pl.Series(names.values()).is_duplicated())[0]
        raise InputError(
            "A header stands twice. Rename or delete one of the columns.",
            [Fault("expected each period or item once", column=twice[:200])],
        )
    if len(set(body.select(*names).dtypes)) > 1:
        numeric = pl.selectors.by_name(*names) & pl.selectors.numeric()
        body = body.with_columns(exact_text(numeric)).with_columns(pl.col(*names).cast(pl.String))
    across = Match(table.column("date" if report.layout == "period_columns" else "item"), HEADER, len(headers))
    quantity = Match(table.column("quantity"), HEADER, len(headers) + 1)
    index = [ROW, *[FAULT] * (FAULT in body), *(match.source for match in matches)]
    index += [str(at) for at in year_columns(headers) if str(at) not in (*index, *names)]
    long = body.unpivot(list(names), index=index, variable_name=HEADER, value_name=quantity.source)
    cell = pl.col(quantity.source)
    if long.schema[quantity.source] == pl.String:
        long = long.filter(~cell.str.strip_chars().str.to_lowercase().is_in(BLANKS))
    else:
        long = long.filter(cell.cast(pl.Float64).is_not_nan())
    if empty := body.height * len(spread) - long.height:
        report.notes.append(f"{empty:,} empty cells gave no row. Within an item's history they count as no demand.")
    if across.column.name == "item":
        report.notes.append(f"Each of {len(names):,} columns was taken as an item, from {headers[spread[0]]!r} on.")
    long = long.with_columns(pl.col(HEADER).replace_strict(names, return_dtype=pl.String))
    long = long.with_columns(pl.col(HEADER).alias(across.source))
    return with_years(long, headers, [across], report), [*matches, across, quantity]
