"""What a policy delivers on drawn demand and lead times."""

from datetime import date

from stocknorm.methods.kind import Kind, Summary
from stocknorm.methods.simulation.parameters import SimulationParameters
from stocknorm.parameters import Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

POLICY = Column("policy", "code", "The policy's name", required=True)


def _estimated(name: str, about: str) -> tuple[Column, ...]:
    return (
        Column(name, "number", about),
        Column(f"{name}_low", "number", "Lower end of its 95% confidence interval"),
        Column(f"{name}_high", "number", "Upper end"),
    )


_OUTCOME = (
    ITEM,
    LOCATION,
    POLICY,
    Column("reorder_point", "number", "The level that it started with; under echelon norms, the norm"),
    Column("order_quantity", "number", "Empty for an item that orders up to its reorder point"),
    Column("promised_service_level", "number", "What the policy said; for today's values, the item's own goal"),
    *_estimated("service_level", "Share of cycles without a stock-out; empty if no cycle ended"),
    Column("promised_fill_rate", "number", "Likewise"),
    *_estimated("fill_rate", "Share of demand met from stock; empty without demand"),
    Column("cycles", "number", "Cycles in one replication", required=True),
    Column("stockouts", "number", "Cycles with a stock-out in one replication", required=True),
    *_estimated("average_stock", "Mean stock on hand"),
    Column("average_stock_value", "number", "At unit cost"),
    *_estimated("annual_cost", "The sum of those of the next three that are known"),
    Column("annual_holding_cost", "number", "Yearly cost of holding the average stock"),
    Column("annual_shortage_cost", "number", "Yearly cost of units short"),
    Column("annual_order_cost", "number", "Yearly cost of placing orders"),
    Column("demand_mean", "number", "Mean demand that it met in a period"),
    Column("demand_sd", "number", "Its standard deviation, in a simulation"),
    Column("substituted_share", "number", "With substitutes: the share of its demand that they met"),
    Column("wait_days", "number", "With waiting: how long a unit on order waits for components, on average"),
    Column("balanced_share", "number", "For a depot: the share of allocations that evened out its locations"),
    Column("customer_fill_rate", "number", "Share of its own demand met within its `max_service_days`"),
)

ITEMS = Table("items", "One row a stock point, under `policy`.", _OUTCOME, key=("item", "location"), unique=True)
COMPARISON = Table(
    "comparison",
    "With `compare_with`: one row for each stock point and policy.",
    _OUTCOME,
    key=("item", "location", "policy"),
    unique=True,
)
TRACE = Table(
    "trace",
    "For the items in `trace`: the first replication, step by step.",
    (
        ITEM,
        LOCATION,
        POLICY,
        Column("step", "integer", "Counted from 1", required=True),
        Column("date", "date", "The day on which it starts", required=True),
        Column("received", "number", "Arrived at its start", required=True),
        Column("demand", "number", "Asked for", required=True),
        Column("short", "number", "Of that, not met from stock", required=True),
        Column("ordered", "number", "Ordered at its end", required=True),
        Column("stock", "number", "On hand at its end", required=True),
        Column("backorders", "number", "Owed at its end", required=True),
        Column("position", "number", "Stock less backorders plus open orders, after ordering", required=True),
        Column("reorder_point", "number", "In force at its end; empty for a location that takes all it is sent"),
    ),
    key=("item", "location", "policy", "step"),
    unique=True,
)


class Interval(Summary):
    """An estimate with its 95% confidence interval, which a single replication does not have."""

    value: float
    low: float | None
    high: float | None


class PolicyFigures(Summary):
    items: int
    service_level: Interval | None
    """The mean over the items with demand."""
    fill_rate: Interval | None
    """The share of all units demanded."""
    average_stock_value: Interval | None
    annual_cost: Interval | None


class PolicyOutcome(PolicyFigures):
    name: str
    promised_service_level: float | None
    difference: PolicyFigures | None
    """This policy less the first, over the items that both cover and on the same demand."""
    customer_fill_rate: float | None = None
    """The share of all customers' units met within their item's `max_service_days`."""


class EvaluationSummary(Summary):
    """The figures at the top are those of `policy`. Money covers the items whose costs are known."""

    items: int
    period: Period
    as_of: date
    periods: int
    step_days: float
    service_level: float | None
    promised_service_level: float | None
    fill_rate: float | None
    average_stock_value: float | None
    annual_cost: float | None
    below_promise: int
    """Items whose whole confidence interval lies more than a point under the promised service level."""
    policies: list[PolicyOutcome]
    warnings: int
    customer_fill_rate: float | None = None


class SimulationSummary(EvaluationSummary):
    """The figures at the top are those of `policy`. Money covers the items whose costs are known."""

    replications: int


KIND = Kind(
    "simulation",
    "The service, stock and cost that a policy gives on drawn demand and lead times.",
    SimulationParameters,
    SimulationSummary,
    (ITEMS, COMPARISON, TRACE),
)
