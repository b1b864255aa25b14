"""Where in a whole network to hold safety stock, by the guaranteed-service model."""

from datetime import date
from typing import Literal

from pydantic import Field

from stocknorm.methods.kind import Kind, Summary
from stocknorm.parameters import Parameters, Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table


class PlacementParameters(Parameters):
    service_level: float = Field(0.95, gt=0, lt=1)
    """The chance that demand stays within its bound, for sold items without their own."""
    max_service_days: float = Field(0, ge=0, le=36_525)
    """The longest delivery time that a sold item may quote, unless it has its own."""
    pooling: Literal["independent", "exact"] = "independent"
    """Whether end items are taken as uncorrelated, or as correlated as their history or `correlations` shows."""
    time_limit_seconds: float = Field(30, gt=0, le=3600)
    """When to stop with the best answer so far. The search stops sooner once it has proved its answer optimal."""


class PlacementSummary(Summary):
    """Costs are yearly, and cover the items that have a holding cost."""

    items: int
    buffered_items: int
    """The items that hold safety stock."""
    period: Period
    as_of: date
    annual_holding_cost: float | None
    """The sum over `items`; null if none has a holding cost."""
    model_cost: float
    """What the search minimises: that cost before rounding and `min_safety_stock`."""
    lower_bound: float
    """Proven: no service times have a lower model cost."""
    gap: float
    """The most that could still be saved, as a share of the model cost."""
    optimal: bool
    """Whether the gap is proved to be under a millionth."""
    buffer_everywhere_cost: float
    """The model cost if every stage delivered at once from its own stock."""
    current_annual_holding_cost: float | None
    """Of today's safety stock, over the items that have one."""
    warnings: int


ITEMS = Table(
    "items",
    "One row a stocked stock point.",
    (
        ITEM,
        LOCATION,
        Column("lead_time_days", "number", "Its own lead time"),
        Column("service_days", "number", "The delivery time that it quotes", required=True),
        Column("inbound_service_days", "number", "Its wait for its slowest supplier", required=True),
        Column("net_days", "number", "Wait, lead time and review interval, less service time", required=True),
        Column("safety_stock", "number", "Buffer against demand over the net time", required=True),
        Column("reorder_point", "number", "Base stock: safety stock plus mean demand over the net time", True),
        Column("annual_holding_cost", "number", "Yearly cost of holding the safety stock"),
        Column("current_safety_stock", "number", "Today's value, from the input"),
    ),
    key=("item", "location"),
    unique=True,
)

KIND = Kind(
    "placement",
    "Where in a whole network to hold safety stock.",
    PlacementParameters,
    PlacementSummary,
    (ITEMS,),
    sets_levels=True,
)
