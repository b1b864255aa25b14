"""Headers weighed by the cells below them, and against their rivals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

from stocknorm.tables.parsing.boms import LEVEL, PART
from stocknorm.tables.parsing.dates import is_date
from stocknorm.tables.parsing.headers import GUESSED, Match
from stocknorm.tables.parsing.words import BLANKS, key
from stocknorm.tables.schema import Column, Table

_MAY_NUMBER_LINES = re.compile(r"item(no|nr|num|number|id)?")
_THING = "(part|material|product|article|artikel|teile?|sach|sku|component|item)"
_NAMES_A_CODE = re.compile(
    rf"(?!.*(supplier|vendor|customer|parent|manufacturer|mfr|line|group))\w*{_THING}(no|nr|num|number|nummer|code|id)"
)
_NAMES_A_THING = re.compile(rf"{_THING}|pn")
_MAY_BE_MONEY = re.compile("sales|usage|consumption")
_NAMES_MONEY = re.compile("price|preis|cost|revenue|profit|discount")
_NOT_PLANNED = "(?!.*(sched|plan|promis|expect|request|confirm|due|record))"
_KEYWORDS = {
    "item": _NAMES_A_CODE,
    "quantity": re.compile(
        "(?!.*(stock|hand|inventory|bestand|min|max|price|cost|pack|forecast|return|reject|cancel|open|lot|per))"
        r"\w*(qty|quantity|units|menge|pieces|pcs)\w*"
    ),
    "date": re.compile(r"\w*(date|datum)\w*"),
    "ordered_on": re.compile(rf"{_NOT_PLANNED}(?!.*(deliver|receiv))(po\w*|\w*(order|bestell)\w*)(date|datum|on)"),
    "received_on": re.compile(rf"{_NOT_PLANNED}\w*(receiv|receipt|deliver|arriv|eingang)\w*(date|datum|on)"),
}
"""Headers that no alias has, but that may hold a column if nothing else does."""
_NUMBER = re.compile(r"[^\d\w]*\d[\d.,' ]*(e[+-]?\d+)?\D{0,15}", re.IGNORECASE)
_MOST_COLUMNS = 100


@dataclass(frozen=True)
class Sample:
    """A row of headers, and the first rows below it."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]

    def cells(self, at: int) -> list[str]:
        cells = (row[at].strip() for row in self.rows if at < len(row))
        return [
            cell
            for cell in cells
            if cell.lower() not in BLANKS and cell != self.headers[at].strip() and cell.strip("-=")
        ]

    def fits(self, column: Column, at: int) -> bool:
        """Whether a good share of the cells, if there are any, could be of the column's type."""
        cells = self.cells(at)
        if column.type == "date":
            return 4 * sum(map(is_date, cells)) >= len(cells)
        return not column.numeric or 4 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells)

    def named(self, pattern: re.Pattern[str], taken: Collection[int] = ()) -> list[int]:
        headers = enumerate(self.headers[:_MOST_COLUMNS])
        return [at for at, header in headers if at not in taken and pattern.fullmatch(key(header[:100]))]


def weighed(found: Sequence[Match], sample: Sample) -> list[Match]:
    """The matches, where the cells speak against a header and for another."""
    found = _without_unfit(found, sample)
    for match in [match for match in found if not match.chosen]:
        if match.column.name in ("item", "part") and _MAY_NUMBER_LINES.fullmatch(key(match.header)):
            found = _past_line_numbers(found, match, sample)
        elif match.column.name == "quantity" and _MAY_BE_MONEY.fullmatch(key(match.header)):
            found = _past_money(found, match, sample)
    return found


def guessed(table: Table, found: Sequence[Match], sample: Sample, settled: Collection[str]) -> list[Match]:
    """Matches by keyword, for columns without any that the options have not `settled`."""
    names, taken = {*settled, *(match.column.name for match in found)}, {match.position for match in found}
    return [
        Match(column, sample.headers[at], at, rank=GUESSED)
        for column in table.columns
        if column.name in _KEYWORDS and column.name not in names and (column.required or column.type == "date")
        for at in sample.named(_KEYWORDS[column.name], taken)
        if sample.cells(at) and sample.fits(column, at)
    ]


def _without_unfit(found: Sequence[Match], sample: Sample) -> list[Match]:
    """A header loses to a rival if only that has cells of the right type: `Week` with 1 to 52 beside `Period`."""
    names = [match.column.name for match in found]
    rivals = [match for match in found if names.count(match.column.name) > 1]
    fitting = [match for match in rivals if sample.cells(match.position) and sample.fits(match.column, match.position)]
    won = {match.column.name for match in fitting}
    # A column under our own name with bad cells is a fault to report.
    unfit = [m for m in rivals if m.rank and m.column.name in won and not sample.fits(m.column, m.position)]
    return [match for match in found if match not in unfit]


