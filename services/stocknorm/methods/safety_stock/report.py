"""The tables and totals of a safety stock run."""

from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, known_or, known_sum, ratio
from stocknorm.inventory.costs import unused_buffer
from stocknorm.inventory.distributions import Distribution
from stocknorm.inventory.families import Names
from stocknorm.inventory.service import Replenishment
from stocknorm.methods.safety_stock import Alternative, SafetyStockSummary
from stocknorm.methods.safety_stock.pooling import degree_of_commonality
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand, Levels, size_levels
from stocknorm.methods.safety_stock.targets import SizedItems, Targeting


def items(
    sized: SizedItems,
    lead_time_demand: LeadTimeDemand,
    true: Distribution,
    targeting: Targeting,
    levels: Levels,
    names: Names,
) -> pl.DataFrame:
    network, points, policy, demand = sized.network, sized.points, sized.policy, sized.demand
    current = sized.numbers("current_safety_stock")
    current_point = known_or(sized.numbers("current_reorder_point"), demand.mean + current)
    substitution = {
        "none": np.full(len(points), np.nan),
        "factor": policy.substitution_factor,
        "pooled": known_or(ratio(lead_time_demand.pool_share * lead_time_demand.pool_sd, lead_time_demand.sd, 1), 1),
    }
    columns = {
        "demand_mean": sized.mean,
        "demand_sd": sized.sd,
        "lead_time_days": network.lead.days[points],
        "lead_time_sd_days": network.lead.sd_days[points],
        "lead_time_demand": demand.mean,
        "lead_time_demand_sd": demand.sd,
        "safety_factor": ratio(np.maximum(levels.target_level - demand.mean, 0), demand.sd),
        "target_service_level": targeting.targets.service_level,
        "service_level": true.cdf(levels.reorder_point),
        "fill_rate": policy.replenishment(true).fill_rate(levels.reorder_point),
        "safety_stock": levels.safety_stock,
        "reorder_point": levels.reorder_point,
        "order_quantity": policy.order_quantity,
        "max_stock": levels.reorder_point + np.nan_to_num(policy.order_quantity),
        "current_safety_stock": current,
        "current_service_level": np.where(np.isnan(current_point), np.nan, true.cdf(np.nan_to_num(current_point))),
        "current_fill_rate": _current_fill_rate(policy.replenishment(true), current_point),
        "value_change": (levels.safety_stock - current) * sized.numbers("unit_cost"),
        "rpn": targeting.figures.get("rpn", np.full(len(points), np.nan)),
        "substitution_factor": substitution[network.parameters.substitution],
        "assumed_forecast": np.where(
            network.planned[points], ratio(demand.mean, network.exposure[points], np.nan), np.nan
        ),
    }
    simulated = ("service_level", "fill_rate", "customer_fill_rate", "wait_days")
    if "stock" in (figures := targeting.figures):
        columns |= {name: figures[name] for name in simulated} | {"average_stock": figures["stock"]}
    keys = network.points.frame.select("item", "location", "description")[points]
    labelled = keys.with_columns(distribution=pl.Series(names.tolist(), dtype=pl.String))
    return labelled.with_columns(**columns, **_money(sized, true, targeting, levels)).fill_nan(None)


def _current_fill_rate(replenishment: Replenishment, reorder_point: Floats) -> Floats:
    unknown = np.isnan(reorder_point)
    if unknown.all():
        return reorder_point
    return np.where(unknown, np.nan, replenishment.fill_rate(np.nan_to_num(reorder_point)))


def _money(sized: SizedItems, demand: Distribution, targeting: Targeting, levels: Levels) -> dict[str, Floats]:
    """The cost target charges, as its paper does, for the buffer left unused; the others for all of it."""
    by_cost = sized.network.parameters.target.type == "cost"
    held = unused_buffer(demand, levels.reorder_point) if by_cost else levels.safety_stock
    return {
        "safety_stock_value": levels.safety_stock * sized.numbers("unit_cost"),
        "annual_holding_cost": held * sized.network.holding_cost[sized.points],
        "annual_shortage_cost": targeting.shortage_cost * sized.orders_per_year * demand.loss(levels.reorder_point),
    }


