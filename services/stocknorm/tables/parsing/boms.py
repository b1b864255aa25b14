"""Bills of materials as people lay them out: indented by level, or with each parent on its first row only."""

import re
from collections.abc import Sequence

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables import limits
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.schema import Column

LEVEL = Column(
    "level", "code", "Depth in an indented BOM", aliases=("bom level", "lvl", "explosion level", "stufe", "ebene")
)
PART = Column(
    "part",
    "code",
    "The parent beside a component column, or the component beside a parent or level column",
    aliases=("item", *TABLES["items"].column("item").aliases),
    loose_aliases=TABLES["items"].column("item").loose_aliases,
)
RECORD = "record"
"""The column in which `fill_records` names each row's record, by the number of its first row."""


def tidy(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.String).str.strip_chars().replace("", None)


def fill_records(body: pl.DataFrame, heads: Sequence[str]) -> pl.DataFrame:
    """Copy the `heads` columns from each record's first row to its other rows, where they are all empty."""
    has_head = pl.any_horizontal(tidy(name).is_not_null() for name in heads)
    if body.select(has_head.all()).item():
        return body.with_columns(pl.col(ROW).min().over(heads).alias(RECORD))
    body = body.with_columns(pl.when(has_head).then(ROW).forward_fill().alias(RECORD))
    return body.with_columns(pl.col(*heads).first().over(RECORD))


def fill_parents(body: pl.DataFrame, matches: Sequence[Match], report: ReadReport) -> pl.DataFrame:
    """Fill parents down, unless the file repeats them elsewhere: then an empty one is an oversight, and a fault."""
    sources = {match.column.name: match.source for match in matches}
    parent, component, quantity = (tidy(sources[name]) for name in ("parent", "component", "quantity"))
    following = body.filter(parent.is_null())
    if following.is_empty() or body.select((parent == parent.shift()).any()).item():
        return body
    of_parent = [sources[name] for name in ("base_quantity", "location") if name in sources]
    heads = [sources["parent"], *(name for name in of_parent if following.select(tidy(name).count()).item() == 0)]
    report.notes.append(f"{following.height:,} rows without a parent took the one above.")
    is_heading = parent.is_not_null() & component.is_null() & quantity.is_null()
    headings = body.select(is_heading).to_series()
    report.skip("headings of parents", int(headings.sum()))
    return fill_records(body, heads).filter(~headings)


def unindent(body: pl.DataFrame, matches: Sequence[Match], report: ReadReport) -> tuple[pl.DataFrame, Sequence[Match]]:
    """Give each row the nearest shallower row above it as its parent, and keep one listing of each assembly.

    A parent column may name that same parent, or the product at the top. If it does neither, the levels are ignored.
    """
    found = {match.column.name: match for match in matches}
    level, parent = found.pop("level"), found.get("parent")
    parts = body.select(tidy(found["component"].source)).to_series().to_list()
    named = body.select(tidy(parent.source).forward_fill()).to_series().to_list() if parent else [None] * body.height
    try:
        above = _rows_above(body, level)
    except InputError:
        if not parent:
            raise
        above = []
    pairs = [(at, up) for at, up in enumerate(above) if up is not None]
    direct, top = all(named[at] == parts[up] for at, up in pairs), all(named[at] == named[up] for at, up in pairs)
    if parent and not (pairs and (direct or top)):
        report.ignored_columns.append(level.header)
        return body, list(found.values())
    given = body.select(tidy(parent.source)).to_series().to_list() if parent and direct else named
    parents = [given[at] if up is None else parts[up] for at, up in enumerate(above)]
    tops = {at for at, up in enumerate(above) if up is None and parents[at] in (None, parts[at])}
    if not parent and (lone := tops - set(above)) and _depth(str(body[level.source][min(lone)])) > 0:
        message = (
            'has no parent; add a row of level 0, or name the product with the option `constants`: {"parent": ...}'
        )
        raise InputError("The indented BOM lacks its top.", [Fault(message, body[ROW][min(lone)], level.header)])
    repeats = _repeated_listings(body, above, parts, found)
    report.layout = "indented"
    report.skip("tops of the BOM", len(tops))
    report.skip("further listings of an assembly", len(repeats))
    found["parent"] = Match(TABLES["bom"].column("parent"), level.header, level.position)
    body = body.with_columns(pl.Series(level.source, parents, pl.String))
    return body.filter(~pl.int_range(pl.len()).is_in(list(tops | repeats))), list(found.values())


def _depth(text: str) -> int:
    """`2`, `..2` and `1.4` are all depth 2; -1 is no level."""
    if found := re.fullmatch(r"[.\s*_+>-]*(?:l|level )?(\d{1,6})(?:\.0)?\s*", text, re.IGNORECASE):
        return int(found[1])
    return text.count(".") + 1 if re.fullmatch(r"\s*\d+(\.\d+)+\s*", text) else -1


def _rows_above(body: pl.DataFrame, level: Match) -> list[int | None]:
    """The position of each row's parent row."""
    texts = body.select(tidy(level.source).fill_null("")).to_series()
    outline = texts.str.contains(r"^\d+(\.\d+)*\.[1-9]\d*$").any()
    depths = [1 if outline and text.isdigit() and text != "0" else _depth(text) for text in texts]
    path: list[int] = []
    above: list[int | None] = []
    for at, depth in enumerate(depths):
        if depth < max(0, depths[0]) or depth > depths[0] + len(path):
            expected = "expected a level, at most one deeper than the row above and no higher than the first row"
            raise InputError(
                "The BOM's levels cannot be followed.", [Fault(expected, body[ROW][at], level.header, texts[at][:200])]
            )
        del path[depth - depths[0] :]
        above.append(path[-1] if path else None)
        path.append(at)
    return above


def _repeated_listings(
    body: pl.DataFrame, above: Sequence[int | None], parts: Sequence[str], found: dict[str, Match]
) -> set[int]:
    """The rows that list an assembly's components once more. Kept, they would add up."""
    lines = body.select(tidy(found[name].source) for name in ("component", "quantity")).rows()
    places = body[found["location"].source].to_list() if "location" in found else [None] * body.height
    listings: dict[int, list[int]] = {}
    for at, up in enumerate(above):
        if up is not None:
            listings.setdefault(up, []).append(at)
    first: dict[tuple[str, str | None], int] = {}
    repeats: set[int] = set()
    faults = []
    for up, rows in listings.items():
        if (earlier := first.setdefault((parts[up], places[rows[0]]), up)) != up:
            repeats.update(rows)
            if sorted(str(lines[at]) for at in rows) != sorted(str(lines[at]) for at in listings[earlier]):
                message = f"has other lines than in row {body[ROW][earlier]}; quantities must be for one direct parent"
                faults.append(Fault(message, body[ROW][up], found["component"].header, parts[up]))
    if faults:
        raise InputError("The BOM lists an assembly in two ways.", faults[: limits.MAX_FAULTS])
    return repeats
