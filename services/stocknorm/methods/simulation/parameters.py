"""What to evaluate, and under which rules."""

from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import Field, model_validator

from stocknorm.methods.safety_stock.parameters import Money, SafetyStockParameters
from stocknorm.parameters import Parameters, Strict


class NamedPolicy(Strict):
    name: str | None = Field(None, min_length=1, max_length=60)
    """What the results call it; by default its source."""


class CurrentPolicy(NamedPolicy):
    """Today's values: `current_reorder_point`, or else `current_safety_stock` on top of mean demand."""

    source: Literal["current"]


class RunPolicy(NamedPolicy):
    """The levels of an earlier safety_stock, echelon or review run."""

    source: Literal["run"]
    run: UUID | None = None
    """Left out where the library or the command line hands over the result as `basis`."""


class SafetyStockPolicy(NamedPolicy, SafetyStockParameters):
    """Levels sized for this run. A shared parameter left at its default takes the run's value, except `what_if`."""

    source: Literal["safety_stock"]


Policy = Annotated[CurrentPolicy | RunPolicy | SafetyStockPolicy, Field(discriminator="source")]


class Selection(Strict):
    """An item at one location, or without one at all of them. A bare item code does as well."""

    item: str
    location: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_code(cls, given: Any) -> Any:
        return {"item": given} if isinstance(given, str) else given


class EvaluationParameters(Parameters):
    """What `simulation` and `backtest` share."""

    policy: Policy = SafetyStockPolicy(source="safety_stock")
    """The stock levels to evaluate."""
    compare_with: list[Policy] | None = Field(None, max_length=4)
    """Policies that face the same demand and lead times. In a backtest, by default today's and the textbook's."""
    shortages: Literal["backorders", "lost_sales"] = "backorders"
    """Whether demand that finds no stock waits or goes away."""
    wait_for_components: bool | None = None
    """Orders draw on the stock of components and source locations, and start only when that is there. By default only
    if a policy is sized for `customer_fill_rate`."""
    use_substitutes: bool | None = None
    """An item that is short takes from its `substitutes`. By default only if a policy counts on substitution."""
    send_back: bool = False
    """Under echelon norms, a stock point above its norm returns the excess to its supplier, the system included."""
    shortage_cost: Money | None = None
    """Cost of a unit short, for items without their own."""
    stock_measured: Literal["throughout", "at_start", "at_end"] = "throughout"
    """When in each step the stock counts toward `average_stock`."""
    items: list[Selection] = Field([], max_length=1000)
    """Evaluate only these; by default all."""
    trace: list[Selection] = Field([], max_length=20)
    """The items whose course goes into the `trace` table."""

    @property
    def textbook(self) -> bool:
        return not isinstance(self.policy, SafetyStockPolicy) or self.policy.textbook

    @property
    def policies(self) -> list[CurrentPolicy | RunPolicy | SafetyStockPolicy]:
        return [self.policy, *(self.compare_with or [])]

    @property
    def policy_names(self) -> list[str]:
        """A name that is taken already gets the policy's number."""
        names: list[str] = []
        for number, policy in enumerate(self.policies, 1):
            name = policy.name or policy.source
            while name in names:
                name = f"{name}_{number}"
            names.append(name)
        return names

    def basis_run(self) -> UUID | Literal["given"] | None:
        return next((policy.run or "given" for policy in self.policies if isinstance(policy, RunPolicy)), None)

    def objection(self) -> str | None:
        if len({policy.run for policy in self.policies if isinstance(policy, RunPolicy)}) > 1:
            return "Only one earlier run can be evaluated at a time. Give the others as safety_stock policies."
        return None


class SimulationParameters(EvaluationParameters):
    distribution: Literal["auto", "normal", "gamma", "poisson", "negative_binomial", "empirical"] = "auto"
    """How demand is drawn. `auto` takes the mean and deviation that safety_stock expects; the others take history's."""
    periods: int | None = Field(None, ge=1, le=1_000_000)
    """The length of one replication; by default a year."""
    replications: int | None = Field(None, ge=1, le=10_000)
    """By default 200, and down to 10 for a large plant."""
    steps_per_period: int | None = Field(None, ge=1, le=100)
    """By default the fewest that make every lead time a whole number of steps, or else one a day."""
    opening_stock: Literal["policy", "stock"] = "policy"
    """Start in the policy's steady state, or from the `stock` table with nothing on order."""
    warm_up_periods: int | None = Field(None, ge=0, le=10_000)
    """Periods run before any is counted: by default the longest lead time, and none when starting from `stock`."""
