"""The inventory that targets allow, set against the stock on hand."""

from datetime import date

from stocknorm.methods.efficient_inventory.parameters import EfficientInventoryParameters
from stocknorm.methods.kind import Kind, Summary
from stocknorm.parameters import Period
from stocknorm.tables.catalog import BUCKETS
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

_COMPARISON = (
    Column("efficient_value", "number", "Target inventory at unit cost"),
    Column("actual_value", "number", "Stock on hand at unit cost"),
    Column("difference", "number", "Efficient less actual value: negative where there is too much"),
)
_VALUES = (
    *_COMPARISON,
    Column("annual_usage_value", "number", "Yearly demand at unit cost"),
    Column("waste_value", "number", "Stock outside the buckets cycle, safety and wip"),
    Column("active_value", "number", "Stock that is not excess, slow or dead"),
    Column("excess_value", "number", "Stock beyond two years of demand, or booked as excess"),
    Column("slow_value", "number", "Stock of items unused for six months"),
    Column("dead_value", "number", "Stock of items unused for twelve months"),
)
VALUES = [column.name for column in _VALUES]
_RATIOS = (
    Column("efficient_turns", "number", "Yearly usage over the efficient value"),
    Column("actual_turns", "number", "Yearly usage over the actual value"),
    Column("inventory_quality_ratio", "number", "Active over actual value", share=True),
)

ITEMS = Table(
    "items",
    "One row a stocked stock point. Values are empty without a unit cost.",
    (
        ITEM,
        LOCATION,
        Column("abc_class", "choice", "Its own class, else by yearly value", choices=("A", "B", "C")),
        Column("annual_demand", "number", "Demand in a year, with all that it supplies", required=True),
        Column("cycle_stock", "number", "Target cycle or finished stock", required=True),
        Column("wip", "number", "Target work in process", required=True),
        Column("safety_stock", "number", "From the earlier run, else today's", required=True),
        Column("efficient_quantity", "number", "The sum of those three", required=True),
        Column("actual_quantity", "number", "Stock on hand in all buckets"),
        Column("idle_days", "number", "Days since its last use; 0 if use is stated or forecast, empty without history"),
        *_VALUES,
        *_RATIOS,
    ),
    key=("item", "location"),
    unique=True,
)

LOCATIONS = Table(
    "locations",
    "Totals for each location.",
    (LOCATION, Column("items", "integer", "Number of stock points", required=True), *_VALUES, *_RATIOS),
    key=("location",),
    unique=True,
)

BY_BUCKET = Table(
    "buckets",
    "Target against actual for each location and bucket. Only cycle, safety and wip have a target above zero.",
    (LOCATION, Column("bucket", "choice", "As booked in stock", required=True, choices=BUCKETS), *_COMPARISON),
    key=("location", "bucket"),
    unique=True,
)


class EfficientInventorySummary(Summary):
    """Over the stock points that have a unit cost. What rests on stock on hand is null without the table `stock`."""

    items: int
    period: Period
    as_of: date
    efficient_value: float | None
    actual_value: float | None
    difference: float | None
    """Efficient less actual value: negative where there is too much."""
    annual_usage_value: float | None
    efficient_turns: float | None
    actual_turns: float | None
    inventory_quality_ratio: float | None
    """The share of the actual value that is not excess, slow or dead."""
    active_value: float | None
    excess_value: float | None
    slow_value: float | None
    dead_value: float | None
    waste_value: float | None
    """Stock outside the buckets cycle, safety and wip."""
    warnings: int


KIND = Kind(
    "efficient_inventory",
    "The inventory that targets allow, set against the stock on hand.",
    EfficientInventoryParameters,
    EfficientInventorySummary,
    (ITEMS, LOCATIONS, BY_BUCKET),
    needs=("items",),
)
