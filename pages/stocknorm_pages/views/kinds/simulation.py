"""Simulation and backtest: promised against delivered service, and the policies side by side."""

from typing import Any

import polars as pl

from stocknorm_pages.formats import counted, money, number, share
from stocknorm_pages.views.bands import service_bands
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.listing import Cell, Heading, Listing
from stocknorm_pages.views.panels import Axis, Chart, Figure, Panel, Picture, Point, Series
from stocknorm_pages.words import label

_OUTCOME = ("promised_service_level", "service_level", "fill_rate", "stockouts", "average_stock", "annual_cost")
COLUMNS = {"items": ("reorder_point", *_OUTCOME), "comparison": ("policy", "reorder_point", *_OUTCOME)}
_ESTIMATES = {"service_level": share, "fill_rate": share, "average_stock_value": money, "annual_cost": money}


def picture(finished: Finished) -> Picture:
    totals, items = finished.totals, finished.table("items")
    promise = totals["promised_service_level"]
    span = counted(totals["periods"], totals["period"])
    figures = [
        finished.figure("service_level", "Service delivered", f"{share(promise)} was promised" if promise else ""),
        finished.figure("fill_rate", note=f"Of all units, over {span}"),
        finished.figure("average_stock_value", note="All stock on hand, at unit cost"),
        Figure(
            "Clearly below their promise", number(totals["below_promise"]), f"Of {counted(totals['items'], 'item')}"
        ),
    ]
    shortfall = pl.col("promised_service_level") - pl.col("service_level")
    about = "An item with few cycles may fall short by chance."
    columns = "promised_service_level", "service_level", "fill_rate", "cycles", "stockouts"
    worst = finished.top("Furthest below their promise", about, items, shortfall, *columns, wide=True)
    bands = service_bands(items["promised_service_level"].alias("Promised"), items["service_level"].alias("Delivered"))
    by_item = Panel(
        "Service by item", "Under the first policy. Single items scatter around their promise by chance.", bands
    )
    return Picture(figures, [_promises(totals["policies"]), by_item, _policies(totals["policies"]), worst])


def _promises(policies: list[dict[str, Any]]) -> Panel:
    names = [label(policy["name"], "choices") for policy in policies]
    promised = [Point(name, policy["promised_service_level"]) for name, policy in zip(names, policies, strict=True)]
    delivered = [
        Point(name, (each["service_level"] or {}).get("value")) for name, each in zip(names, policies, strict=True)
    ]
    series = [Series("Promised", "bars", promised, "today"), Series("Delivered", "bars", delivered)]
    chart = Chart(Axis("", "name"), Axis("Service level", "share"), series, sideways=True)
    return Panel(
        "Promised against delivered", "The share of cycles without a stock-out, as the mean of the items.", chart
    )


def _policies(policies: list[dict[str, Any]]) -> Panel:
    def cell(estimate: dict[str, float] | None, name: str) -> Cell:
        write = _ESTIMATES[name]
        if estimate is None or estimate["low"] is None:
            return Cell(write(estimate["value"] if estimate else None))
        return Cell(write(estimate["value"]), note=f"{write(estimate['low'])} to {write(estimate['high'])}")

    headings = [Heading("policy", "Policy", "", "word")]
    headings += [Heading(name, label(name), "", "number") for name in ("items", *_ESTIMATES)]
    rows = [
        [
            Cell(label(each["name"], "choices")),
            Cell(number(each["items"])),
            *(cell(each[name], name) for name in _ESTIMATES),
        ]
        for each in policies
    ]
    about = "All face the same demand and lead times. Ranges are 95% confidence intervals."
    return Panel("Policies", about, listing=Listing(headings, rows), wide=True)
