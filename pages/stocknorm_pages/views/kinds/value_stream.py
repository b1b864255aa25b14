"""Value streams: the network with its buffers, and their cost beside today's."""

import polars as pl

from stocknorm_pages.formats import number
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.kinds.placement import proof
from stocknorm_pages.views.networks import all_links, network_panel
from stocknorm_pages.views.panels import Figure, Picture

COLUMNS = {"nodes": ("customer", "performance", "current_availability", "availability", "safety_stock", "cost")}


def picture(finished: Finished) -> Picture:
    totals, nodes = finished.totals, finished.table("nodes")
    figures = [
        finished.figure("total_cost", note="Shortage plus overage", today="current_cost"),
        finished.figure("unbuffered_cost", "Without any buffer", "Shortage alone"),
        Figure("Buffers", number(totals["buffered_nodes"]), f"Among {totals['nodes']:,} nodes"),
        proof(finished),
    ]
    points = nodes.group_by("item", "location", maintain_order=True).agg(pl.col("safety_stock", "cost").sum())
    links = all_links(finished).join(points, on=["item", "location"], how="semi")
    network = network_panel(finished, points, "safety_stock", "cost", links)
    columns = "customer", "unbuffered_availability", "availability", "safety_stock", "cost"
    about = "By the cost of shortage plus overage."
    return Picture(
        figures, [network, finished.top("Costliest nodes", about, nodes, pl.col("cost"), *columns, wide=network.wide)]
    )
