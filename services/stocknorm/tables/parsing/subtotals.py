"""The rows of a pivot table that sum up others. They may stand anywhere, and look as complete as an item's."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.numerals import split_numbers
from stocknorm.tables.parsing.words import SUMMARY, TOTAL_OF


def without_subtotals(body: pl.DataFrame, periods: Sequence[int], report: ReadReport) -> pl.DataFrame:
    """A row goes if all that it has before its `periods` is a word such as `Total`. With more words or none, as in
    `Bolts Total`, it must be the sum of the rows right above or below it, since products have such names too."""
    labels = [tidy(str(at)) for at in range(periods[0])] if periods else []
    if not labels or body.is_empty():
        return body
    filled = pl.sum_horizontal(label.is_not_null() for label in labels)
    is_total, may_be = body.select(
        is_total=((filled == 1) & pl.coalesce(labels).str.contains(SUMMARY)).fill_null(False),
        may_be=(filled == 0) | pl.any_horizontal(label.str.contains(TOTAL_OF) for label in labels).fill_null(False),
    )
    if (may_be & ~is_total).any():
        suspects = (may_be | is_total).to_numpy()
        for figures in _fingerprints(body, periods):
            is_total |= pl.Series(_are_sums(figures, suspects))
    report.skip("totals", int(is_total.sum()))
    return body.filter(~is_total)


def _fingerprints(body: pl.DataFrame, periods: Sequence[int]) -> np.ndarray:
    """One number a row for each decimal mark, which adds up only where all of its cells do."""
    weights = {str(at): 2 + float(np.sin(at)) for at in periods}
    cells = body.select(ROW, pl.col(*weights).cast(pl.String).str.strip_chars()).unpivot(index=ROW)
    texts = cells["value"].unique()
    cells = cells.join(split_numbers(texts).with_columns(texts), on="value", how="left", maintain_order="left")
    weighted = pl.col("point", "comma") * pl.col("variable").replace_strict(weights)
    return cells.group_by(ROW, maintain_order=True).agg(weighted.sum()).drop(ROW).to_numpy().T


def _are_sums(figures: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    running = np.cumsum(np.where(suspects, 0, figures))
    edges, found = np.sort(np.append(running, 0)), np.zeros_like(suspects)
    slack = 1e-12 * np.abs(edges).max()
    for edge in (running - figures, running + figures):
        found |= np.searchsorted(edges, edge + slack, "right") > np.searchsorted(edges, edge - slack)
    found &= suspects & (np.abs(figures) > slack)
    return found
