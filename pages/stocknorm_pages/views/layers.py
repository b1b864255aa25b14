"""Where the boxes of an acyclic network go: in layers, after Sugiyama, Tagawa and Toda (1981)."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

_PASSAGE_HEIGHT = 0.3
"""In rows."""


class Passage(NamedTuple):
    """Where the lines from a supplier cross a column, so that they never run behind a box."""

    supplier: Hashable
    depth: int


Edges = Sequence[tuple[Hashable, Hashable]]


def arranged(edges: Edges) -> tuple[dict[Hashable, tuple[int, float]], Edges]:
    """The column and row of each box and passage, and the edges between neighbouring columns.

    Edges go from supplier to customer. A box stands left of all that it feeds, in the order of their mean rows.
    """
    depth: dict[Hashable, int] = {}
    feeds = _feeds(edges)
    for point in TopologicalSorter(feeds).static_order():
        depth[point] = max((depth[customer] + 1 for customer in feeds[point]), default=0)
    short: dict[tuple[Hashable, Hashable], None] = {}
    for supplier, customer in edges:
        passages = [Passage(supplier, level) for level in range(depth[supplier] - 1, depth[customer], -1)]
        depth |= {passage: passage.depth for passage in passages}
        short |= dict.fromkeys(pairwise([supplier, *passages, customer]))
    columns = [[point for point in depth if depth[point] == level] for level in range(max(depth.values()) + 1)]
    rows = _rows(columns, _feeds(list(short)))
    return {point: (len(columns) - 1 - depth[point], rows[point]) for point in reversed(rows)}, list(short)


def _feeds(edges: Edges) -> dict[Hashable, list[Hashable]]:
    feeds = defaultdict[Hashable, list[Hashable]](list)
    for supplier, customer in edges:
        feeds[supplier].append(customer)
    return feeds


def _rows(columns: list[list[Hashable]], feeds: dict[Hashable, list[Hashable]]) -> dict[Hashable, float]:
    """Every column is spread over the height of the tallest."""

    def heights(column: list[Hashable]) -> list[float]:
        return [_PASSAGE_HEIGHT if isinstance(point, Passage) else 1 for point in column]

    tallest = max(sum(heights(column)) for column in columns)
    rows: dict[Hashable, float] = {}
    for column in columns:
        column.sort(key=lambda point: fmean([rows[customer] for customer in feeds[point]] or [0]))
        own = heights(column)
        for point, height, foot in zip(column, own, accumulate(own), strict=True):
            rows[point] = (foot - height / 2) * tallest / sum(own) - 0.5
    return rows