def _past_line_numbers(found: Sequence[Match], match: Match, sample: Sample) -> list[Match]:
    """`Item` heads the line numbers of orders and parts lists as often as it heads codes."""
    cells = sample.cells(match.position)
    is_outline = match.column is PART and _is_outline(cells)
    if not (is_outline or _are_line_numbers(cells)):
        return list(found)
    others = [other for other in found if other is not match]
    elsewhere = {other.position for other in others if other.column is not match.column} | {match.position}
    numbered = sample.named(_NAMES_A_CODE, elsewhere)
    names = {other.column.name for other in others}
    things = sample.named(_NAMES_A_THING, elsewhere)
    rivals = numbered + [at for at in things if "component" in names or _tells_more(at, match, sample)]
    rivals = [at for at in rivals if sample.cells(at) and not _are_line_numbers(sample.cells(at))]
    counts_rows = (
        len(cells) > 1 and cells[0].lstrip("0") in ("1", "5", "10") and all(a != b for a, b in pairwise(cells))
    )
    if not rivals and not (match.column is PART and counts_rows and not names & {"parent", "level"}):
        return list(found)
    note = f"{match.header.strip()!r} holds line numbers, and so no codes."
    best = [at for at in rivals if at in numbered] or rivals
    taken = [Match(match.column, sample.headers[at], at, note=note) for at in best]
    levels = [Match(LEVEL, match.header, match.position)] * (is_outline and "level" not in names)
    return [other for other in others if other.column is not match.column] + taken + levels


def _are_line_numbers(cells: Sequence[str]) -> bool:
    """Whole numbers that count from the first in steps of one, or of ten and the like, with few gaps."""
    numbers = {int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 7}
    if not numbers or 5 * sum(cell.isdigit() for cell in cells) < 4 * len(cells):
        return False
    step = min(numbers)
    return (
        step in (1, 5, 10, 100, 10_000)
        and max(numbers) <= 3 * step * len(numbers)
        and not any(n % step for n in numbers)
    )


def _is_outline(cells: Sequence[str]) -> bool:
    is_numbered = all(re.fullmatch(r"\d{1,3}(\.\d{1,3})*", cell) for cell in cells)
    return is_numbered and cells[:1] == ["1"] and any(b == f"{a}.1" for a, b in pairwise(cells))


def _tells_more(at: int, match: Match, sample: Sample) -> bool:
    """Whether a column such as `Material` holds codes, and not what a numbered item is called or made of."""
    pairs = {
        (row[match.position], row[at]) for row in sample.rows if max(at, match.position) < len(row) and row[at].strip()
    }
    cells = sample.cells(at)
    is_coded = 5 * sum(bool(re.fullmatch(r"\S*[\d_-]\S*", cell)) for cell in cells) >= 4 * len(cells)
    return is_coded or len(pairs) > len({number for number, _ in pairs})


def _past_money(found: Sequence[Match], match: Match, sample: Sample) -> list[Match]:
    """`Sales` are money as often as pieces. Where that is close, the rivals tie, and the caller is asked."""
    others = [other for other in found if other is not match]
    if any(other.column is match.column and other.rank < match.rank for other in others):
        return list(found)
    taken = {other.position for other in others if other.column is not match.column}
    rivals = [
        at for at in sample.named(_KEYWORDS["quantity"], taken) if sample.cells(at) and sample.fits(match.column, at)
    ]
    has_cents = any(re.search(r"\d[.,]\d\d\b|[$€£¥]", cell) for cell in sample.cells(match.position))
    has_prices = any(_NAMES_MONEY.search(key(header)) for header in sample.headers[:_MOST_COLUMNS])
    is_money = _is_a_product(match.position, sample) or (has_cents and (has_prices or bool(rivals)))
    if not rivals and not (is_money and key(match.header) == "sales"):
        note = f"{match.header.strip()!r} has decimals, as money would. It was read as a quantity."
        return [*others, replace(match, note=note if has_cents and key(match.header) == "sales" else "")]
    note = f"{match.header.strip()!r} holds amounts of money, and so no quantity."
    tied = [Match(match.column, sample.headers[at], at, rank=match.rank, note=note * is_money) for at in rivals]
    known = {rival.position for rival in tied}
    return [other for other in others if other.position not in known] + tied + [match] * (not is_money)


def _is_a_product(at: int, sample: Sample) -> bool:
    """Whether the column is a price times another column, in most rows."""
    rows = [
        [_number(cell) for cell in row[:_MOST_COLUMNS]] for row in sample.rows[:10] if at < min(len(row), _MOST_COLUMNS)
    ]
    prices = {at for at, header in enumerate(sample.headers[:_MOST_COLUMNS]) if _NAMES_MONEY.search(key(header))}
    products = [
        any(abs(row[price] * row[other] - row[at]) < 0.01 * row[at] and row[price] != 1 for price, other in pairs)
        for row in rows
        if (pairs := [p for p in permutations(range(len(row)), 2) if p[0] in prices and at not in p])
    ]
    return 2 * sum(products) > len(rows)


def _number(cell: str) -> float:
    found = re.fullmatch(r"\W*(\d{1,15})(?:[.,](\d{1,15}))?([eE][+-]?\d\d?)?\W*", cell)
    return float(f"{found[1]}.{found[2] or 0}{found[3] or ''}") if found else 0.0
