"""From a run's target to each item's own."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or, ratio, round_up
from stocknorm.inventory.budget import Choices, allocate
from stocknorm.inventory.costs import cost_optimal_service_level
from stocknorm.inventory.distributions import Distribution
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.risk import banded
from stocknorm.inventory.series import moments
from stocknorm.inventory.service import HIGHEST_SERVICE
from stocknorm.methods.safety_stock.parameters import (
    DEFAULT_SERVICE,
    BudgetTarget,
    ByClass,
    CostTarget,
    CustomerFillRateTarget,
    FillRateTarget,
    RiskTarget,
    SafetyStockParameters,
    Scenario,
)
from stocknorm.methods.safety_stock.sizing import ItemTargets, OrderingPolicy
from stocknorm.network.abc import abc_classes
from stocknorm.network.build import Network


@dataclass(frozen=True)
class SizedItems:
    """The stock points that get a result, and what every target may need of them."""

    network: Network[SafetyStockParameters]
    points: Ints
    mean: Floats
    sd: Floats
    demand: Distribution
    policy: OrderingPolicy
    orders_per_year: Floats

    def numbers(self, column: str) -> Floats:
        return self.network.points.numbers(column)[self.points]

    def fall_back(self, where: Bools, missing: str) -> Floats:
        """The service level for rows that lack what the target needs, and NaN for the others."""
        message = f"It has no {missing}, so it gets its own service_level, or else {DEFAULT_SERVICE:.0%}."
        self.network.warnings.add("fallback", self.points[where & (self.mean > 0)], message)
        return np.where(where, known_or(self.numbers("service_level"), DEFAULT_SERVICE), np.nan)


@dataclass(frozen=True)
class Targeting:
    targets: ItemTargets
    shortage_cost: Floats
    figures: dict[str, Floats] = field(default_factory=dict)
    """How the targets came about, for the explanation."""
    alternatives: dict[str, "Targeting"] = field(default_factory=dict)
    curve: pl.DataFrame | None = None


def set_targets(sized: SizedItems, progress: Progress) -> Targeting:
    target, size = sized.network.parameters.target, len(sized.points)
    if isinstance(target, CostTarget):
        main = _cost(sized, target, target.scenario, warn=True)
        return Targeting(
            main.targets, main.shortage_cost, alternatives={s: _cost(sized, target, s) for s in target.scenarios()}
        )
    if isinstance(target, RiskTarget):
        return _risk(sized, target)
    if isinstance(target, BudgetTarget):
        return _budget(sized, target, progress)
    assert not isinstance(target, CustomerFillRateTarget)
    own = given_targets(sized.network, target.type, target.by_class)[sized.points]
    if isinstance(target, FillRateTarget):
        targets = ItemTargets.of(size, fill_rate=known_or(own, target.value))
    elif target.safety_factor is not None:
        targets = ItemTargets.of(
            size, service_level=own, safety_factor=np.where(np.isnan(own), target.safety_factor, np.nan)
        )
    else:
        targets = ItemTargets.of(size, service_level=known_or(own, target.value or DEFAULT_SERVICE))
    return Targeting(targets, sized.numbers("shortage_cost"))


def given_targets(network: Network[SafetyStockParameters], column: str, by_class: ByClass) -> Floats:
    """Each stock point's own target, or else that of its ABC class; NaN without either."""
    own = network.points.numbers(column)
    if not (values := by_class.model_dump(exclude_none=True)):
        return own
    classes = abc_classes(network)
    message = "It has neither an abc_class nor a unit_cost, so it gets the target's value and not that of a class."
    network.warnings.add(
        "fallback", network.stocked & np.isnan(own) & (classes == "") & (network.demand.mean > 0), message
    )
    return known_or(own, np.array([values.get(name, np.nan) for name in classes.tolist()]))


def _cost(sized: SizedItems, target: CostTarget, scenario: Scenario | None, warn: bool = False) -> Targeting:
    shortage = sized.numbers("shortage_cost")
    if scenario == "late_delivery":
        delay = sized.network.lead.days[sized.points] if target.late_days is None else target.late_days
        shortage = known_or(shortage, (target.late_cost_per_day or 0) * delay)
    elif scenario == "lost_sale":
        margin = target.lost_sale_rate * sized.numbers("unit_cost") if target.lost_sale_rate else 0
        shortage = known_or(shortage, (target.lost_sale_cost or 0) + margin)
    shortage = known_or(shortage, np.nan if target.shortage_cost is None else target.shortage_cost)
    best = cost_optimal_service_level(sized.network.holding_cost[sized.points], shortage, sized.orders_per_year)
    priced = ~np.isnan(best)
    if warn:
        sized.fall_back(~priced, "holding or shortage cost")
        each_cycle = priced & np.isnan(sized.numbers("orders_per_year")) & np.isnan(sized.policy.order_quantity)
        message = "It has no orders_per_year or order quantity, so it is taken to order at every review or period."
        sized.network.warnings.add("fallback", sized.points[each_cycle & (sized.mean > 0)], message)
    usual = known_or(sized.numbers("service_level"), DEFAULT_SERVICE)
    level = known_or(np.clip(best, 1 - HIGHEST_SERVICE, HIGHEST_SERVICE), usual)
    return Targeting(ItemTargets.of(len(best), service_level=level, at_least_mean=priced), shortage)


