"""Which header of a file is which of our columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from stocknorm.errors import Fault, InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.parsing.words import DURATIONS, MEASURES, SHARES, key, measures_of
from stocknorm.tables.schema import Column

GUESSED = 9
"""The rank of a header that only has a word of the column in it."""
_LONGEST_HEADER = 300
_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\W*")
_LAST_WORD = re.compile(
    r"(.+?)(?:[\s_,/-]+(?:in[\s_])?|(?=[%$€£])|(?<=[a-z])(?=[A-Z])|(?=(?i:weeks|months)$))"
    r"((?i:(?:work\w*|business|calendar)[ _]days)|[^\W_][^\W_A-Z]*|[A-Z]+|[%$€£])"
)


@dataclass(frozen=True)
class Match:
    """A column of the file that holds one of ours."""

    column: Column
    header: str
    position: int
    unit: str | None = None
    """What is said of the numbers: a unit of time, `thousand`, `percent`, `fraction`, or `%` for a mere hint."""
    rank: int = 0
    """How far the header is from our name: the lowest wins."""
    chosen: bool = False
    """Whether the options name it."""
    note: str = ""
    """What the report should say if it is taken."""

    @property
    def source(self) -> str:
        """The name of the cells' column in a sheet's body."""
        return str(self.position)


def candidates(headers: Sequence[str], columns: tuple[Column, ...], mapping: Mapping[str, str]) -> list[Match]:
    """Every way in which a header may be a column.

    A column in `mapping` takes the header named there or, in a file without that one, only its own name.
    """
    chosen = {name: mapped_column(name, columns) for name in mapping}
    found = []
    for name, (column, unit) in chosen.items():
        exact = [at for at, header in enumerate(headers) if header.strip() == mapping[name].strip() != ""]
        for at in exact or [at for at, header in enumerate(headers) if key(header) == key(mapping[name]) != ""]:
            found.append(Match(column, headers[at], at, unit or _unit(column, _split(headers[at])[1]), chosen=True))
    taken, settled = {match.position for match in found}, {column.name for column, _ in chosen.values()}
    absent = {column.name for name, (column, _) in chosen.items() if mapping[name]} - {m.column.name for m in found}
    names = _names(columns)
    for at, header in enumerate(headers):
        match = None if at in taken else _match(header, at, names)
        if match and (match.column.name not in settled or (match.column.name in absent and match.rank == 0)):
            found.append(match)
    return found


def choose(found: Sequence[Match], notes: list[str]) -> list[Match]:
    """The best header for each column. A duration may come in several units side by side; any other tie is refused."""
    matches, faults = [], []
    for name in dict.fromkeys(match.column.name for match in found):
        rivals = [match for match in found if match.column.name == name]
        lowest = min(match.rank for match in rivals)
        best = [match for match in rivals if match.rank == lowest]
        if best[0].column.type == "text":
            best = best[:1]
        elif len(best) > 1 and lowest == GUESSED and not best[0].column.required:
            listed, best = " or ".join(repr(match.header) for match in best[:5]), []
            notes.append(f"{name} could be {listed}, and was left out. The option `columns` can choose.")
        elif len(best) > 1 and (best[0].column.type != "days" or len({match.unit for match in best}) < len(best)):
            listed = " or ".join(repr(match.header) for match in best[:5])
            faults.append(Fault(f'could be {listed}; choose with the option `columns`: {{"{name}": ...}}', column=name))
        elif others := [match.header for match in rivals if match.rank > lowest]:
            notes.append(
                f"{name} was taken from {best[0].header!r}, not {others[0]!r}. The option `columns` can choose."
            )
        elif lowest == GUESSED:
            notes.append(f"{name} was taken from {best[0].header!r}, by its words. The option `columns` can choose.")
        matches += best
        notes += [match.note for match in best if match.note]
    if faults:
        raise InputError("Several headers name the same column.", faults)
    return sorted(matches, key=lambda match: match.position)


def mapped_column(name: str, columns: tuple[Column, ...]) -> tuple[Column, str | None]:
    """The column that an option names, and the unit that the name adds (`lead_time_weeks`, `scrap_rate_percent`)."""
    for column in columns:
        if (unit := column.unit_in(name)) is not None:
            return column, unit or None
    listed = ", ".join(column.name for column in columns)
    raise InputError("The reading options name an unknown column.", [Fault(f"expected one of {listed}", value=name)])


def near_misses(ignored: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Notes on ignored headers that look like a slip for one of the `columns`."""
    names = {key(column.name): column.name for column in columns}
    close = {header: get_close_matches(key(header[:50]), names, 1, 0.85) for header in ignored[:100]}
    return [f"{header!r} was ignored. Did you mean {names[found[0]]}?" for header, found in close.items() if found]


def is_unit(text: str) -> bool:
    word = _word(text)
    return word in DURATIONS or word in SHARES or word in MEASURES


def is_known_header(header: str) -> bool:
    return _match(header, 0, _ALL_NAMES) is not None


def _match(header: str, position: int, names: Mapping[str, tuple[Column, int]]) -> Match | None:
    if len(header) > _LONGEST_HEADER or not header or header[0].isdigit():
        return None
    start, word = _split(header)
    if word and key(start) in names:
        column, rank = names[key(start)]
        if unit := _unit(column, word):
            return Match(column, header, position, unit, rank)
        if column.type == "number" and word in measures_of(column):
            return Match(column, header, position, None, rank)
        if not column.numeric and _BRACKETS.fullmatch(header.strip()):
            return Match(column, header, position, None, rank + 3)
    if key(header) in names and not re.search("[%$€£]", header):
        column, rank = names[key(header)]
        return Match(column, header, position, None, rank)
    return None


def _split(header: str) -> tuple[str, str]:
    """A header's start, and its last word or bracket, which may be a unit."""
    header = header.strip()[:_LONGEST_HEADER]
    if header.startswith("%"):
        return header[1:], "%"
    found = _BRACKETS.fullmatch(header) or _LAST_WORD.fullmatch(header)
    return (found[1], _word(found[2])) if found else (header, "")


def _word(text: str) -> str:
    return re.sub(r"^in |[\s_.()\[\]]", "", text.lower())


def _unit(column: Column, word: str) -> str | None:
    if column.share:
        return "%" if SHARES.get(word) == "percent" else SHARES.get(word)
    return DURATIONS.get(word) if column.type == "days" else None


@lru_cache(maxsize=200)
def _names(columns: tuple[Column, ...]) -> dict[str, tuple[Column, int]]:
    """Each known header's key, with its column and rank."""
    names: dict[str, tuple[Column, int]] = {}
    for column in columns:
        own = (column.name, column.name.removesuffix("_days"))
        for rank, headers in enumerate((own, column.aliases, column.loose_aliases)):
            for header in map(key, headers):
                if header not in names or rank < names[header][1]:
                    names[header] = (column, rank)
    return names


_ALL_NAMES = _names(tuple(column for table in TABLES.values() for column in table.columns))
