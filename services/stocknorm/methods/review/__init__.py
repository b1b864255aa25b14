"""An audit of today's safety stock against deliveries, availability and quality holds."""

from datetime import date

from pydantic import Field

from stocknorm.methods.kind import Kind, Summary
from stocknorm.parameters import Parameters, Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

ACTIONS = ("keep", "increase", "reduce", "remove", "investigate")
CONTRIBUTORS = ("procurement", "manufacturing", "assembly", "distribution")
ON_TIME_BANDS = ("100%", "90-100%", "80-90%", "<80%", "no_delivery", "unknown")
LATENESS_BANDS = ("<=0", "<=14", ">14", "no_delivery", "unknown")


class ReviewParameters(Parameters):
    window_months: int = Field(6, ge=1, le=120)
    """How far back deliveries and availability count."""
    quality_months: int = Field(12, ge=1, le=120)
    """How far back quality holds count."""
    tolerance_days: float = Field(0.5, ge=0, le=365)
    """Coverage within this many days of what is needed counts as equal to it."""
    product: str | None = Field(None, min_length=1, max_length=1000)
    """Limits `by_delivery` to the safety stock that serves this finished product."""


_CONTRIBUTOR = Column("contributor", "choice", "Who supplies the stock point", True, choices=CONTRIBUTORS)
_VALUE = Column("current_safety_stock_value", "number", "Today's safety stock at unit cost", required=True)

ITEMS = Table(
    "items",
    "One row a stocked stock point. A figure that no record shows is empty.",
    (
        ITEM,
        LOCATION,
        _CONTRIBUTOR,
        Column("deliveries", "integer", "Deliveries in the window that had a due date", required=True),
        Column("on_time_rate", "number", "Share of them that came by that date", share=True),
        Column("lateness_days", "number", "Mean delay of the late ones"),
        Column("first_fill_rate", "number", "Mean share of a period's requirements that stock could meet", share=True),
        Column("quality_days", "number", "Most frequent duration of a quality hold; 0 without any", required=True),
        Column("coverage_days", "number", "Today's safety stock over daily demand"),
        Column("needed_days", "number", "Lateness plus quality delay"),
        Column("area", "choice", "All on time, no deliveries, or some late", choices=("green", "yellow", "red")),
        Column("case", "integer", "Which of the four cases applies"),
        Column("action", "choice", "What to do", required=True, choices=ACTIONS),
        Column("reason", "text", "Why", required=True),
        Column("safety_stock", "number", "After the action; today's under `keep` and `investigate`"),
        Column("reorder_point", "number", "Today's reorder point, moved as far as the safety stock"),
        Column("needed_safety_stock", "number", "Demand over the needed days, within the item's floor and cap"),
        Column("current_safety_stock", "number", "Today's value, from the input"),
        Column("value_change", "number", "Change against today's safety stock, at unit cost"),
    ),
    key=("item", "location"),
    unique=True,
)

BY_PRODUCT = Table(
    "by_product",
    "Today's safety stock by finished product and contributor. A shared part is split by demand.",
    (
        Column("product", "code", "An item with demand of its own; empty for stock that serves none", default=""),
        LOCATION,
        _CONTRIBUTOR,
        _VALUE,
        Column("annual_sales_value", "number", "The whole product's yearly demand at unit cost, on each of its rows"),
    ),
    key=("product", "location", "contributor"),
    unique=True,
)

BY_DELIVERY = Table(
    "by_delivery",
    "Today's safety stock by contributor, on-time delivery and lateness.",
    (
        LOCATION,
        _CONTRIBUTOR,
        Column("on_time_band", "choice", "A band includes its lower edge", True, choices=ON_TIME_BANDS),
        Column("lateness_band", "choice", "In days", required=True, choices=LATENESS_BANDS),
        Column("items", "integer", "Number of stock points", required=True),
        _VALUE,
    ),
    key=("location", "contributor", "on_time_band", "lateness_band"),
    unique=True,
)


class ReviewSummary(Summary):
    """Values cover the stock points that have a unit cost and a safety stock today, and are null if none has."""

    items: int
    period: Period
    as_of: date
    keep: int
    increase: int
    reduce: int
    remove: int
    investigate: int
    current_safety_stock_value: float | None
    safety_stock_value: float | None
    value_change: float | None
    warnings: int


KIND = Kind(
    "review",
    "An audit of today's safety stock against deliveries, availability and quality holds.",
    ReviewParameters,
    ReviewSummary,
    (ITEMS, BY_PRODUCT, BY_DELIVERY),
    needs=("items",),
    sets_levels=True,
)
