"""Lead times, typed and measured (rules 11, 13 and 14)."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, known_or
from stocknorm.inventory.graph import Graph
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings

RECEIPTS_NEEDED = 5
LONGEST_POSSIBLE_DAYS = 3_653
LARGE_SHARE, LARGE_DAYS = 0.25, 2


@dataclass(frozen=True)
class LeadTimes:
    """In days, over all stock points; NaN where unknown."""

    days: Floats
    """The stock point's own lead time plus its wait for unstocked suppliers."""
    sd_days: Floats
    own_days: Floats
    own_sd_days: Floats
    review_days: Floats
    receipts: Floats
    """The number of usable receipts."""
    receipts_left_out: Floats
    """The number of open orders and impossible dates."""
    defaulted: Bools

    @property
    def measured(self) -> Bools:
        return self.receipts >= RECEIPTS_NEEDED


def build_lead_times(
    receipts: pl.DataFrame,
    points: StockPoints,
    graph: Graph,
    as_of: date | None,
    default: float | None,
    factor: Floats,
    warnings: Warnings,
) -> LeadTimes:
    """`receipts` are located. With `as_of`, an order that arrives on it or later is still open."""
    taken = (pl.col("received_on") - pl.col("ordered_on")).dt.total_days()
    if as_of:
        receipts = receipts.filter(pl.col("ordered_on") < as_of)
        taken = pl.when(pl.col("received_on") < as_of).then(taken)
    usable = pl.col("taken").filter(pl.col("taken").is_between(0, LONGEST_POSSIBLE_DAYS)).sort()
    each = receipts.select("point", taken=taken).group_by("point")
    found = each.agg(mean=usable.mean(), sd=usable.std(), usable=usable.len(), closed=pl.count("taken"), all=pl.len())
    mean, sd, count, closed, orders = (points.spread(found, name, 0) for name in found.columns[1:])
    message = "{} receipt(s) arrived before their order or over ten years after it, and were left out."
    warnings.add("impossible_dates", closed > count, message, closed - count)

    typed, measured, phantom = points.numbers("lead_time_days"), count >= RECEIPTS_NEEDED, points.flags("phantom")
    differs = measured & (np.abs(mean - typed) > np.maximum(LARGE_SHARE * typed, LARGE_DAYS))
    message = "{} receipts took {} days on average, against {} typed. The measured time is used."
    warnings.add("lead_time_differs", differs, message, count, mean, typed)
    own = np.where(phantom, 0, np.where(measured, mean, typed))
    defaulted = np.isnan(own) & (default is not None)
    own = factor * known_or(own, np.nan if default is None else default)
    own_sd = factor * np.where(phantom, 0, np.where(measured, sd, np.nan_to_num(points.numbers("lead_time_sd_days"))))
    days, variance = _with_waits(own, own_sd**2, graph, phantom | ~points.flags("stocked"))
    review = np.nan_to_num(points.numbers("review_days"))
    return LeadTimes(days, np.sqrt(variance), own, own_sd, review, count, orders - count, defaulted)


def _with_waits(own: Floats, own_variance: Floats, graph: Graph, unstocked: Bools) -> tuple[Floats, Floats]:
    """Add the longest lead time among unstocked suppliers, and its variance, from the deepest level up."""
    links = graph.uses.tocoo()
    supplier, customer = links.row[unstocked[links.row]], links.col[unstocked[links.row]]
    days, variance = known_or(own, np.inf), own_variance.copy()
    for depth in np.unique(graph.depth[customer])[::-1]:
        here = graph.depth[customer] == depth
        order = np.lexsort((-variance[supplier[here]], -days[supplier[here]]))
        waiting, first = np.unique(customer[here][order], return_index=True)
        slowest = supplier[here][order][first]
        days[waiting] += days[slowest]
        variance[waiting] += variance[slowest]
    return np.where(np.isinf(days), np.nan, days), variance
