"""Demand in the time ahead, exploded through the BOM as it will be then."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import HORIZON_DAYS, Calendar
from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.graph import CELLS_AT_ONCE, Graph, mask, matrix
from stocknorm.inventory.series import first_window_means, shifted
from stocknorm.network.bom import PAIR
from stocknorm.network.links import Links
from stocknorm.network.lives import Lives


@dataclass(frozen=True)
class Outlook:
    graph: Graph
    links: Links
    lives: Lives
    calendar: Calendar
    offset_days: Floats
    """How long before its own demand a stock point draws on its suppliers."""

    def rates(self, points: Ints, own: Floats, steady: Floats, edges: Ints, step_days: float | None) -> Floats:
        """The demand of `points`, which include all below them, in the steps between `edges`.

        `own` is their own demand in each step, and `steady` the whole demand of all other stock points. Parts are
        drawn when their parent is started, unless `step_days` is None. The last step is held beyond the end.
        """
        uses, lives = self.graph.uses[points], self.lives
        among, depth = uses[:, points], self.graph.depth[points]
        total = own + (uses @ np.where(mask(points, len(steady)), 0, steady))[:, None]
        started = np.zeros_like(total)
        component, parent, change = self._changes(points, edges)
        row, inside = np.searchsorted(points, component), np.isin(parent, points)
        for level in np.unique(depth):
            rows, pairs = np.flatnonzero(depth == level), np.flatnonzero(depth[row] == level)
            total[rows] += among[rows] @ started
            drawn = np.where(
                inside[pairs, None],
                started[np.searchsorted(points, parent[pairs]) % len(points)],
                steady[parent[pairs], None],
            )
            np.add.at(total, row[pairs], change[pairs] * drawn)
            ending = rows[np.isfinite(lives.stop[points[rows]])]
            total[ending] *= share_between(-np.inf, lives.stop[points[ending], None], edges)
            started[rows] = (
                shifted(total[rows], self.offset_days[points[rows]] / step_days) if step_days else total[rows]
            )
        rates: Floats = np.maximum(total, 0, out=total)
        return rates

    def coming_share(self, own_mean: Floats, days: Floats) -> Floats:
        """The share of its usual demand that each stock point will see in its next `days`, as lives and BOMs change."""
        lives, today, share = self.lives, self.calendar.today, np.ones(len(days))
        reach_days = np.fmax(self.links.reach_days, np.minimum(days, HORIZON_DAYS))
        horizon = today + reach_days
        begins = (lives.own_start > today) & (own_mean > 0)
        ends = (np.minimum(lives.own_stop, lives.stop) < horizon) & (lives.stop > today)
        dated = self.links.changing.filter(pl.col("changes_on") < pl.lit(pl.Series(horizon)).gather("point"))
        changing = begins | ends | mask(dated["point"].to_numpy(), len(days))
        if not len(points := np.flatnonzero(self.graph.below(changing))):
            return share
        length = int(reach_days[changing].max()) + 2
        step = len(points) * length // CELLS_AT_ONCE + 1
        edges, usual = today + np.arange(0, length + step, step), self.graph.explode(own_mean)
        own = own_mean[points, None] * share_between(lives.own_start[points, None], lives.own_stop[points, None], edges)
        coming = first_window_means(self.rates(points, own, usual, edges, step), np.nan_to_num(days[points]) / step)
        share[points] = ratio(coming, usual[points], 1).round(9)
        return share

    def _changes(self, points: Ints, edges: Ints) -> tuple[Ints, Ints, Floats]:
        """Components among `points`, their parents, and by how much each link differs from the graph's in each step."""
        lines = self.links.changing.filter(pl.col("point").is_in(points.tolist())).sort(PAIR)
        pair = lines.select(pl.struct(PAIR).rle_id()).to_series().to_numpy()
        component, parent = lines.select(PAIR).unique(maintain_order=True).to_numpy().astype(np.int64).T
        if not len(pair):
            return component, parent, np.zeros((0, len(edges) - 1))
        spells = share_between(lines["start"].to_numpy()[:, None], lines["stop"].to_numpy()[:, None], edges)
        relative: sparse.csr_array = matrix(lines["relative"], pair, np.arange(len(pair)), (len(parent), len(pair)))
        return component, parent, (relative @ spells - 1) * self.graph.uses[component, parent][:, None]


def share_between(start: Floats | float, stop: Floats | float, edges: Ints) -> Floats:
    """The share of each step that lies from `start` up to `stop`."""
    inside: Floats = np.maximum(np.minimum(stop, edges[1:]) - np.maximum(start, edges[:-1]), 0) / np.maximum(
        np.diff(edges), 1
    )
    return inside
