"""Efficient inventory: target against actual in each bucket, and how much of the stock moves."""

import polars as pl

from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.panels import Axis, Chart, Panel, Picture, Point, Series
from stocknorm_pages.words import label

COLUMNS = {
    "items": ("abc_class", "efficient_quantity", "actual_quantity", "efficient_value", "actual_value", "difference")
}


def picture(finished: Finished) -> Picture:
    figures = [
        finished.figure("efficient_value", "Target inventory", "At unit cost", "actual_value"),
        finished.figure("efficient_turns", "Turns a year at target", "Yearly usage over inventory", "actual_turns"),
        finished.figure("inventory_quality_ratio", "Active stock", "Not excess, slow or dead"),
        finished.figure("waste_value", "Waste", "Outside cycle, safety and work in process"),
    ]
    items, columns = finished.table("items"), ("actual_value", "efficient_value", "difference")
    if finished.totals["actual_value"] is None:
        return Picture(
            figures, [_buckets(finished), Panel("Stock on hand", "Add stock on hand under Data to compare.")]
        )
    above = finished.top("Furthest above target", "By value.", items, -pl.col("difference"), *columns)
    below = finished.top("Furthest below target", "By value.", items, pl.col("difference"), *columns)
    return Picture(figures, [_buckets(finished), _movement(finished), above, below])


def _buckets(finished: Finished) -> Panel:
    sums = finished.table("buckets").group_by("bucket").agg(pl.col("actual_value", "efficient_value").sum())
    rows = sums.filter(pl.any_horizontal(pl.exclude("bucket") != 0)).sort("bucket").rows()
    if not rows:
        return Panel("Inventory by bucket", "This needs the items' unit_cost.")
    series = [
        Series("On hand", "bars", [Point(label(bucket, "choices"), value) for bucket, value, _ in rows], "today"),
        Series("Target", "bars", [Point(label(bucket, "choices"), value) for bucket, _, value in rows]),
    ]
    chart = Chart(Axis("", "name"), Axis("Value", "money"), series, sideways=True)
    return Panel("Inventory by bucket", "Only cycle stock, safety stock and work in process have a target.", chart)


def _movement(finished: Finished) -> Panel:
    bars = [Point(label(name), finished.totals[f"{name}_value"]) for name in ("active", "excess", "slow", "dead")]
    chart = Chart(Axis("", "name"), Axis("Value", "money"), [Series("On hand", "bars", bars, "today")], sideways=True)
    about = "Excess is beyond two years of demand. Slow stock is unused for six months, dead stock for twelve."
    return Panel("How the stock moves", about, chart)
