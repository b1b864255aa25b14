"""Several files or sheets as one table."""

from collections.abc import Sequence

import polars as pl

from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.schema import Table

REPEATED = "that another file or sheet has too"
_PART = "_part"


def shown_by(reports: Sequence[ReadReport]) -> ReadOptions:
    """The decimal mark and the order of day and month, where the files that show them agree."""
    shown = {name: {getattr(report, name) for report in reports} - {None} for name in ("decimal", "date_order")}
    return ReadOptions(**{name: min(ways) for name, ways in shown.items() if len(ways) == 1})


def each_once(rows: pl.DataFrame, columns: Sequence[str], part: pl.Expr) -> pl.DataFrame:
    """The rows, where one that several parts have counts as often as the part has it that has it most.

    So exports may overlap, while two equal sales within one of them stay two.
    """
    nth = pl.int_range(pl.len()).over(part.alias(_PART), *columns).alias("_nth")
    return rows.with_columns(nth).filter(pl.struct(*columns, "_nth").is_first_distinct()).drop("_nth")


def stacked(table: Table, frames: Sequence[pl.DataFrame]) -> tuple[pl.DataFrame, bool]:
    """The rows of all frames, and whether any two of them tell differently of one key."""
    rows = pl.concat(frame.with_columns(pl.lit(at).alias(_PART)) for at, frame in enumerate(frames))
    shared = pl.col(_PART).min().over(table.key) != pl.col(_PART).max().over(table.key)
    rows = rows.with_row_index("_at").with_columns(_shared=shared)
    overlap = each_once(rows.filter("_shared"), table.schema.names(), pl.col(_PART))
    most = rows.filter("_shared").group_by(*table.key, _PART).len().group_by(table.key).agg(pl.col("len").max())
    kept = rows.filter(~pl.col("_shared") | pl.col("_at").is_in(overlap["_at"].implode()))
    return kept.select(table.schema.names()), overlap.height > most["len"].sum()
