"""Each node's shortage and overage cost, by the thesis' rules where `streams` does not give them."""

from enum import IntEnum

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, known_or
from stocknorm.methods.value_stream.nodes import Nodes

INTEREST_DAYS = 365
"""The year of the thesis' assembly rule."""


class Rule(IntEnum):
    """Where a shortage cost comes from, in order of precedence."""

    STREAMS = 0
    ITEMS = 1
    AFTERMARKET = 2
    EXPEDITING = 3
    ASSEMBLY = 4


def costs(nodes: Nodes, stockouts: pl.DataFrame) -> dict[str, Floats]:
    """`shortage_cost`, `overage_cost` and the figures behind them; NaN where unknown."""
    parameters, unit_cost = nodes.parameters, nodes.listed("unit_cost")
    typed, listed = nodes.typed("shortage_cost"), nodes.listed("shortage_cost")
    feeds_nodes = nodes.draws.sum(axis=0) > 0
    rule = np.select([~np.isnan(typed), ~np.isnan(listed), nodes.aftermarket, feeds_nodes], range(4), Rule.ASSEMBLY)

    above, spells = _dearest_parent(nodes), _mean_stockout_days(nodes, stockouts)
    product_cost = known_or(above, np.array(parameters.product_cost, float))
    holdup_days = known_or(spells, np.array(parameters.holdup_days, float))
    for figure, message in (
        (product_cost, "It has no priced parent, so a shortage holds up only its own cost. Give product_cost."),
        (holdup_days, "It has no stock-outs, so a shortage is taken to last its lead time. Give holdup_days."),
    ):
        nodes.warn("fallback", (rule == Rule.ASSEMBLY) & np.isnan(figure), message)
    product_cost, holdup_days = (
        known_or(product_cost, unit_cost),
        known_or(holdup_days, nodes.of(nodes.network.lead.days)),
    )
    if parameters.expediting_rate is None and (count := np.count_nonzero(rule == Rule.EXPEDITING)):
        message = f"{count} component(s) have no shortage cost, so only their parents' counts. Give expediting_rate."
        nodes.network.warnings.add_general("fallback", message)

    aftermarket = parameters.aftermarket_factor * unit_cost
    expediting = parameters.expediting_rate * unit_cost if parameters.expediting_rate else np.zeros(len(nodes))
    assembly = product_cost * holdup_days * parameters.interest_rate / INTEREST_DAYS
    return {
        "shortage_cost": np.choose(rule, [typed, listed, aftermarket, expediting, assembly]),
        "overage_cost": known_or(nodes.typed("overage_cost"), parameters.interest_rate * unit_cost),
        "rule": rule,
        "unit_cost": unit_cost,
        "product_cost": product_cost,
        "parent_cost": above,
        "holdup_days": holdup_days,
        "stockout_days": spells,
    }


def _dearest_parent(nodes: Nodes) -> Floats:
    """The highest unit cost among the items that each node's item goes into, at any level."""
    unit_cost = nodes.network.points.numbers("unit_cost")
    dearest = np.full(len(unit_cost), np.nan)
    for members, uses in nodes.graph.levels:
        links = uses.tocoo()
        np.fmax.at(dearest, members[links.row], np.fmax(dearest[links.col], unit_cost[links.col]))
    return nodes.of(dearest)


def _mean_stockout_days(nodes: Nodes, stockouts: pl.DataFrame) -> Floats:
    days = (pl.col("end") - pl.col("start")).dt.total_days() + 1
    return nodes.matched(nodes.recent(stockouts, "start").filter(days > 0), days=days.mean())["days"].to_numpy()
