"""Rows that are layout and not data: blanks, rules, repeated headers, totals and footers."""

from collections.abc import Sequence

import polars as pl

from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.words import TOTAL, TOTAL_OF

_EDGE_ROWS = 20
_OTHER_COLUMNS = 30
_RULE = r"^[-=_+:|~* ]{3,}$|^```\w*$"
_FOOTER = (
    r"(?i)^\(?\d+ (rows?|records?|items?)\b|^(total.*:|end of|page \d|generated|printed|exported|source:|notes?:|# )"
)


def without_clutter(body: pl.DataFrame, matches: Sequence[Match], report: ReadReport) -> pl.DataFrame:
    """The rows of data. Only rows near an end, or with a gap in a required column, are looked at closely."""
    if body.is_empty():
        return body
    required = [match for match in matches if match.column.required] or matches[:1]
    suspects = pl.concat([body.head(_EDGE_ROWS), body.tail(_EDGE_ROWS), body.filter(_is_suspect(body, required))])
    apart = dict.fromkeys([*body.columns[:_OTHER_COLUMNS], *(match.source for match in matches)])
    if rest := [name for name in body.columns if name not in apart]:  # A wide history may have thousands.
        suspects = suspects.select(*apart, rest=pl.coalesce(pl.col(rest).cast(pl.String)))
    cells = (
        suspects.unique(ROW).sort(ROW).with_columns(pl.exclude(ROW).cast(pl.String).str.strip_chars().replace("", None))
    )
    reasons = cells.select(ROW, reason=_reason(cells, matches, required)).drop_nulls()
    for reason, count in reasons["reason"].value_counts().sort("reason").iter_rows():
        report.skip(reason, count)
    return body if reasons.is_empty() else body.filter(~pl.col(ROW).is_in(reasons[ROW].implode()))


def _is_suspect(body: pl.DataFrame, required: Sequence[Match]) -> pl.Expr:
    suspect = pl.any_horizontal(pl.col(match.source).is_null() for match in required)
    for match in required[:1]:
        if body.schema[match.source] == pl.String:
            cell = pl.col(match.source)
            suspect |= pl.any_horizontal(
                cell.str.starts_with(start) for start in (match.header.strip() or " ", " ", "---")
            )
    return suspect


def _reason(cells: pl.DataFrame, matches: Sequence[Match], required: Sequence[Match]) -> pl.Expr:
    every = pl.exclude(ROW)
    filled = pl.sum_horizontal(every.is_not_null())
    label = pl.coalesce(every)
    words = [pl.col(match.source) for match in matches if not match.column.numeric] or [label]
    word_count = pl.sum_horizontal(word.is_not_null() for word in words)
    incomplete = pl.any_horizontal(pl.col(match.source).is_null() for match in required)
    is_rule = pl.all_horizontal(every.str.contains(_RULE).fill_null(True))
    is_sentence_apart = (filled.shift() == 0) & (pl.col(ROW).diff() == 1) & label.str.contains(r"( \S+){3}")
    is_footer = (filled == 1) & (label.str.contains(_FOOTER) | is_sentence_apart)
    is_total = pl.any_horizontal(word.str.contains(TOTAL) for word in [label, *words]) & (word_count <= 1)
    at_end = ((filled == 0) | is_rule | is_footer | is_total).fill_null(False).cast(pl.Int8).cum_min(reverse=True) == 1
    is_subtotal = pl.any_horizontal(word.str.contains(TOTAL_OF) for word in words) & incomplete & (word_count == 1)
    repeats = pl.all_horizontal(pl.col(match.source) == match.header.strip() for match in matches)
    return (
        pl.when(filled == 0)
        .then(pl.lit("blank"))
        .when(is_rule)
        .then(pl.lit("ruled lines"))
        .when(repeats & (len(matches) > 1))
        .then(pl.lit("repeated headers"))
        .when((is_total & (at_end | incomplete)) | is_subtotal)
        .then(pl.lit("totals"))
        .when(is_footer & (at_end | incomplete))
        .then(pl.lit("footers"))
    )
