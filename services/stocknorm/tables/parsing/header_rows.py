"""Periods whose headers are not whole dates: spread over several rows, or without a year."""

import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from itertools import pairwise, takewhile, zip_longest

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables.parsing.dates import WEEK_AFTER_YEAR, is_date, month_named, read_date, without_time
from stocknorm.tables.parsing.headers import is_known_header, is_unit
from stocknorm.tables.parsing.measures import measure

_YEAR = re.compile(r"(?i)(?:fy|cy|year|jahr)? ?((?:19|20)\d\d)")
_NUMBERED = re.compile(
    r"(?i)(?:(?P<week>w|wk|week|kw|cw|woche)|(?P<day>d|day|tag)|(?P<month>m|month|monat)|p|period|periode)"
    r"[ ._]*(?P<number>-?\d{1,3})"
)
_LABELS = {"week": "(?i)^(week|wk|kw|cw|woche)s?\\b", "month": "(?i)^(month|monat)s?\\b"}
_QUANTITY = re.compile(r"(?i)\W*(qty|quantity|units|pcs|pieces|menge|stück|volume)\W*")
_MONEY = re.compile(r"(?i)\W*(value|amount|revenue|sales|price|cost|wert|umsatz|betrag|eur|usd|[$€£])\W*")
_MEASURE = "qty|quantity|units|menge|demand|absatz|verbrauch"
_MEASURED = re.compile(rf"(?i)^(sum of|summe von|{_MEASURE})[\s_:]+|[\s_(]+({_MEASURE})\W*$")
_MOST_ROWS = 3


def joined(top: Sequence[Sequence[str]], row: int, keys: Collection[int]) -> tuple[int, list[str]] | None:
    """The last row of a block of headers around `row`, and one header for each column; None if `row` stands alone.

    A further row has nothing under the columns that are the table's `keys`, and only years, periods and units.
    """

    def belongs(cells: Sequence[str]) -> bool:
        filled = [cell.strip() for at, cell in enumerate(cells) if cell.strip() and at not in keys]
        is_keyless = all(not cells[at].strip() or _is_label(cells[at]) for at in keys if at < len(cells))
        return is_keyless and bool(filled) and all(map(_is_header_part, filled))

    above = list(takewhile(belongs, reversed(top[max(0, row - _MOST_ROWS) : row - 1])))[::-1]
    below = list(takewhile(belongs, top[row : row + _MOST_ROWS]))
    # Small numbers are periods only right below their years. Anywhere else they are quantities without an item.
    for count, (upper, cells) in enumerate(zip([top[row - 1], *below], below, strict=False)):
        if any(re.fullmatch(r"\d{1,2}", cell.strip()) for cell in cells) and not any(map(_year, upper)):
            below = below[:count]
            break
    block = [[cell.strip() for cell in cells] for cells in (*above, top[row - 1], *below)]
    if len(block) == 1:
        return None
    headers = _headers(block, len(above))
    periods = sum(map(is_date, headers))
    is_better = periods > 1 and (below or periods > sum(map(is_date, top[row - 1])))
    return (row + len(below), headers) if is_better or (below and lacks_years(headers)) else None


def dated(headers: Sequence[str], first_period: str) -> list[str]:
    """The headers, with dates from `first_period` on for those such as `Jan` or `Week 1`."""
    if (start := read_date(without_time(pl.Series([first_period]))[0])) is None:
        fault = Fault("expected a date, a week or a month, such as 2025-01", column="first_period", value=first_period)
        raise InputError("The reading options cannot be used.", [fault])
    result, months, first = list(headers), start.year * 12 + start.month - 1, None
    for at, header in enumerate(headers):
        if month := month_named(header):
            months += (month - 1 - months) % 12
            result[at], months = str(_month(months)), months + 1
        elif found := _NUMBERED.fullmatch(header.strip()):
            first = at if first is None else first
            steps = sum(bool(_NUMBERED.fullmatch(each.strip())) for each in headers[first:at])
            days = (
                7 if found["week"] or (not found["month"] and "w" in first_period.lower()) else int(bool(found["day"]))
            )
            result[at] = str(start + timedelta(days * steps) if days else _month(months + steps))
    return result


def spelled_out(headers: Sequence[str], name: str) -> Sequence[str]:
    """The headers, with dates for `Qty Jan-25`, for weeks such as `202514`, and for the months of a sheet `2025`."""
    if (year := _year(name)) and not name.lower().startswith("f") and is_calendar(headers):
        return [f"{year}-{month:02}" if (month := month_named(header)) else header for header in headers]
    weeks = [re.fullmatch(WEEK_AFTER_YEAR, header.strip()) for header in headers]
    if sum(int(week[2]) > 12 for week in weeks if week) > 1:
        return [f"{week[1]}-W{week[2]}" if week else header for header, week in zip(headers, weeks, strict=True)]
    bare = [_MEASURED.sub("", header[:50]) for header in headers]
    dates = {at: text for at, text in enumerate(bare) if text != headers[at] and not text.isdigit() and is_date(text)}
    if len(dates) < 2 or sum(map(is_date, headers)) > 1:
        return headers
    return [
        dates.get(at, "" if measure(header) == "money" and re.search(r"\d", header) else header)
        for at, header in enumerate(headers)
    ]


