"""Warnings of levels that do not deliver what a planner would read into them."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats
from stocknorm.methods.safety_stock.ordering import used_within_shelf_life
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand, Levels, OrderingPolicy
from stocknorm.methods.safety_stock.targets import SizedItems
from stocknorm.points.warnings import as_text

NOTICEABLE_POINTS = 2
LOW_FILL_RATE = 0.5


def warn_of_lumps(sized: SizedItems, real: LeadTimeDemand, policy: OrderingPolicy, reorder_point: Floats) -> None:
    """The textbook distributions ignore the undershoot and customers' lots, so say where that costs service."""
    lots, keys = real.lot_rows, sized.network.points.keys[sized.points]
    services = np.round(100 * np.array([demand.cdf(reorder_point) for demand in (sized.demand, real.distribution)]), 6)
    lumps = "Demand comes in lumps that pass the reorder point, so expect {}% service, not {}%. Set undershoot to true."
    remedy = "Use the distribution auto, or set planning to mrp if the ERP orders ahead of them."
    found = [
        (~lots, services, lumps),
        (lots, services, f"Its customers order in lots, so expect {{}}% service, not {{}}%. {remedy}"),
    ]
    if lots.any():
        ways = sized.policy.replenishment(sized.demand), policy.replenishment(real.distribution)
        fill_rates = 100 * np.array([way.fill_rate(reorder_point) for way in ways])
        found.append(
            (lots, fill_rates, f"Its customers order in lots, so expect a fill rate of {{}}%, not {{}}%. {remedy}")
        )
    for rows, (promised, given), message in found:
        short = rows & (promised - given > NOTICEABLE_POINTS)
        figures = (as_text(pl.lit(pl.Series(share[short].round()))) for share in (given, promised))
        sized.network.warnings.add_rows("service_overstated", keys.filter(short), pl.format(message, *figures))


def warn_of_levels(sized: SizedItems, levels: Levels, items: pl.DataFrame) -> None:
    """`items` is the result table."""
    network, warn, sold = sized.network, sized.network.warnings.add_rows, sized.mean > 0
    service, fill_rate = (as_text((100 * pl.col(name)).round()) for name in ("service_level", "fill_rate"))
    text = (
        "It has no stock-out in {}% of cycles, but meets only {}% of its demand from stock. Try the target fill_rate."
    )
    kept = pl.col("service_level") >= pl.col("target_service_level") - 1e-6
    warn(
        "low_fill_rate",
        items.filter(sold, kept, pl.col("fill_rate") < LOW_FILL_RATE),
        pl.format(text, service, fill_rate),
    )

    target = network.parameters.target.type
    for name in ("service_level", "fill_rate"):
        own, given = sized.numbers(name), items[name].to_numpy()
        ignored = (
            sold
            & (given < own - 1e-6)
            & (not target.endswith(name))
            & (own != items["target_service_level"].to_numpy())
        )
        message = f"Its own {name} of {{}}% is not aimed at under the target {target}, and it gets {{}}%."
        figures = (as_text(pl.lit(pl.Series(100 * share[ignored]))) for share in (own, given))
        warn("target_ignored", items.filter(ignored), pl.format(message, *figures))

    usable = used_within_shelf_life(network, network.demand.mean)[sized.points]
    wanted = (levels.target_level - sized.demand.mean) * sized.policy.substitution_factor
    text = "Its buffer is held to what it uses within its shelf life, which gives a service level of {}%."
    warn("target_missed", items.filter(sold & (wanted > usable)), pl.format(text, service))
    text = "An order of {} and its safety stock are more than it uses within its shelf life, so some would expire."
    expiring = sold & (sized.policy.order_quantity + levels.safety_stock > usable)
    warn("order_expires", items.filter(expiring), pl.format(text, as_text(pl.col("order_quantity"))))
