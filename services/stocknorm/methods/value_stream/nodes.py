"""The rows of `streams` as nodes, and the links that the BOM makes between them."""

from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.graph import Graph, matrix
from stocknorm.methods.value_stream import ValueStreamParameters
from stocknorm.network.build import Network

KEY = ["item", "customer"]


class Nodes:
    """Nodes in `frame`, components before their parents.

    Streams have no location, so an item's stock points count as one: its `home`, the first at which it is made or
    bought. A node's `point` is that home, or -1 for an item that no other table lists.
    """

    def __init__(self, streams: pl.DataFrame, network: Network[ValueStreamParameters]) -> None:
        self.network, self.parameters, points = network, network.parameters, network.points
        self._shipped = network.links.shipments.sum(axis=0) > 0
        first = pl.col("point").sort_by("shipped", "point").first().over("item")
        self.home: Ints = points.frame.with_columns(shipped=self._shipped).select(first).to_series().to_numpy()
        self.gather = matrix(1, self.home, np.arange(len(points)), (len(points), len(points)))
        """Adds up an item's stock points at its home."""
        self.graph, cyclic = self._item_graph()

        homes = points.frame[np.unique(self.home)].select("item", "location", "point")
        rows = points.respelled(streams, "item").unique(KEY, keep="first").join(homes, on="item", how="left")
        self.frame = rows.with_columns(pl.col("point").fill_null(-1), pl.col("location").fill_null(""))
        self.warn("bom_cycle", self.of(cyclic) > 0, "No result: its locations' BOMs together form a cycle.")
        self.frame = self.frame.filter(~(self.of(cyclic | network.links.blocked) > 0))
        self.frame = self.frame.with_columns(depth=self.of(self.graph.depth)).sort(-pl.col("depth"), *KEY)
        self._warn_of_structure()

    def __len__(self) -> int:
        return self.frame.height

    @property
    def point(self) -> Ints:
        return self.frame["point"].to_numpy()

    @cached_property
    def internal(self) -> Bools:
        """The nodes without a customer, which their parents draw on."""
        return (self.frame["customer"] == "").to_numpy()

    @cached_property
    def aftermarket(self) -> Bools:
        names = [name.lower() for name in self.parameters.aftermarket_customers]
        return self.frame["customer"].str.to_lowercase().is_in(names).to_numpy()

    @cached_property
    def draws(self) -> sparse.csr_array:
        """`[parent, component]`, through any phantoms and unstocked items that are not nodes themselves."""
        points, known = self.network.points, np.flatnonzero(self.point >= 0)
        at_home = matrix(1, known, self.point[known], (len(self), len(points)))
        drawn_on = sparse.csr_array(at_home.T @ sparse.diags_array(self.internal.astype(float)))
        passing = np.flatnonzero((points.flags("phantom") | ~points.flags("stocked")) & (drawn_on.sum(axis=1) == 0))
        components = self.graph.uses.T.tocsr()
        step = reached = at_home @ components
        while (step := step[:, passing] @ components[passing]).nnz:
            reached = reached + step
        return sparse.csr_array(reached @ drawn_on > 0, dtype=float).sorted_indices()

    def typed(self, column: str) -> Floats:
        """A column of `streams`, with NaN for an empty cell."""
        return self.frame[column].to_numpy()

    def of(self, values: Floats | Ints | Bools) -> Floats:
        """Values of stock points, for each node; NaN for an unknown item."""
        return np.append(values, np.nan)[self.point]

    def listed(self, column: str) -> Floats:
        """A column of `items`."""
        return self.of(self.network.points.numbers(column))

    def item_total(self, values: Floats | Bools) -> Floats:
        """For each node, the sum over all nodes of its item."""
        item = self.frame["item"].rle_id().to_numpy()
        totals: Floats = np.bincount(item, values).astype(float)[item]
        return totals

    def shares(self, weights: Floats) -> Floats:
        """Each node's share of its item, by these weights."""
        return ratio(weights, self.item_total(weights))

    def recent(self, rows: pl.DataFrame, day: str) -> pl.DataFrame:
        """The rows of the last `history_days` that the table has before `as_of`."""
        if self.parameters.as_of:
            rows = rows.filter(pl.col(day) < self.parameters.as_of)
        rows = rows.filter((pl.col(day).max() - pl.col(day)).dt.total_days() < self.parameters.history_days)
        return self.network.points.respelled(rows, "item")

    def matched(self, rows: pl.DataFrame, **figures: pl.Expr) -> pl.DataFrame:
        """Figures over the rows of each node's item."""
        return self.frame.select("item").join(
            rows.group_by("item").agg(**figures), "item", "left", maintain_order="left"
        )

    def warn(self, code: str, where: Bools, message: str) -> None:
        whom = pl.when(pl.col("customer") != "").then(pl.format("For {}: ", "customer")).otherwise(pl.lit(""))
        self.network.warnings.add_rows(code, self.frame.filter(where), whom + message)

    def _item_graph(self) -> tuple[Graph, Bools]:
        """The BOM between homes, and the homes on a cycle that only arises by taking locations together."""
        uses = (self.gather @ self.network.links.bom @ self.gather.T).tocoo()
        group = connected_components(uses, connection="strong")[1] if uses.nnz else np.arange(uses.shape[0])
        across = (group[uses.row] != group[uses.col]) & (uses.row != uses.col)
        return Graph(matrix(1, uses.row[across], uses.col[across], uses.shape)), np.bincount(group)[group] > 1

    def _warn_of_structure(self) -> None:
        if self.network.points.flags("listed").any():
            self.warn("unknown_item", self.point < 0, "The item is not listed, so only its row of streams is used.")
        origins = self.of(self.gather @ ~self._shipped)
        self.warn("fallback", origins > 1, "It is made or bought at several locations, which count as this one.")
        has_parent = self.of(self.graph.uses @ np.isin(np.arange(len(self.home)), self.point)) > 0
        message = "The item has no row without a customer, so its parents take it as always available."
        self.warn("fallback", has_parent & (self.item_total(self.internal) == 0), message)
