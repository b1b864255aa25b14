"""Each node's quantity, from the forecast where `streams` does not give it, and the cap by waiting time."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, known_or, ratio
from stocknorm.inventory.graph import mask
from stocknorm.inventory.series import first_window_means
from stocknorm.inventory.value_stream.window import worst_window
from stocknorm.methods.value_stream.nodes import Nodes


def quantities(nodes: Nodes, required: Floats) -> dict[str, Floats]:
    """`quantity` and the figures behind it; NaN where unknown. `required` is each node's mean requirement.

    The replenishment window is the time that an order quantity lasts, as in the thesis, or else the lead time.
    """
    network, typed = nodes.network, nodes.typed("quantity")
    own, dependent = _item_demand(nodes)
    own_share, dependent_share = _shares(nodes, own[:, 0] > 0, dependent[:, 0] > 0, required)
    rates = own * own_share[:, None] + dependent * dependent_share[:, None]
    daily = (own[:, 0] + dependent[:, 0]) / network.calendar.days
    lasts = ratio(nodes.listed("order_quantity"), daily)
    window_days = np.where(lasts > 0, lasts, nodes.of(network.exposure) * network.calendar.days)
    worst = worst_window(rates[:, 1:], np.nan_to_num(window_days) / network.calendar.days)

    forecast = nodes.of(nodes.gather @ mask(network.demand.forecast_points, len(nodes.home))) > 0
    known = (forecast | (daily > 0)) & ~np.isnan(window_days)
    message = "No forecast reaches it, so its quantity is its mean demand over a replenishment."
    nodes.warn("fallback", np.isnan(typed) & known & ~forecast, message)
    return {
        "quantity": known_or(typed, np.where(known, worst, np.nan)),
        "window_days": window_days,
        "by_order_quantity": lasts > 0,
        "item_daily_demand": daily,
        "peak_daily_demand": ratio(worst, window_days),
    }


def waiting_caps(nodes: Nodes, receipts: pl.DataFrame, quantity: Floats, window_days: Floats) -> dict[str, Floats]:
    """The demand of the days that a late order is late, for nodes without components (the thesis' section 4.3)."""
    late = (pl.col("received_on") - pl.col("promised_on")).dt.total_days()
    rows = nodes.recent(receipts, "received_on").filter(late > 0, pl.col("received_on") >= pl.col("ordered_on"))
    waiting_days = nodes.matched(rows, days=late.mean())["days"].to_numpy()
    applies = (nodes.of(nodes.graph.uses.sum(axis=0)) == 0) & nodes.parameters.cap_by_waiting_time
    cap = np.where(applies, ratio(quantity * waiting_days, window_days, otherwise=np.nan), np.nan)
    message = "Its safety stock is not capped: that needs a late receipt, and a lead time or an order quantity."
    nodes.warn("fallback", applies & np.isnan(cap), message)
    return {"waiting_days": waiting_days, "cap": known_or(cap, np.inf)}


def _item_demand(nodes: Nodes) -> tuple[Floats, Floats]:
    """The own and the dependent demand of each node's item: next year's mean, then each period of the horizon."""
    network = nodes.network
    demand, calendar = network.demand, network.calendar
    own = np.repeat(demand.usual_own_mean[:, None], 2, axis=1)
    if len(demand.forecast.sources):
        expected = demand.forecast.expected(demand.usual_own_mean)
        horizon = expected[:, : max(round(nodes.parameters.horizon_days / calendar.days), 1)]
        own = np.repeat(demand.usual_own_mean[:, None], 1 + horizon.shape[1], axis=1)
        reach = np.where(demand.usual_own_mean[demand.forecast.sources] > 0, np.inf, expected.shape[1])
        year = first_window_means(expected, np.minimum(reach, calendar.per_year))
        own[demand.forecast.sources] = np.column_stack([year, horizon])
    dependent = network.links.bom @ network.graph.explode(own)
    nothing = np.zeros((1, own.shape[1]))
    own, dependent = (np.vstack([nodes.gather @ rates, nothing])[nodes.point] for rates in (own, dependent))
    return own, dependent


def _shares(nodes: Nodes, sold: Bools, used: Bools, required: Floats) -> tuple[Floats, Floats]:
    """Each node's share of its item's own demand, and of what parents take, as a forecast names no customer.

    Parents draw on the node without a customer, or else on those of assembly. The other nodes serve the own demand.
    """
    everyone = np.ones(len(nodes), bool)

    def first_that_exists(*groups: Bools) -> Bools:
        return np.select([nodes.item_total(group) > 0 for group in groups], groups, True).astype(bool)

    feeding = first_that_exists(nodes.internal, ~nodes.aftermarket, everyone) & used
    selling = first_that_exists(~feeding, everyone) & sold

    def split(group: Bools) -> Floats:
        blind = nodes.item_total(group & np.isnan(required)) > 0
        message = "The item's demand is split equally between its customers. Give quantity, or snapshots for each."
        shared = group & blind & (nodes.item_total(group) > 1)
        nodes.warn("fallback", shared & np.isnan(nodes.typed("quantity")), message)
        return nodes.shares(np.where(blind, 1, np.nan_to_num(required)) * group)

    return split(selling), split(feeding)
