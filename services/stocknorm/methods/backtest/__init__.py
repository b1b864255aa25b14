"""What policies would have delivered on the demand that happened."""

from datetime import date

from pydantic import Field

from stocknorm.methods.kind import Kind
from stocknorm.methods.simulation import COMPARISON, ITEMS, POLICY, TRACE, EvaluationSummary
from stocknorm.methods.simulation.parameters import EvaluationParameters, SafetyStockPolicy
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table


class BacktestParameters(EvaluationParameters):
    periods: int | None = Field(None, ge=1, le=3_660)
    """How many of the latest periods to replay; by default half the history, and a year at most."""
    refit_every: int | None = Field(None, ge=1, le=3_660)
    """The periods between two fits; by default a quarter of those replayed."""

    def objection(self) -> str | None:
        if any(isinstance(policy, SafetyStockPolicy) and policy.as_of for policy in self.policies):
            return "A backtest sets as_of for each fit, so a policy cannot have its own."
        return super().objection()


DECISIONS = Table(
    "decisions",
    "The levels that each policy set at each fit, from the data before that date.",
    (
        ITEM,
        LOCATION,
        POLICY,
        Column("date", "date", "The day of the fit", required=True),
        Column("reorder_point", "number", "Under echelon norms, the norm", required=True),
        Column("order_quantity", "number", "Empty for an item that orders up to its reorder point"),
        Column("promised_service_level", "number", "What the policy said then"),
    ),
    key=("item", "location", "policy", "date"),
    unique=True,
)


class BacktestSummary(EvaluationSummary):
    """The figures at the top are those of `policy`. Money covers the items whose costs are known."""

    first_date: date
    last_date: date
    fits: int


KIND = Kind(
    "backtest",
    "Replays history under today's values, the textbook formula and a policy that is refitted on the past only.",
    BacktestParameters,
    BacktestSummary,
    (ITEMS, COMPARISON, DECISIONS, TRACE),
    needs=("demand",),
)
