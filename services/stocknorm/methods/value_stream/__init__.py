"""Which nodes of the value streams to buffer against late deliveries, at the least cost."""

from datetime import date

from pydantic import Field

from stocknorm.methods.kind import Kind, Summary
from stocknorm.parameters import Parameters, Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table


class ValueStreamParameters(Parameters):
    max_availability: float = Field(1, ge=0, le=1)
    """The highest availability to aim for, for nodes without their own."""
    history_days: int = Field(365, ge=1, le=3_660)
    """How far back snapshots, stock-outs and receipts are read, from the latest in each table."""
    horizon_days: int = Field(91, ge=1, le=366)
    """How far ahead to look for the worst replenishment window."""
    interest_rate: float = Field(0.1, ge=0, le=100)
    """Overage as a share of the unit cost, and the yearly interest on a product that waits for a part."""
    aftermarket_customers: list[str] = Field(["AFM", "aftermarket"], max_length=1000)
    """The customers whose shortage is a lost sale, in any case of letters. All others are assembly."""
    aftermarket_factor: float = Field(4, ge=0, le=1000)
    """An aftermarket shortage costs this many times the unit cost."""
    product_cost: float | None = Field(None, ge=0, le=1e12)
    """The cost of the product that an assembly shortage holds up, for items that have no priced parent."""
    holdup_days: float | None = Field(None, ge=0, le=36_525)
    """How long an assembly shortage holds the product up, for items that have no stock-outs."""
    expediting_rate: float | None = Field(None, ge=0, le=1000)
    """Expediting and overtime when a component is short, as a share of its unit cost."""
    cap_by_waiting_time: bool = False
    """Hold no more of a bought part than is needed while its supplier is late."""
    time_limit_seconds: float = Field(20, gt=0, le=3600)
    """When to stop with the best answer so far. The search stops sooner once it has proved its answer optimal."""


class ValueStreamSummary(Summary):
    """Costs are shortage plus overage, before rounding, over the nodes that have a result."""

    nodes: int
    buffered_nodes: int
    """The nodes that hold safety stock."""
    period: Period
    as_of: date
    total_cost: float
    lower_bound: float
    """Proven: no choice of buffers costs less."""
    gap: float
    """The most that could still be saved, as a share of the total cost."""
    optimal: bool
    """Whether the gap is proved to be under a millionth."""
    current_cost: float | None
    """With today's first fill rates, or else today's safety stock. Null if no node has either."""
    unbuffered_cost: float
    """With no safety stock anywhere."""
    warnings: int


NODES = Table(
    "nodes",
    "One row a node: an item as one customer sees it.",
    (
        ITEM,
        Column("customer", "code", "Who is served; empty is the item's parents", default=""),
        LOCATION,
        Column("performance", "number", "Share delivered in time with all components and no safety stock", share=True),
        Column("quantity", "number", "Quantity needed over a replenishment"),
        Column("shortage_cost", "number", "Cost of one unit short"),
        Column("overage_cost", "number", "Cost of one unit of safety stock"),
        Column("unbuffered_availability", "number", "Performance x the availability of its components", share=True),
        Column("availability", "number", "With its safety stock", required=True, share=True),
        Column("safety_stock", "number", "Quantity x the rise in availability", required=True),
        Column("cost", "number", "Shortage plus overage", required=True),
        Column("current_availability", "number", "Availability today", share=True),
        Column("current_cost", "number", "Shortage plus overage today"),
    ),
    key=("item", "customer"),
    unique=True,
)

KIND = Kind(
    "value_stream",
    "Which nodes of the value streams to buffer against late deliveries.",
    ValueStreamParameters,
    ValueStreamSummary,
    (NODES,),
    needs=("streams",),
    sets_levels=True,
)
