"""What coming closures do to lead times and to the demand within them."""

import numpy as np
import polars as pl

from stocknorm.history.closures import open_days
from stocknorm.history.steps import Timeline
from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.graph import mask
from stocknorm.network.demand import Demand
from stocknorm.points.warnings import as_text


def closed_wait(timeline: Timeline, days: Floats, suppliers: pl.DataFrame) -> Floats:
    """The days by which closures of its supplier or its source location put off an order placed at `as_of`.

    `suppliers` has the `supplier` of each `point` that has one.
    """
    inputs, today, wait = timeline.inputs, timeline.calendar.today, np.zeros(len(days))
    coming = timeline.closures.filter(pl.col("stop") > today)
    if coming.is_empty():
        return wait
    points = inputs.points.frame.select("point", "location", "source_location")
    points = points.join(suppliers.select("point", "supplier"), on="point", how="left").with_columns(
        pl.col("supplier").str.to_lowercase()
    )
    of_suppliers = coming.drop_nulls("supplier").rename({"location": "at"}).with_columns(name="supplier")
    of_suppliers = of_suppliers.with_columns(pl.col("supplier").str.to_lowercase())
    for name in of_suppliers.join(points, on="supplier", how="anti")["name"].unique().head(20):
        unmatched = f"A closure names the supplier '{name}', from whom no stock point had its latest order."
        inputs.warnings.add_general("unknown_supplier", unmatched)
    of_sources = coming.filter(pl.col("supplier").is_null(), pl.col("location") != "")
    bought = points.join(of_suppliers, on="supplier").filter(
        pl.col("at").is_in([""]) | (pl.col("at") == pl.col("location"))
    )
    moved = points.join(of_sources.drop("supplier"), left_on="source_location", right_on="location")
    spells = pl.concat([part.select("point", "start", "stop") for part in (bought, moved)]).sort("point", "start")
    after_others = pl.max_horizontal("start", pl.col("stop").cum_max().shift().over("point"), today)
    spells = spells.with_columns(start=after_others).filter(pl.col("start") < pl.col("stop"))
    for _, turn in spells.group_by(pl.int_range(pl.len()).over("point").alias("turn"), maintain_order=True):
        point, start, stop = (turn[name].to_numpy() for name in ("point", "start", "stop"))
        wait[point] += (stop - start) * (start < today + days[point] + wait[point])
    found = pl.DataFrame({"before": days, "after": days + wait, "wait": wait}).with_row_index("point").filter(wait > 0)
    message = pl.format(
        "Its supplier or source is closed for {} days before a new order could arrive.", as_text(pl.col("wait"))
    )
    inputs.corrections.add("supplier_closed", "lead_time_days", found, message)
    return wait


def open_share(timeline: Timeline, demand: Demand, days: Floats) -> Floats:
    """The share of the usual demand in each stock point's next `days` that no closure takes away.

    A location's closure takes its own stock points' demand, and what they would have drawn from others.
    """
    inputs, today, days = timeline.inputs, timeline.calendar.today, np.nan_to_num(days)
    stop = today + int(days.max(initial=0)) + 1
    coming = timeline.closures.filter(pl.col("supplier").is_null(), pl.col("stop") > today, pl.col("start") < stop)
    if coming.is_empty():
        return np.ones(len(days))
    graph, own_mean = demand.graph, demand.own_mean
    working = timeline.calendar.week.weight(np.arange(today, stop))

    def share_at(place: str) -> Floats:
        is_open = open_days(coming.filter(pl.col("location").is_in(["", place])), today, stop)
        edges = np.arange(len(working) + 1)
        left, whole = (np.interp(days, edges, np.r_[0, np.cumsum(time)]) for time in (working * is_open, working))
        return ratio(left, whole, 1)

    plant, usual = share_at(""), graph.explode(own_mean)
    share, local = plant.copy(), plant.copy()
    keys = timeline.rows.keys
    for place in coming.filter(pl.col("location") != "")["location"].unique().sort():
        here, there = inputs.points.flags(pl.col("location") == place), share_at(place)
        part = (
            here * 1.0
            if here.any()
            else _pooled_share(timeline, mask(keys.filter(location=place)["key"].to_numpy(), keys.height))
        )
        share -= (plant - there) * ratio(graph.explode(own_mean * part), usual)
        local[here] = there[here]
    taken = 1 - np.minimum(share, local)
    taken[demand.forecast_points] *= _forecast_while_closed(timeline, demand, 1 - open_days(coming, today, stop), days)
    share = np.where(usual > 0, np.clip(1 - taken, 0, 1).round(9), 1)
    found = pl.DataFrame({"before": 1.0, "after": share}).with_row_index("point").filter(share < 1)
    text = (
        "A closure within its coming lead time takes away {}% of the demand. The level rises again once it has passed."
    )
    inputs.corrections.add(
        "closure", "share_of_demand", found, pl.format(text, as_text((100 * (1 - pl.col("after"))).round()))
    )
    return share


def _forecast_while_closed(timeline: Timeline, demand: Demand, closed: Floats, days: Floats) -> Floats:
    """The forecast for the closed days against that for all `days`. One that allows for the closure loses no more."""
    calendar, rates = timeline.calendar, demand.rates
    edges = calendar.start(calendar.count + np.arange(rates.shape[1] + 1)) - calendar.today
    edges = np.clip(np.r_[edges[:-1], len(closed)], 0, days[demand.forecast_points, None])
    shut, whole = np.diff(np.interp(edges, np.arange(len(closed) + 1), np.r_[0, np.cumsum(closed)])), np.diff(edges)
    while_closed, overall = (ratio((rates * time).sum(axis=1), time.sum(axis=1)) for time in (shut, whole))
    return ratio(while_closed, overall)


def _pooled_share(timeline: Timeline, keys: np.ndarray) -> Floats:
    share: Floats = timeline.rows.share_of_points(len(timeline.inputs.points)) @ keys
    return share
