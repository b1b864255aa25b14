"""The four choices of a safety stock run: pooling, distribution, target and substitution."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stocknorm.parameters import Parameters, Strict

Chance = Annotated[float, Field(gt=0, lt=1)]
Money = Annotated[float, Field(ge=0, le=1e15)]
Criticality = Literal["very_low", "low", "medium", "high", "very_high"]
Scenario = Literal["late_delivery", "lost_sale"]
DEFAULT_SERVICE = 0.95


class ByClass(Strict):
    """Values for A, B and C items. A class that is left out, and an item without one, get `value`."""

    A: Chance | None = None
    B: Chance | None = None
    C: Chance | None = None


class ServiceLevelTarget(Strict):
    """The chance of no stock-out in a cycle. An item's own `service_level` wins."""

    type: Literal["service_level"] = "service_level"
    value: Chance | None = None
    """0.95 unless `safety_factor` is given."""
    safety_factor: float | None = Field(None, ge=0, le=8)
    """Standard deviations to hold, in place of `value`; for the normal distribution."""
    by_class: ByClass = ByClass()

    @model_validator(mode="after")
    def _one_of_two(self) -> Self:
        if self.value is not None and self.safety_factor is not None:
            raise ValueError("Give value or safety_factor, not both.")
        return self


class FillRateTarget(Strict):
    """The share of demand met from stock. An item's own `fill_rate` wins."""

    type: Literal["fill_rate"] = "fill_rate"
    value: Chance = DEFAULT_SERVICE
    by_class: ByClass = ByClass()


class CustomerFillRateTarget(Strict):
    """The share of customers' demand met in time, with the least stock overall. An item's own `fill_rate` wins."""

    type: Literal["customer_fill_rate"] = "customer_fill_rate"
    value: Chance = DEFAULT_SERVICE
    by_class: ByClass = ByClass()


class CostTarget(Strict):
    """The least yearly holding and shortage cost (Persona et al. 2007). An item's own `shortage_cost` wins."""

    type: Literal["cost"] = "cost"
    shortage_cost: Money | None = None
    """Cost of a unit short, for items that get none from their row or the scenario."""
    scenario: Scenario | None = None
    """What a shortage leads to. The summary compares every scenario that has its costs."""
    late_cost_per_day: Money | None = None
    """Late delivery: the cost of one unit for each day of delay."""
    late_days: float | None = Field(None, ge=0, le=3_650)
    """Late delivery: the delay that a shortage causes; by default the item's lead time."""
    lost_sale_cost: Money | None = None
    """Lost sale: a fixed cost for each unit."""
    lost_sale_rate: float | None = Field(None, ge=0, le=1e6)
    """Lost sale: a cost for each unit, as a multiple of its `unit_cost`."""

    def scenarios(self) -> list[Scenario]:
        """The scenarios that have their costs."""
        late: list[Scenario] = ["late_delivery"] if self.late_cost_per_day is not None else []
        return late if self.lost_sale_cost is None and self.lost_sale_rate is None else [*late, "lost_sale"]

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.scenario and self.scenario not in self.scenarios():
            raise ValueError("late_delivery needs late_cost_per_day; lost_sale needs lost_sale_cost or lost_sale_rate.")
        return self


class Bands(Strict):
    """A value up to and including an edge gets the score in the same place. The last score is for all beyond."""

    edges: list[float] = Field(max_length=50)
    scores: list[Annotated[float, Field(gt=0, le=1000)]] = Field(max_length=51)

    @model_validator(mode="after")
    def _fit(self) -> Self:
        if len(self.scores) != len(self.edges) + 1 or any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("Edges must rise, and there must be one score more than edges.")
        return self


class RiskWeights(Strict):
    """The power to which each score is raised. 0 leaves a criterion out."""

    fluctuation: float = Field(1, ge=0, le=10)
    lead_time: float = Field(1, ge=0, le=10)
    criticality: float = Field(1, ge=0, le=10)


class CriticalityScores(Strict):
    very_low: float = Field(1, gt=0, le=1000)
    low: float = Field(3, gt=0, le=1000)
    medium: float = Field(5, gt=0, le=1000)
    high: float = Field(7, gt=0, le=1000)
    very_high: float = Field(9, gt=0, le=1000)