def summary(
    sized: SizedItems, lead_time_demand: LeadTimeDemand, targeting: Targeting, result: pl.DataFrame, warnings: int
) -> SafetyStockSummary:
    calendar, value = sized.network.calendar, known_sum(result["safety_stock_value"].to_numpy())
    alternatives = []
    for name, other in targeting.alternatives.items():
        money = _money(sized, sized.demand, other, size_levels(lead_time_demand, other.targets, sized.policy))
        totals = {column: known_sum(values) for column, values in money.items()}
        theirs = totals["safety_stock_value"]
        alternatives.append(Alternative(name=name, saving=1 - (value or 0) / theirs if theirs else None, **totals))
    change, demand = pl.col("safety_stock") - pl.col("current_safety_stock"), pl.col("demand_mean")
    figures = result.select(
        pl.col("service_level", "current_service_level").filter(demand > 0).mean(),
        fill_rate=((pl.col("fill_rate") * demand).sum() / demand.sum()).fill_nan(None),
        increased=(change > 1e-9).sum(),
        decreased=(change < -1e-9).sum(),
    )
    return SafetyStockSummary(
        items=result.height,
        period=calendar.period,
        as_of=calendar.as_of,
        history_periods=calendar.count,
        safety_stock_value=value,
        current_safety_stock_value=known_sum(sized.numbers("current_safety_stock") * sized.numbers("unit_cost")),
        degree_of_commonality=degree_of_commonality(sized.network),
        alternatives=alternatives,
        warnings=warnings,
        **_network_totals(targeting.figures),
        **{
            name: known_sum(result[name].to_numpy())
            for name in ("value_change", "annual_holding_cost", "annual_shortage_cost")
        },
        **figures.row(0, named=True),
    )


def _network_totals(figures: dict[str, Floats]) -> dict[str, Any]:
    """Of the target `customer_fill_rate`."""
    if "stock" not in figures:
        return {}
    own, even, flat = figures["own_demand"], known_sum(figures["even_stock"]), known_sum(figures["flat_stock"])
    value = known_sum(figures["stock_value"])
    return {
        "customer_fill_rate": np.nansum(own * figures["customer_fill_rate"]) / own.sum() if own.any() else None,
        "average_stock_value": value,
        "flat_stock_value": value * flat / even if value and flat and even else None,
        "saving": 1 - even / flat if flat and even is not None else None,
    }


def workings(
    sized: SizedItems, lead_time_demand: LeadTimeDemand, true: LeadTimeDemand, targeting: Targeting, levels: Levels
) -> dict[str, pl.DataFrame]:
    """What an explanation needs beyond the result and the network."""
    numbers = {name: values for name, values in lead_time_demand.columns().items() if name != "family"}
    numbers |= (
        sized.policy.columns()
        | targeting.figures
        | {f"goal_{name}": values for name, values in targeting.targets.columns().items()}
    )
    steps = pl.DataFrame(
        numbers | {"point": sized.points, "family": pl.Series(lead_time_demand.family.tolist(), dtype=pl.String)}
    )
    steps = steps.with_columns(
        true_sd=true.sd,
        in_lots=lead_time_demand.lot_rows,
        cap_by_shelf_life=np.isfinite(sized.policy.cap)
        & ~(sized.policy.cap >= np.floor(sized.numbers("max_safety_stock"))),
        shortage_cost=targeting.shortage_cost,
        orders_per_year=sized.orders_per_year,
        target_level=levels.target_level,
        buffer=levels.buffer,
    )
    found = {"steps": steps}
    if lead_time_demand.in_lots:
        rows, lots = lead_time_demand.in_lots
        found["lot_quantiles"] = pl.DataFrame({"point": sized.points[rows], "values": lots.values})
    if not lead_time_demand.tabulated:
        return found
    chosen, table = lead_time_demand.tabulated
    quantiles = pl.DataFrame({"point": sized.points[chosen], "values": table.values})
    return found | {"quantiles": quantiles, "levels": pl.DataFrame({"level": table.levels})}
