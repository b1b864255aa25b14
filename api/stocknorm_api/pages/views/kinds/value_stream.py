"""Value streams: the network with its buffers, and their cost beside today's."""

import polars as pl

from stocknorm_api.pages.formats import number
from stocknorm_api.pages.views.finished import Finished
from stocknorm_api.pages.views.kinds.placement import proof
from stocknorm_api.pages.views.networks import network_panel
from stocknorm_api.pages.views.panels import Figure, Picture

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
    columns = "customer", "unbuffered_availability", "availability", "safety_stock", "cost"
    costliest = finished.top("Costliest nodes", "", nodes, pl.col("cost"), *columns, wide=True)
    return Picture(figures, [network_panel(finished, points, "safety_stock", "cost"), costliest])
