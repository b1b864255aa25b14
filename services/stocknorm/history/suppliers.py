"""A supplier's habit of being late, for its items that have too few orders of their own."""

import numpy as np
import polars as pl

from stocknorm.history.inputs import Inputs
from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.points.warnings import as_text

ORDERS_NEEDED, ITEMS_NEEDED = 10, 3
LEAST_DAYS, DEVIATIONS = 2, 3


def usual_delays(orders: pl.DataFrame, wanted: Bools, inputs: Inputs) -> tuple[Floats, Floats]:
    """The mean and deviation of the days by which each wanted stock point's latest supplier passes typed lead times.

    Zero unless that is plain across items. A delay counts for at most the typed lead time, or a month.
    """
    points, delay = inputs.points, pl.col("delay")
    typed = pl.lit(points.frame["lead_time_days"]).gather("point")
    orders = orders.drop_nulls("supplier").with_columns(typed=typed).filter(pl.col("typed") > 0)
    late = pl.min_horizontal(pl.col("days") - pl.col("typed"), pl.col("typed").clip(30))
    seen = orders.filter(pl.col("weight") > 0).with_columns(delay=late)
    habits = seen.group_by("supplier").agg(
        mean=delay.sort().mean(),
        sd=delay.sort().std(),
        orders=pl.len(),
        items=pl.col("point").filter(delay > 0).n_unique(),
    )
    least = pl.max_horizontal(LEAST_DAYS, DEVIATIONS * pl.col("sd") / pl.col("orders").sqrt())
    habits = habits.filter(pl.col("orders") >= ORDERS_NEEDED, pl.col("items") >= ITEMS_NEEDED, pl.col("mean") >= least)
    wanted = wanted & inputs.corrections.standing("supplier_late") & inputs.corrections.inferring
    found = orders.unique("point", keep="last").select("point", "supplier", before="typed").join(habits, on="supplier")
    found = found.filter(pl.col("point").is_in(np.flatnonzero(wanted).tolist()))
    text = "It has too few orders of its own, and {} delivers {} days later than typed on average, over {} orders."
    message = pl.format(text, "supplier", as_text(pl.col("mean")), "orders")
    rows = found.with_columns(after=pl.col("before") + pl.col("mean"))
    inputs.corrections.add("supplier_late", "lead_time_days", rows, message)
    return points.spread(found, "mean", 0), points.spread(found, "sd", 0)