def is_calendar(headers: Sequence[str]) -> bool:
    """Whether the headers name several months, in the order of one calendar year."""
    months = list(filter(None, map(month_named, headers)))
    return len(months) > 1 and months == sorted(set(months))


def lacks_years(headers: Sequence[str]) -> bool:
    return sum(bool(month_named(header) or _NUMBERED.fullmatch(header.strip())) for header in headers) > 1


def _month(months: int) -> date:
    return date(min(months // 12, date.max.year), months % 12 + 1, 1)


def _year(cell: str) -> str | None:
    return found[1] if (found := _YEAR.fullmatch(cell.strip())) else None


def _is_label(cell: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)(year|jahr|week|wk|kw|cw|woche|month|monat|unit|einheit|date|datum)s?\W*", cell.strip())
    )


def _is_header_part(cell: str) -> bool:
    if re.fullmatch(r"[\d.,]+", cell):
        return bool(_year(cell) or re.fullmatch(r"\d{1,2}", cell))
    is_period = _year(cell) or month_named(cell) or _NUMBERED.fullmatch(cell) or is_date(cell)
    return (
        bool(is_period or _MONEY.fullmatch(cell) or _QUANTITY.fullmatch(cell))
        or is_unit(cell.strip(" ()[]"))
        or _is_label(cell)
        or (cell.isalpha() and measure(cell) in ("demand", "forecast"))
        or is_known_header(cell)
        or cell[0] in "(["
    )


def _headers(block: Sequence[Sequence[str]], main: int) -> list[str]:
    """A year holds until the next one, as a merged cell has its value in its first column only."""
    steps = [_step(cells) for cells in block]
    headers, year = [], None
    for cells in zip_longest(*block, fillvalue=""):
        year = next(filter(None, map(_year, cells)), year)
        periods = [_period(cell, year, step) for cell, step in zip(cells, steps, strict=True)]
        name = cells[main] or next((cell for cell in cells if cell and not _is_label(cell)), "")
        units = [cell.strip(" ()[]") for cell in cells[main + 1 :] if cell != name and is_unit(cell.strip(" ()[]"))]
        plain = f"{name} ({units[0]})" if units and is_known_header(name) else name
        headers.append(next(filter(None, periods), plain))
    measures = (cells for cells in block if any(map(_QUANTITY.fullmatch, cells)) and any(map(_MONEY.fullmatch, cells)))
    headers = _only_quantities(headers, next(measures, []))
    if _turns_within_a_year(headers):
        bare = (next((c for c in cells if lacks_years([c, c])), "") for cells in zip_longest(*block, fillvalue=""))
        return [name if name and is_date(header) else header for header, name in zip(headers, bare, strict=True)]
    return headers


def _turns_within_a_year(headers: Sequence[str]) -> bool:
    """Whether December and then January stand under one year. A fiscal year may be named for its start or its end."""
    periods = [header for header in headers if re.fullmatch(r"\d{4}-W?\d\d", header)]
    steps = {before < after for before, after in pairwise(periods) if before[:4] == after[:4]}
    return len(steps) > 1 and len(set(periods)) == len(periods)


def _only_quantities(headers: Sequence[str], measures: Sequence[str]) -> list[str]:
    """Where each period has a column for its quantity and one for its value, the first gets its date."""
    result, period = [], ""
    for header, word in zip_longest(headers, measures, fillvalue=""):
        period = header if is_date(header) else period if header == word else ""
        result.append(header if not (period and word) else period if _QUANTITY.fullmatch(word) else "")
    return result


def wrapped(top: Sequence[Sequence[str]], row: int) -> list[tuple[int, list[str]]]:
    """The ways in which the words of `row` may go on in the row below, or begin in the one above."""
    pairs = [(last, top[last - 2], top[last - 1]) for last in (row, row + 1) if 1 < last <= len(top)]
    return [
        (last, [" ".join(filter(None, map(str.strip, words))) for words in zip_longest(upper, lower, fillvalue="")])
        for last, upper, lower in pairs
        if not any(re.search(r"\d", cell) for cell in lower)
    ]


def _step(cells: Sequence[str]) -> str | None:
    """What a row's bare numbers count: weeks or months, by its label or by how far they go."""
    highest = max((int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,2}", cell)), default=0)
    labelled = (
        step for step, label in _LABELS.items() if any(re.match(label, cell) and _is_label(cell) for cell in cells)
    )
    return next(labelled, "week" if highest > 12 else "month" if highest == 12 else None)


def _period(cell: str, year: str | None, step: str | None) -> str | None:
    if not cell.isdigit() and is_date(cell):
        return cell
    if year and (month := month_named(cell)):
        return f"{year}-{month:02}"
    found = _NUMBERED.fullmatch(f"{step} {cell}" if step and cell.isdigit() else cell)
    if not (year and found and (found["week"] or found["month"])):
        return None
    if found["week"] and found["number"] == "53":  # Many calendars have it in every year, for the last few days.
        last = date(int(year), 12, 31)
        return str(last - timedelta(last.weekday()))
    return f"{year}-{'W' * bool(found['week'])}{int(found['number']):02}"
