"""Dates as people write them. A week or a month is its first day, and a time of day is dropped."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import polars as pl

from stocknorm.tables.parsing.words import key

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen janeiro januari jan janner sty",
    "february februar fevrier fevr fev febrero febbraio fevereiro februari feb lut",
    "march marz mrz mars marzo marco maart mrt mar marzec",
    "april avril avr abril abr aprile apr kwi",
    "may mai mayo maggio mag maio mei maj",
    "june juni juin junio giugno giu junho jun cze",
    "july juli juillet juil julio luglio lug julho jul lip",
    "august aout agosto ago augustus aug augusti sie",
    "september septembre septiembre settembre set setembro sept sep wrz",
    "october oktober okt octobre octubre ottobre ott outubro out oct paz",
    "november novembre noviembre novembro nov lis",
    "december dezember dez decembre diciembre dic dicembre dezembro dec des gru",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = r"(?i)(,? +|t)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_THREE_NUMBERS = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SPELLINGS = [
    re.compile(pattern.replace("<", "(?P<").replace("_", "[ ./-]"))
    for pattern in (
        r"<year>\d{4})(?:_|年) ?<month>\d\d?)(?:_|月) ?<day>\d\d?)[.日]?",
        r"<year>\d{4})<month>\d\d)<day>\d\d)?(?:\.0)?",
        r"<year>\d{4})(?:_|_?m|年)<month>\d\d?)月?",
        r"<month>\d\d?)_<year>\d{4})",
        r"<year>\d{4})_?(?:w|wk|kw|cw|week) ?<week>\d\d?)(?:-?<weekday>[1-7]))?",
        r"(?:w|wk|kw|cw|week) ?<week>\d\d?),?_<year>\d{4})",
        r"(?:w|wk|kw|cw|week) ?<week>\d\d?)/<year>\d\d)",
        r"<day>\d\d?)(?:st|nd|rd|th)?_{0,2}(?:de )?<name>[^\W\d]+)[,.]?_?(?:de )?<year>\d{4}|\d\d)",
        r"<name>[^\W\d]+)_{0,2}<day>\d\d?)(?:st|nd|rd|th)?,?_<year>\d{4}|\d\d)",
        r"<name>[^\W\d]+)_{0,2}'?<year>\d{4}|\d\d)",
        r"<year>\d{4})_?<name>[^\W\d]+)(?:_<day>\d\d?))?",
    )
]
WEEK_AFTER_YEAR = r"^((?:19|20)\d\d)[ ./-]?([0-4]\d|5[0-3])$"
"""Up to week 12 this is spelled as a month is."""
_MONTH_AND_NUMBER = re.compile(r"[^\W\d]+[ ./-]{0,2}(\d\d)")
_SERIAL = re.compile(r"([2-7]\d{4}|2958465)([.,]\d+)?")
_EPOCH_MILLISECONDS = re.compile(r"(?:/date\()?(\d{12,13})(?:\)/)?")


def without_time(text: pl.Series) -> pl.Series:
    return text.str.replace(_TIME, "").str.normalize("NFKC").str.to_lowercase()


def read_date(text: str, order: str = "dmy") -> date | None:
    """The date in lower-case `text`, or None. `order` matters only for three numbers that end with the year.

    >>> [str(read_date(text)) for text in ("jan-98", "2025-w01", "45292", "3. märz 2024")]
    ['1998-01-01', '2024-12-30', '2024-01-01', '2024-03-03']
    """
    if _ISO.fullmatch(text):
        return _date(text[:4], text[5:7], text[8:])
    text = _WEEKDAY.sub("", text[:50])
    if found := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip(order, found.group(1, 3, 4), strict=True))
        return _date(parts["y"], parts["m"], parts["d"]) if len(parts["y"]) > 1 else None
    if found := _SERIAL.fullmatch(text):
        return date(1899, 12, 30) + timedelta(int(found[1]))
    if found := _EPOCH_MILLISECONDS.fullmatch(text):
        return date(1970, 1, 1) + timedelta(milliseconds=int(found[1])) if int(found[1]) % 1000 == 0 else None
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            parts = found.groupdict()
            if "week" in parts:
                return _week(parts["year"], parts["week"], parts.get("weekday") or "1")
            month = _MONTHS.get(key(parts["name"]), 0) if "name" in parts else parts["month"]
            return _date(parts["year"], month, parts.get("day") or "1")
    return None


def is_date(cell: str) -> bool:
    """Whether a cell is a date in either order of day and month."""
    text = re.sub(_TIME, "", cell.strip()[:100]).lower()
    return bool(read_date(text) or read_date(text, "mdy"))


def month_named(cell: str) -> int | None:
    return _MONTHS.get(key(cell[:20]))


def date_orders(texts: Iterable[str]) -> list[str]:
    """The orders of day, month and year that read most of the texts, one for each different reading.

    Empty where the order does not matter. Dots mean day first unless the numbers rule it out. A short year comes
    first where the last numbers span a whole month and the first only a few years, and may do so between hyphens.
    """
    found = [match for text in texts if (match := _THREE_NUMBERS.fullmatch(_WEEKDAY.sub("", text)))]
    marks, (first, last) = {match[2] for match in found}, ({int(match[n]) for match in found} for n in (1, 4))
    if len(last) >= 8 and min(last) + 26 <= max(last) <= 31 and max(first) - min(first) <= 10 < min(first):
        return ["ymd"]
    readings = {
        order: tuple(read_date(match[0], order) for match in found)
        for order in ("dmy", "mdy", "ymd")[: 3 if marks == {"-"} else 2]
    }
    fewest = min(dates.count(None) for dates in readings.values())
    best = {dates: order for order, dates in reversed(readings.items()) if dates.count(None) == fewest}
    orders = sorted(best.values()) if found else []
    return orders[:1] if marks == {"."} else orders


def swapped(texts: Sequence[str]) -> dict[str, str]:
    """The dates that a spreadsheet of another locale has misread, each with the one that was meant.

    It takes the days up to the 12th for months, and leaves all later ones as text.
    """
    stored = [text for text in texts if _ISO.fullmatch(text)]
    left = [max(int(match[1]), int(match[3])) for text in texts if (match := _THREE_NUMBERS.fullmatch(text))]
    if len(left) < 5 or min(left) <= 12 or len({text[5:7] for text in stored}) < 3:
        return {}
    return {} if any(text[8:] > "12" for text in stored) else {t: f"{t[:4]}-{t[8:]}-{t[5:7]}" for t in stored}


def yearless(texts: Iterable[str]) -> list[str]:
    """The likes of `jan-06`, where their numbers range as the days of a month do, and not as a history's years."""
    found = [match for text in texts if (match := _MONTH_AND_NUMBER.fullmatch(text))]
    numbers = [int(match[1]) for match in found]
    return [match[0] for match in found] if found and min(numbers) + 15 <= max(numbers) <= 31 else []


def _date(year: str, month: str | int, day: str) -> date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _week(year: str, week: str, weekday: str) -> date | None:
    try:
        return date.fromisocalendar(int(year) + 2000 * (len(year) == 2), int(week), int(weekday))
    except ValueError:
        return None
