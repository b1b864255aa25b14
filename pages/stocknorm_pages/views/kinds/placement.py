"""Placement: the network with its buffers, and what they cost beside the alternatives."""

import polars as pl

from stocknorm_pages.formats import number, share
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.networks import all_links, network_panel
from stocknorm_pages.views.panels import Figure, Picture

COLUMNS: dict[str, tuple[str, ...]] = {}


def picture(finished: Finished) -> Picture:
    totals, items = finished.totals, finished.table("items")
    figures = [
        finished.figure("annual_holding_cost", note="Of the safety stock", today="current_annual_holding_cost"),
        finished.figure("buffer_everywhere_cost", "If every stage held stock", "Holding cost a year"),
        Figure("Buffers", number(totals["buffered_items"]), f"Among {totals['items']:,} items"),
        proof(finished),
    ]
    cost, columns = pl.col("annual_holding_cost"), ("net_days", "safety_stock", "annual_holding_cost")
    network = network_panel(finished, items, "safety_stock", "annual_holding_cost", all_links(finished))
    costliest = finished.top("Costliest buffers", "By holding cost.", items, cost, *columns, wide=network.wide)
    return Picture(figures, [network, costliest])


def proof(finished: Finished) -> Figure:
    if finished.totals["optimal"]:
        return Figure("Search", "Optimal", "Proved: no choice costs less")
    return Figure("Could still be saved", share(finished.totals["gap"]), "At most. A longer time limit may narrow it")
