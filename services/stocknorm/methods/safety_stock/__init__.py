"""Safety stock and reorder point for every stock point."""

from datetime import date

from stocknorm.methods.kind import Kind, Summary
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.parameters import Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

_SAFETY_STOCK = Column("safety_stock", "number", "Reorder point less mean demand over the exposure, at least 0", True)
_REORDER_POINT = Column("reorder_point", "number", "Stock position at which to order", required=True)
_LEAD_TIME_DEMAND = Column("lead_time_demand", "number", "Mean demand over the lead time and review interval")

ITEMS = Table(
    "items",
    "One row a stocked stock point.",
    (
        ITEM,
        LOCATION,
        Column("description", "text", "From the input"),
        Column("demand_mean", "number", "Mean demand in a period, after pooling"),
        Column("demand_sd", "number", "Its standard deviation"),
        Column("lead_time_days", "number", "Lead time used, waits for unstocked components included"),
        Column("lead_time_sd_days", "number", "Its standard deviation"),
        Column("distribution", "text", "The distribution or model that was used"),
        _LEAD_TIME_DEMAND,
        Column("lead_time_demand_sd", "number", "Its standard deviation"),
        Column("safety_factor", "number", "Standard deviations that the target asks for"),
        Column("target_service_level", "number", "The service level aimed at, if the target is one"),
        Column("service_level", "number", "Chance of no stock-out in a cycle at this reorder point"),
        Column("fill_rate", "number", "Share of demand met from stock at this reorder point"),
        _SAFETY_STOCK,
        _REORDER_POINT,
        Column("order_quantity", "number", "Empty for an item that orders up to its reorder point"),
        Column("max_stock", "number", "Reorder point plus order quantity"),
        Column("safety_stock_value", "number", "Safety stock at unit cost"),
        Column("annual_holding_cost", "number", "Yearly cost of holding the safety stock"),
        Column("annual_shortage_cost", "number", "Expected yearly cost of units short"),
        Column("current_safety_stock", "number", "Today's value, from the input"),
        Column("current_service_level", "number", "The service level that today's values give"),
        Column("value_change", "number", "Change against today's safety stock, at unit cost"),
        Column("rpn", "number", "Risk priority number, under the risk target"),
        Column("substitution_factor", "number", "What substitution multiplies the safety stock by"),
        Column("assumed_forecast", "number", "Under MRP: the demand in a period that the ERP is taken to plan on"),
        Column("customer_fill_rate", "number", "Under that target: the share of its own demand met in time, simulated"),
        Column("wait_days", "number", "Under that target: how long its orders wait for parts, on average"),
        Column("average_stock", "number", "Under that target: its stock on hand, simulated"),
        Column("current_fill_rate", "number", "The fill rate that today's values give"),
    ),
    key=("item", "location"),
    unique=True,
)

PERIODS = Table(
    "periods",
    "With a forecast: levels for each future period of the stock points that it reaches.",
    (
        ITEM,
        LOCATION,
        Column("date", "date", "First day of the period", True),
        _LEAD_TIME_DEMAND,
        _SAFETY_STOCK,
        _REORDER_POINT,
    ),
    key=("item", "location", "date"),
    unique=True,
)

CURVE = Table(
    "curve",
    "Under the budget target: the best overall fill rate for each amount.",
    (
        Column("safety_stock_value", "number", "Safety stock at unit cost", required=True),
        Column("fill_rate", "number", "Share of all units demanded that is met from stock", required=True),
    ),
)


class Alternative(Summary):
    """The same items under another target."""

    name: str
    """`flat_90` and `flat_95` under the risk target; the scenarios under the cost target."""
    safety_stock_value: float | None
    annual_holding_cost: float | None
    annual_shortage_cost: float | None
    saving: float | None
    """The share of its safety stock value that this run saves."""


class SafetyStockSummary(Summary):
    """Money totals cover the items that have the cost in question, and are null if none has."""

    items: int
    period: Period
    as_of: date
    history_periods: int
    safety_stock_value: float | None
    current_safety_stock_value: float | None
    value_change: float | None
    """Over the items that have a safety stock today."""
    increased: int
    decreased: int
    annual_holding_cost: float | None
    annual_shortage_cost: float | None
    service_level: float | None
    """The mean over the items with demand."""
    current_service_level: float | None
    fill_rate: float | None
    """The share of all units demanded."""
    degree_of_commonality: float | None
    """Uses of modules and components over all end products, for each distinct one."""
    alternatives: list[Alternative]
    warnings: int
    customer_fill_rate: float | None = None
    """Under that target: the share of all customers' units met in time, on draws that the search did not see."""
    average_stock_value: float | None = None
    """Under that target: all stock on hand in the same draws, at unit cost."""
    flat_stock_value: float | None = None
    """The same for equal customer service, if all stages upstream had the target's value as their service level."""
    saving: float | None = None
    """The share of `flat_stock_value` that this run saves."""


KIND = Kind(
    "safety_stock",
    "Safety stock and reorder point for every stock point.",
    SafetyStockParameters,
    SafetyStockSummary,
    (ITEMS, PERIODS, CURVE),
    sets_levels=True,
)
