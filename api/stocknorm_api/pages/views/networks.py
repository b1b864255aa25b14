"""The supply network as a diagram. A large one is cut down to the paths that matter most."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from statistics import fmean

import polars as pl

from stocknorm.runs.results import job_and_result
from stocknorm_api.pages.formats import number
from stocknorm_api.pages.links import item_link
from stocknorm_api.pages.views.finished import Finished
from stocknorm_api.pages.views.panels import Diagram, Node, Panel

MOST_NODES = 30
_BRANCHES = 3
_TITLE = "Where the buffers stand"

StockPoint = tuple[str, str]
Edge = tuple[StockPoint, StockPoint]
"""A supplier, and the stock point that it feeds."""


def network_panel(
    finished: Finished, rows: pl.DataFrame, buffer: str, weight: str, links: pl.DataFrame | None = None
) -> Panel:
    """`rows` has a `buffer` and a `weight` for each stock point. `links` are by default those of the whole network."""
    links = _links(finished) if links is None else links
    ranked = rows.sort(weight, buffer, descending=True, nulls_last=True, maintain_order=True)
    buffers = {(item, location): amount for item, location, amount in ranked.select("item", "location", buffer).rows()}
    pairs = links.select("supplier_item", "supplier_location", "item", "location").rows()
    edges = [((pair[0], pair[1]), (pair[2], pair[3])) for pair in pairs]
    linked = {point for edge in edges for point in edge}
    chosen = linked if len(linked) <= MOST_NODES else _heaviest_paths(list(buffers), edges)
    kept = sorted(edge for edge in edges if chosen.issuperset(edge))
    if not kept:
        return Panel(
            _TITLE, "No item feeds another. Add a bill of materials, or source locations, under Data.", wide=True
        )
    places = _arranged(kept)
    several = len({location for _, location in places}) > 1
    nodes = [
        Node(
            *place,
            item,
            " \N{MIDDLE DOT} ".join([location] * (several and bool(location)) + [_held(buffers.get((item, location)))]),
            item_link(finished.run.id, item, location) if (item, location) in buffers else "",
            buffered=buffers.get((item, location), 0) > 0,
        )
        for (item, location), place in places.items()
    ]
    numbers = {point: position for position, point in enumerate(places)}
    about = "Goods flow from left to right, and filled boxes hold safety stock."
    if len(places) < len(linked):
        about += f" These are {len(places)} of {len(linked):,} linked stock points: paths through the costliest ones."
    return Panel(_TITLE, about, diagram=Diagram(nodes, [(numbers[a], numbers[b]) for a, b in kept]), wide=True)


def _held(buffer: float | None) -> str:
    return "no result" if buffer is None else f"holds {number(buffer)}" if buffer > 0 else "no buffer"


def _links(finished: Finished) -> pl.DataFrame:
    network = job_and_result(finished.db, finished.run.id)[0].network
    suppliers, customers = network.graph.uses.nonzero()
    return (
        network.points.keys[suppliers].select(pl.all().name.prefix("supplier_")).hstack(network.points.keys[customers])
    )


def _heaviest_paths(ranked: Sequence[StockPoint], edges: Sequence[Edge]) -> set[StockPoint]:
    """Each of the first stock points with its heaviest neighbours, and one path from each of those to its end."""
    rank = defaultdict(lambda: len(ranked), {point: place for place, point in enumerate(ranked)})
    feeds, fed_by = defaultdict[StockPoint, list[StockPoint]](list), defaultdict[StockPoint, list[StockPoint]](list)
    for supplier, customer in edges:
        feeds[supplier].append(customer)
        fed_by[customer].append(supplier)

    def onward(point: StockPoint, way: dict[StockPoint, list[StockPoint]], branches: int) -> Iterator[StockPoint]:
        for neighbour in sorted(way[point], key=rank.__getitem__)[:branches]:
            yield neighbour
            yield from onward(neighbour, way, 1)

    chosen: set[StockPoint] = set()
    for point in (point for point in ranked if feeds[point] or fed_by[point]):
        around = [point, *onward(point, feeds, _BRANCHES), *onward(point, fed_by, _BRANCHES)]
        if chosen and len(chosen.union(around)) > MOST_NODES:
            break
        chosen.update(around[:MOST_NODES])
    return chosen


def _arranged(edges: Sequence[Edge]) -> dict[StockPoint, tuple[int, float]]:
    """Each stock point's column and row: just left of what it feeds, and as near their mean height as there is room."""
    feeds: dict[StockPoint, list[StockPoint]] = {point: [] for edge in edges for point in edge}
    for supplier, customer in edges:
        feeds[supplier].append(customer)
    depth: dict[StockPoint, int] = {}
    for point in TopologicalSorter(feeds).static_order():
        depth[point] = max((depth[customer] + 1 for customer in feeds[point]), default=0)
    columns = [[point for point in feeds if depth[point] == level] for level in range(max(depth.values()) + 1)]
    tallest = max(map(len, columns))
    row: dict[StockPoint, float] = {}
    for column in columns:
        column.sort(key=lambda point: fmean([row[customer] for customer in feeds[point]] or [0]))
        row |= {point: (place + 0.5) * tallest / len(column) - 0.5 for place, point in enumerate(column)}
    return {point: (len(columns) - 1 - depth[point], row[point]) for column in columns[::-1] for point in column}
