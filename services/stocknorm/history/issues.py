"""Issues to production and transfers to other locations count as far as no link explains them."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.graph import MAX_DEPTH, scaled_rows
from stocknorm.points.warnings import as_text

TOLERANCE = 0.1
"""The share by which bookings may pass the explosion, beside one period's lot, before the rest counts."""
FAR_BELOW = 0.5
ISSUES_AFTER_LEAVING = 3


@dataclass(frozen=True)
class PastLinks:
    """The supply graph as it was, on average, over the periods that are compared."""

    bom: sparse.csr_array
    shipments: sparse.csr_array
    left_in: Ints
    """For a part that has left every BOM, the period in which it did; else the number of periods."""


def compared_from(kinds: dict[str, Movements], calendar: Calendar) -> int:
    """The first period of the comparison: the last year, or as much of it as has bookings."""
    booked = kinds["consumption"].quantity + kinds["transfer"].quantity
    return max(calendar.count - round(calendar.per_year), int(booked.indices.min(initial=calendar.count)))


def with_unexplained_issues(
    kinds: dict[str, Movements], links: PastLinks, expected: Floats, first: int, inputs: Inputs
) -> Movements:
    """`expected` is the own demand a period that is stated or forecast; it stands in where nothing was sold."""
    sold, used, moved = kinds["sale"], kinds["consumption"], kinds["transfer"]
    size, time = len(sold.recorded), sold.weight[first:].sum()
    sales, issues, transfers = (series.quantity[:, first:].sum(axis=1) for series in (sold, used, moved))
    sales = np.where(sold.quantity.sum(axis=1) > 0, sales, expected * time)
    # Without a location a transfer stays within the site, unless it is all that the item has.
    leaves = inputs.points.flags(pl.col("location") != "") | ~(sold.recorded | used.recorded)
    since = used.quantity.tocoo()
    goes_on = np.bincount(since.row[since.col > links.left_in[since.row]], minlength=size) >= ISSUES_AFTER_LEAVING
    lately = 2 * since.col >= links.left_in[since.row] + len(sold.weight)  # or the rest was only used up
    goes_on &= np.bincount(since.row[lately], minlength=size) > 0
    tolerance = np.where(links.left_in < len(sold.weight), FAR_BELOW, TOLERANCE)
    lots = [_largest(series, first) for series in (used, moved)]

    in_a_bom, ships = links.bom.sum(axis=1) > 0, links.shipments.sum(axis=1) > 0

    total = sales
    for _ in range(MAX_DEPTH):  # settles one level a round
        built, shipped = links.bom @ total, links.shipments @ total
        share_used = np.where(goes_on, 1, _unexplained(issues, built, lots[0], tolerance, in_a_bom))
        staged = shipped + np.where(used.recorded, 0, built)  # parts are moved to the line, too
        share_moved = _unexplained(transfers, staged, lots[1], TOLERANCE, ships) * leaves
        before, total = total, sales + built + shipped + share_used * issues + share_moved * transfers
        if np.allclose(before, total, rtol=1e-9, atol=0):
            break

    _report(used, issues, built, share_used * in_a_bom, first, inputs)
    message = pl.lit("No location that names it as its source_location explains these transfers, so they count.")
    counted = pl.DataFrame({"before": 0, "after": moved.quantity.sum(axis=1) * share_moved}).with_row_index("point")
    inputs.corrections.add("transfers_counted", "demand", counted.filter(pl.col("after") > 0), message, warn=True)
    unconverted = sold.unconverted | (used.unconverted & (share_used > 0)) | (moved.unconverted & (share_moved > 0))
    return replace(
        sold,
        quantity=sold.quantity + scaled_rows(used.quantity, share_used) + scaled_rows(moved.quantity, share_moved),
        recorded=sold.recorded | (used.recorded & (share_used > 0)) | (moved.recorded & (share_moved > 0)),
        unconverted=unconverted,
    )


def _largest(series: Movements, first: int) -> Floats:
    compared = series.quantity[:, first:]
    return compared.max(axis=1).toarray() if compared.nnz else np.zeros(len(series.recorded))


def _unexplained(booked: Floats, explained: Floats, lot: Floats, tolerance: Floats | float, linked: Bools) -> Floats:
    """The share of the bookings that counts. A lot may have been drawn ahead of the demand that it serves."""
    beyond: Bools = booked - lot > explained + tolerance * booked
    return np.where(explained == 0, (booked > 0) | ~linked, beyond * (1 - ratio(explained, booked, 1)))


def _report(used: Movements, issues: Floats, built: Floats, share: Floats, first: int, inputs: Inputs) -> None:
    since = np.r_[used.quantity.indices, 0][used.quantity.indptr[:-1]]
    after = np.r_[np.cumsum(used.weight[::-1])[::-1], 0]
    due = built * ratio(after[np.maximum(since, first)], after[first])
    rows = pl.DataFrame({"before": built, "after": built + share * issues, "issues": issues, "due": due})
    rows = rows.with_row_index("point")
    text = "{} were issued to production in the periods compared, and the BOM explains {}. "
    figures = as_text(pl.col("issues")), as_text(pl.col("before"))
    message = pl.format(text + "The rest counts as its own demand.", *figures)
    inputs.corrections.add("consumption_differs", "demand", rows.filter((share > 0) & (issues > 0)), message, warn=True)
    short = (issues > 0) & (issues + _largest(used, first) < FAR_BELOW * due)
    message = pl.format(text + "The BOM is used: check its quantities.", *figures)
    rows = rows.hstack(inputs.points.keys).filter(short)
    inputs.warnings.add_rows("consumption_differs", rows, message)
