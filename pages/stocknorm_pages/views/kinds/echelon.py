"""Echelon: the network with the safety stock at each point, and each system with and without a depot."""

import polars as pl

from stocknorm.runs.results import load_result
from stocknorm_pages.formats import counted
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.networks import network_panel
from stocknorm_pages.views.panels import Picture

COLUMNS = {
    "norms": ("role", "system_item", "order_up_to", "safety_stock", "local_safety_stock", "local_safety_stock_value")
}


def picture(finished: Finished) -> Picture:
    totals = finished.totals
    measure, note = "safety_stock_value", "Safety stock value"
    if totals["safety_stock_value_without_depot"] is None:
        measure, note = "safety_stock", "Safety stock in units"
    figures = [
        finished.figure(f"{measure}_with_depot", "With a depot", f"{note}, some held back"),
        finished.figure(f"{measure}_without_depot", "Without a depot", f"{note}, all passed on"),
        finished.figure("service_level", note="Mean of the systems"),
        finished.figure("systems", note=counted(totals["items"], "stock point")),
    ]
    norms, links = finished.table("norms"), load_result(finished.db, finished.run).workings["links"]
    network = network_panel(finished, norms, "local_safety_stock", "local_safety_stock_value", links)
    systems = finished.table("systems").filter(pl.col("items") > 1)
    columns = "items", f"{measure}_with_depot", f"{measure}_without_depot"
    systems = systems.sort(columns[-1], descending=True, nulls_last=True)
    about = "A system is a common item or a depot with all that it feeds. Both choices give the same service."
    largest = finished.top("Largest systems", about, systems, pl.col("items"), *columns, wide=network.wide)
    return Picture(figures, [network, largest])