def _risk(sized: SizedItems, target: RiskTarget) -> Targeting:
    network, size, weights = sized.network, len(sized.points), target.weights
    given = network.points.frame["criticality"].cast(pl.String)[sized.points]
    message = f"It has no criticality, so it counts as {target.default_criticality}."
    network.warnings.add("fallback", sized.points[given.is_null().to_numpy()], message)
    scores = target.criticality_scores.model_dump()
    criticality = given.fill_null(target.default_criticality).replace_strict(scores, return_dtype=pl.Float64).to_numpy()
    variation = _variation(sized)
    fluctuation = banded(variation, **target.fluctuation_bands.model_dump())
    lead_time = banded(network.lead.days[sized.points] / 7, **target.lead_time_bands.model_dump())
    rpn = fluctuation**weights.fluctuation * lead_time**weights.lead_time * criticality**weights.criticality
    figures = {"variation": variation, "fluctuation_score": fluctuation, "lead_time_score": lead_time}
    shortage = sized.numbers("shortage_cost")
    flat = {
        f"flat_{level}": Targeting(ItemTargets.of(size, service_level=np.full(size, level / 100)), shortage)
        for level in (90, 95)
    }
    targets = ItemTargets.of(size, service_level=banded(rpn, **target.service_bands.model_dump()))
    return Targeting(targets, shortage, figures | {"criticality_score": criticality, "rpn": rpn}, flat)


def _variation(sized: SizedItems) -> Floats:
    """The deviation over the mean, by week or by month. An unknown one counts as the highest."""
    variation, demand = known_or(ratio(sized.sd, sized.mean), np.inf), sized.network.demand
    if sized.network.calendar.period != "day":
        return variation
    variation /= np.sqrt(7)
    weeks = demand.history.periods // 7
    measured = sized.points[demand.from_history[sized.points] & (sized.sd == demand.sd[sized.points])]
    for points, *daily in demand.history.blocks(measured if weeks >= 2 else measured[:0]):
        quantity, weight = (days[:, -7 * weeks :].reshape(len(points), weeks, 7).sum(axis=2) for days in daily)
        mean, variance, _ = moments(quantity, weight / 7)
        here = np.searchsorted(sized.points, points)
        variation[here] = known_or(ratio(np.sqrt(variance), np.maximum(mean, 0)), variation[here])
    return variation


def _budget(sized: SizedItems, target: BudgetTarget, progress: Progress) -> Targeting:
    demand, policy, unit_cost = sized.demand, sized.policy, sized.numbers("unit_cost")
    service_level = sized.fall_back(np.isnan(unit_cost), "unit_cost")
    priced, replenishment = np.isnan(service_level), policy.replenishment(demand)
    enough = demand.quantile(known_or(service_level, HIGHEST_SERVICE)) - demand.mean
    highest = np.clip(round_up(enough, policy.whole), policy.floor, policy.cap)
    lowest, share = np.where(priced, round_up(policy.floor, policy.whole), highest), ratio(sized.mean, sized.mean.sum())

    def served(safety_stock: Floats) -> Floats:
        return share * replenishment.fill_rate(round_up(demand.mean + safety_stock, policy.whole))

    choices = Choices(
        served, np.nan_to_num(unit_cost), lowest, np.maximum(round_up(highest, policy.whole), lowest), policy.whole
    )
    stock, value, fill_rate = allocate(choices, target.amount, target.fill_rate, progress)
    if target.amount is not None and value[0] > target.amount:
        sized.network.warnings.add_general("target_missed", f"The items' min_safety_stock alone costs {value[0]:.2f}.")
    if target.fill_rate is not None and share.any() and (best := served(stock).sum()) < target.fill_rate - 1e-9:
        sized.network.warnings.add_general("target_missed", f"The highest fill rate within reach is {best:.4f}.")
    factor = np.where(priced, ratio(stock, demand.sd), np.nan)
    targets = ItemTargets.of(len(stock), service_level=service_level, safety_factor=factor)
    curve = pl.DataFrame({"safety_stock_value": value, "fill_rate": fill_rate})
    return Targeting(targets, sized.numbers("shortage_cost"), curve=curve)
