"""Review: the matrix of delivery performance against action, and where the money lies."""

import polars as pl

from stocknorm.methods.review import ACTIONS, LATENESS_BANDS, ON_TIME_BANDS
from stocknorm_pages.formats import number
from stocknorm_pages.links import link
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.kinds.safety_stock import largest_changes, value_note
from stocknorm_pages.views.panels import Axis, Chart, Colour, Figure, Matrix, Panel, Picture, Series
from stocknorm_pages.words import label

COLUMNS = {
    "items": (
        "on_time_rate",
        "coverage_days",
        "needed_days",
        "action",
        "reason",
        "current_safety_stock",
        "safety_stock",
    )
}
_AREAS = {"green": "All on time", "yellow": "No deliveries", "red": "Some late", None: "Not known"}
_COLOURS: dict[str, Colour] = {"keep": "today", "increase": "bad", "reduce": "main", "remove": "soft"}


def picture(finished: Finished) -> Picture:
    totals, items = finished.totals, finished.table("items")
    figures = [
        finished.figure("safety_stock_value", note=value_note(totals), today="current_safety_stock_value"),
        finished.figure("increase", "To increase", "Covers less than the delays"),
        Figure("To reduce or remove", number(totals["reduce"] + totals["remove"]), "Covers more than is needed"),
        finished.figure("investigate", "To investigate", f"{totals['keep']:,} can stay as they are"),
    ]
    if not items["area"].count():
        advice = "No record shows how the items were delivered. Add receipts with promised dates under Data."
        return Picture(figures, [Panel("Nothing to go by", advice)])
    panels = [_actions(items), _money(finished), _coverage(finished, items), largest_changes(finished, items)]
    return Picture(figures, panels)


def _rows_with(table: str, **values: str | None) -> str:
    return link("", table=table, only=",".join(f"{name}:{value or ''}" for name, value in values.items())) + "#table"


def _actions(items: pl.DataFrame) -> Panel:
    counts = {(area, action): count for area, action, count in items.group_by("area", "action").len().rows()}
    rows = {words: [counts.get((area, action), 0) for action in ACTIONS] for area, words in _AREAS.items()}
    links = {
        words: [_rows_with("items", area=area, action=action) for action in ACTIONS] for area, words in _AREAS.items()
    }
    matrix = Matrix("Deliveries", [label(action) for action in ACTIONS], rows, links)
    return Panel("Review matrix", "Items by how they were delivered, and what to do about each.", matrix=matrix)


def _money(finished: Finished) -> Panel:
    title, grouped = "Where today's safety stock lies", finished.table("by_delivery")
    sums = grouped.group_by("on_time_band", "lateness_band").agg(pl.col("current_safety_stock_value").sum())
    values = {(on_time, late): round(value) for on_time, late, value in sums.rows()}
    if not any(values.values()):
        return Panel(title, "This needs the items' unit_cost and current_safety_stock.")
    bands = [band for band in LATENESS_BANDS if any(late == band for _, late in values)]
    rows = {label(band, "choices"): [values.get((band, late), 0) for late in bands] for band in ON_TIME_BANDS}
    links = {
        label(band, "choices"): [_rows_with("by_delivery", on_time_band=band, lateness_band=late) for late in bands]
        for band in ON_TIME_BANDS
    }
    matrix = Matrix("On time", [label(band, "choices") for band in bands], rows, links)
    return Panel(title, "Its value, by the share of deliveries on time and the delay of the others.", matrix=matrix)


def _coverage(finished: Finished, items: pl.DataFrame) -> Panel:
    title = "Cover against need"
    dots = {
        action: finished.dots(items.filter(pl.col("action") == action), "needed_days", "coverage_days")
        for action in ACTIONS
    }
    if not any(dots.values()):
        return Panel(title, "This needs receipts with promised dates. Add them under Data, and run the review again.")
    series = [Series(label(action), "dots", dots[action], _COLOURS.get(action, "warn")) for action in ACTIONS]
    chart = Chart(Axis("Days of delay to cover"), Axis("Days covered today"), series, diagonal=True)
    return Panel(title, "Each dot is an item. Above the line, its safety stock outlasts its delays.", chart)
