"""The supply network as a diagram. A large one is cut down to the paths that matter most."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from stocknorm.runs.results import job_and_result
from stocknorm_pages.formats import number
from stocknorm_pages.links import item_link
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.layers import arranged
from stocknorm_pages.views.panels import Diagram, Node, Panel

MOST_NODES = 26
_MOST_PATHS = 8
_BRANCHES = 3
_TITLE = "Where the buffers stand"

StockPoint = tuple[str, str]
Edge = tuple[StockPoint, StockPoint]
"""A supplier, and the stock point that it feeds."""


def network_panel(finished: Finished, rows: pl.DataFrame, buffer: str, weight: str, links: pl.DataFrame) -> Panel:
    """`rows` has a `buffer` and a `weight` for each stock point."""
    ranked = rows.sort(weight, buffer, descending=True, nulls_last=True, maintain_order=True)
    buffers = {(item, location): amount for item, location, amount in ranked.select("item", "location", buffer).rows()}
    pairs = links.select("supplier_item", "supplier_location", "item", "location").rows()
    edges = [((pair[0], pair[1]), (pair[2], pair[3])) for pair in pairs]
    linked = {point for edge in edges for point in edge}
    chosen = linked if len(linked) <= MOST_NODES else _heaviest_paths(list(buffers), edges)
    if not (kept := sorted(edge for edge in edges if chosen.issuperset(edge))):
        return Panel(_TITLE, "No item feeds another. Add a bill of materials, or source locations, under Data.")
    about = "Goods flow from left to right, and filled boxes hold safety stock."
    if len(chosen) < len(linked):
        about += f" These are {len(chosen)} of {len(linked):,} linked items: paths through the costliest."
    diagram = _diagram(finished, kept, buffers)
    return Panel(_TITLE, about, diagram=diagram, wide=max(node.column for node in diagram.nodes) > 1)


def _diagram(finished: Finished, edges: Sequence[Edge], buffers: dict[StockPoint, float]) -> Diagram:
    places, lines = arranged(edges)
    points = {point for edge in edges for point in edge}
    several_locations = len({location for _, location in points}) > 1
    nodes = {point: Node(*place) for point, place in places.items()}
    for point in points:
        (item, location), held = point, buffers.get(point)
        detail = "no result" if held is None else f"holds {number(held)}" if held > 0 else "no buffer"
        detail = f"{location}, {detail}" if location and several_locations else detail
        opens = "" if held is None else item_link(finished.run.id, item, location)
        nodes[point] = Node(*places[point], item, detail, opens, buffered=(held or 0) > 0)
    numbers = {point: position for position, point in enumerate(nodes)}
    return Diagram(list(nodes.values()), [(numbers[start], numbers[end]) for start, end in lines])


def all_links(finished: Finished) -> pl.DataFrame:
    """Each BOM line and shipment of the run's network."""
    network = job_and_result(finished.db, finished.run.id)[0].network
    keys: pl.DataFrame = network.points.keys
    suppliers, customers = (pl.Series(points) for points in network.graph.uses.nonzero())
    return keys[suppliers].select(pl.all().name.prefix("supplier_")).hstack(keys[customers])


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
    for point in islice((point for point in ranked if feeds[point] or fed_by[point]), _MOST_PATHS):
        around = [point, *onward(point, feeds, _BRANCHES), *onward(point, fed_by, _BRANCHES)]
        if chosen and len(chosen.union(around)) > MOST_NODES:
            break
        chosen.update(around[:MOST_NODES])
    return chosen
