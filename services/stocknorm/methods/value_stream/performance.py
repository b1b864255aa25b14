"""Each node's performance, from snapshots of availability where `streams` does not give it."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, known_or
from stocknorm.inventory.availability import fill_rate_without_safety_stock, first_fill_rate, own_performance
from stocknorm.methods.value_stream.nodes import KEY, Nodes


def performances(nodes: Nodes, snapshots: pl.DataFrame) -> dict[str, Floats]:
    """`performance` and the figures behind it; NaN where unknown.

    A component without snapshots is taken to have been as available as its typed performance.
    """
    means, typed = _snapshot_means(nodes, snapshots), nodes.typed("performance")
    links, upstream = nodes.draws.tocoo(), np.ones(len(nodes))
    np.multiply.at(upstream, links.row, known_or(means["first_fill_rate"], known_or(typed, 1))[links.col])
    derived = own_performance(means["bare_fill_rate"], upstream)
    return means | {"upstream_fill_rate": upstream, "performance": known_or(typed, derived)}


def _snapshot_means(nodes: Nodes, snapshots: pl.DataFrame) -> dict[str, Floats]:
    """Over a node's own snapshots, or else its item's without a customer. Empty safety stock is today's."""
    rows = nodes.recent(snapshots, "date").filter(pl.col("required_current") > 0)
    points = nodes.network.points.frame
    today = points.select("item", "location", here="current_safety_stock")
    only = points.filter(pl.col("item").is_unique()).select("item", only="current_safety_stock")
    rows = rows.join(today, on=["item", "location"], how="left").join(only, on="item", how="left")
    rows = rows.with_columns(safety_stock=pl.coalesce("safety_stock", "here", "only", 0)).sort(*KEY, "location", "date")
    stock, past, current = (rows[name].to_numpy() for name in ("stock", "required_past", "required_current"))
    rows = rows.select(
        *KEY,
        first_fill_rate=first_fill_rate(stock, past, current),
        bare_fill_rate=fill_rate_without_safety_stock(stock, past, current, rows["safety_stock"].to_numpy()),
        required=current,
    )
    means = rows.group_by(KEY).agg(pl.all().mean(), snapshots=pl.len().cast(pl.Float64))
    keys = nodes.frame.select(KEY)
    own = keys.join(means, on=KEY, how="left", maintain_order="left")
    general = keys.with_columns(customer=pl.lit("")).join(means, on=KEY, how="left", maintain_order="left")
    names = ("first_fill_rate", "bare_fill_rate", "snapshots")
    found = {name: own[name].fill_null(general[name]).to_numpy() for name in names}
    return found | {"required": own["required"].to_numpy()}