class RiskTarget(Strict):
    """A service level for each item from its risk priority number (Bhonsle, Rossetti and Robinson)."""

    type: Literal["risk"] = "risk"
    fluctuation_bands: Bands = Bands(edges=[0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4], scores=[2, 3, 4, 5, 6, 7, 8, 9])
    """On the deviation over the mean of weekly or monthly demand."""
    lead_time_bands: Bands = Bands(edges=[1, 2, 3, 4, 5, 6, 7, 8], scores=[1, 2, 3, 4, 5, 6, 7, 8, 9])
    """On the lead time in weeks."""
    criticality_scores: CriticalityScores = CriticalityScores()
    service_bands: Bands = Bands(edges=[100, 150, 200, 250, 300], scores=[0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
    """On the risk priority number; the scores are service levels."""
    weights: RiskWeights = RiskWeights()
    default_criticality: Criticality = "medium"
    exclude_classes: list[Literal["A", "B", "C"]] = Field([], max_length=3)
    """ABC classes that get no result."""

    @model_validator(mode="after")
    def _service_levels(self) -> Self:
        if max(self.service_bands.scores) >= 1:
            raise ValueError("The scores of service_bands are service levels, and must be under 1.")
        return self


class BudgetTarget(Strict):
    """The best overall fill rate for an amount of safety stock, or the least safety stock for an overall fill rate."""

    type: Literal["budget"] = "budget"
    amount: Money | None = None
    fill_rate: Chance | None = None

    @model_validator(mode="after")
    def _one_of_two(self) -> Self:
        if (self.amount is None) == (self.fill_rate is None):
            raise ValueError("Give either amount or fill_rate.")
        return self


Target = ServiceLevelTarget | FillRateTarget | CustomerFillRateTarget | CostTarget | RiskTarget | BudgetTarget


class SafetyStockParameters(Parameters):
    target: Target = Field(ServiceLevelTarget(), discriminator="type")
    """What the safety stock is sized for."""
    distribution: Literal["auto", "normal", "gamma", "poisson", "negative_binomial", "empirical"] = "auto"
    """The shape of demand over the lead time. `auto` fits it so that the promised service is what happens."""
    pooling: Literal["exact", "independent", "option_mix", "module_sum"] = "exact"
    """How the demand of parents combines at a component."""
    substitution: Literal["none", "factor", "pooled"] = "none"
    """How substitutes lower the safety stock."""
    volume_error: bool = False
    """With `option_mix`, add the error of the product's forecast to that of the mix."""
    undershoot: bool | None = None
    """Allow for stock being below the reorder point when an order quantity is ordered. By default, only `auto` does."""

    @field_validator("target", mode="before")
    @classmethod
    def _service_level_by_default(cls, target: Any) -> Any:
        return {"type": "service_level"} | target if isinstance(target, dict) else target

    @property
    def safety_factor(self) -> float | None:
        return self.target.safety_factor if isinstance(self.target, ServiceLevelTarget) else None

    @property
    def textbook(self) -> bool:
        return self.distribution != "auto"

    @property
    def accepted_risk(self) -> float:
        target = self.target
        if isinstance(target, ServiceLevelTarget):
            return 1 - max([target.value or DEFAULT_SERVICE, *target.by_class.model_dump(exclude_none=True).values()])
        return super().accepted_risk if isinstance(target, CostTarget | RiskTarget) else 0

    def objection(self) -> str | None:
        if self.distribution == "empirical" and self.pooling != "exact":
            return (
                f"The empirical distribution is the exploded history itself, so it cannot be pooled by {self.pooling}."
            )
        if self.distribution == "empirical" and self.substitution == "pooled":
            return "Pooled substitutes need a distribution of their joint demand; choose another than empirical."
        if self.distribution == "poisson" and self.pooling != "exact":
            return f"A Poisson's variance is its mean, so {self.pooling} pooling would change nothing."
        if self.safety_factor is not None and (self.distribution not in ("auto", "normal") or self.undershoot):
            return "A safety_factor stands for a service level only under a plain normal distribution; give value."
        if self.volume_error and self.pooling != "option_mix":
            return "volume_error belongs to option_mix pooling; the others include that error already."
        if isinstance(self.target, CustomerFillRateTarget) and (self.substitution != "none" or self.pooling != "exact"):
            return (
                "customer_fill_rate simulates the network as it is, so it takes neither substitution nor other pooling."
            )
        if isinstance(self.target, BudgetTarget) and self.substitution == "factor":
            return "The substitution factor would undo the budget's allocation; use pooled substitution."
        return None
