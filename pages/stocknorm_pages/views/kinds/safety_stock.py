"""Safety stock: today against recommended, the largest changes, and the budget curve."""

from typing import Any

import polars as pl

from stocknorm_pages.formats import counted, money, number, share
from stocknorm_pages.views.bands import service_bands
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.listing import filled_columns, listing
from stocknorm_pages.views.panels import Axis, Chart, Figure, Mark, Panel, Picture, Point, Series
from stocknorm_pages.words import label

COLUMNS = {
    "items": (
        "lead_time_days",
        "current_safety_stock",
        "safety_stock",
        "reorder_point",
        "current_service_level",
        "service_level",
        "safety_stock_value",
        "value_change",
    )
}


def picture(finished: Finished) -> Picture:
    totals, items = finished.totals, finished.table("items")
    moves = f"{totals['increased']:,} go up, {totals['decreased']:,} go down"
    figures = [
        finished.figure("safety_stock_value", note=value_note(totals), today="current_safety_stock_value"),
        finished.figure("service_level", note="Chance of no stock-out, mean of items", today="current_service_level"),
        finished.figure("fill_rate", note="Of all units, met from stock"),
        Figure("Items", number(totals["items"]), moves if items["current_safety_stock"].count() else ""),
    ]
    if totals.get("customer_fill_rate") is not None:
        figures[:3] = [
            finished.figure("customer_fill_rate", note="Of customers' units, met in time, as simulated"),
            finished.figure("average_stock_value", note="All stock on hand, at unit cost"),
            finished.figure("saving", note="Against one service level at every stage"),
        ]
    panels = [_service(items), largest_changes(finished, items)]
    panels = [_curve(finished), *panels] if finished.has("curve") else panels
    if totals["alternatives"]:
        others = pl.DataFrame(totals["alternatives"]).with_columns(pl.col("name").map_elements(_choice, pl.String))
        about = "The same items under other targets. The saving is what this run saves of their stock value."
        panels.append(Panel("Other targets", about, listing=listing(others), wide=True))
    return Picture(figures, panels)


def value_note(totals: dict[str, Any]) -> str:
    if totals["safety_stock_value"] is None:
        return "Needs the items' unit cost"
    if not (change := totals["value_change"]):
        return "At unit cost"
    return f"{money(abs(change))} {'more' if change > 0 else 'less'} tied up"


def largest_changes(finished: Finished, items: pl.DataFrame) -> Panel:
    """By value where there are costs, else by quantity. Without today's values, the largest safety stocks."""
    both = "current_safety_stock", "safety_stock"
    if items["value_change"].count():
        about = "The items that move the most money."
        return finished.top("Largest changes", about, items, pl.col("value_change").abs(), *both, "value_change")
    if items["current_safety_stock"].count():
        change = pl.col("safety_stock") - pl.col("current_safety_stock")
        about = "By quantity, as the items have no unit cost."
        return finished.top("Largest changes", about, items.with_columns(change=change), change.abs(), *both, "change")
    size = "safety_stock_value" if "safety_stock_value" in filled_columns(items) else "safety_stock"
    about = "To compare with today, add the column current_safety_stock to the items."
    return finished.top("Largest safety stocks", about, items, pl.col(size), *dict.fromkeys(["safety_stock", size]))


def _choice(name: str) -> str:
    return label(name, "choices")


def _service(items: pl.DataFrame) -> Panel:
    sold = items.filter(pl.col("demand_mean") > 0)
    chart = service_bands(sold["current_service_level"].alias("Today"), sold["service_level"].alias("Recommended"))
    return Panel("Service by item", f"How well the {counted(sold.height, 'item')} with demand are served.", chart)


def _curve(finished: Finished) -> Panel:
    value, fill_rate = finished.totals["safety_stock_value"] or 0, finished.totals["fill_rate"]
    series = [
        Series("Best for the money", "line", [Point(*row) for row in finished.table("curve").rows()]),
        Series("This run", "dots", [Point(value, fill_rate)], "warn"),
    ]
    mark = Mark(value, f"{money(value)} buys {share(fill_rate)}", "warn", low=True)
    chart = Chart(Axis("Safety stock value", "money"), Axis("Fill rate", "share", from_zero=False), series, [mark])
    return Panel("What the money buys", "The best overall fill rate for each amount of safety stock.", chart, wide=True)
