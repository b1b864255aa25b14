"""From a run's target to each row's goal."""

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
    CostTarget,
    FillRateTarget,
    RiskTarget,
    SafetyStockParameters,
    Scenario,
)
from stocknorm.methods.safety_stock.sizing import Goal, Rules
from stocknorm.network.build import Network


@dataclass(frozen=True)
class Rows:
    """The stock points that get a result, and what every target may need of them."""

    network: Network[SafetyStockParameters]
    points: Ints
    mean: Floats
    sd: Floats
    demand: Distribution
    rules: Rules
    orders_per_year: Floats

    def numbers(self, column: str) -> Floats:
        return self.network.points.numbers(column)[self.points]

    def fall_back(self, where: Bools, missing: str) -> Floats:
        """The service level for rows that lack what the target needs, and NaN for the others."""
        message = f"It has no {missing}, so it gets its own service_level, or else {DEFAULT_SERVICE:.0%}."
        self.network.warnings.add("fallback", self.points[where & (self.mean > 0)], message)
        return np.where(where, known_or(self.numbers("service_level"), DEFAULT_SERVICE), np.nan)


@dataclass(frozen=True)
class Aim:
    goal: Goal
    shortage_cost: Floats
    figures: dict[str, Floats] = field(default_factory=dict)
    """How the goal came about, for the explanation."""
    alternatives: dict[str, "Aim"] = field(default_factory=dict)
    curve: pl.DataFrame | None = None


def aim(rows: Rows, progress: Progress) -> Aim:
    target, size = rows.network.parameters.target, len(rows.points)
    if isinstance(target, CostTarget):
        main = _cost(rows, target, target.scenario, warn=True)
        return Aim(main.goal, main.shortage_cost, alternatives={s: _cost(rows, target, s) for s in target.scenarios()})
    if isinstance(target, RiskTarget):
        return _risk(rows, target)
    if isinstance(target, BudgetTarget):
        return _budget(rows, target, progress)
    own = rows.numbers("service_level")
    if isinstance(target, FillRateTarget):
        goal = Goal.of(size, fill_rate=known_or(rows.numbers("fill_rate"), target.value))
    elif target.safety_factor is not None:
        goal = Goal.of(size, service_level=own, safety_factor=np.where(np.isnan(own), target.safety_factor, np.nan))
    else:
        goal = Goal.of(size, service_level=known_or(own, target.value or DEFAULT_SERVICE))
    return Aim(goal, rows.numbers("shortage_cost"))


def _cost(rows: Rows, target: CostTarget, scenario: Scenario | None, warn: bool = False) -> Aim:
    shortage = rows.numbers("shortage_cost")
    if scenario == "late_delivery":
        delay = rows.network.lead.days[rows.points] if target.late_days is None else target.late_days
        shortage = known_or(shortage, (target.late_cost_per_day or 0) * delay)
    elif scenario == "lost_sale":
        margin = target.lost_sale_rate * rows.numbers("unit_cost") if target.lost_sale_rate else 0
        shortage = known_or(shortage, (target.lost_sale_cost or 0) + margin)
    shortage = known_or(shortage, np.nan if target.shortage_cost is None else target.shortage_cost)
    best = cost_optimal_service_level(rows.network.holding_cost[rows.points], shortage, rows.orders_per_year)
    priced = ~np.isnan(best)
    if warn:
        rows.fall_back(~priced, "holding or shortage cost")
        each_cycle = priced & np.isnan(rows.numbers("orders_per_year")) & np.isnan(rows.rules.order_quantity)
        message = "It has no orders_per_year or order quantity, so it is taken to order at every review or period."
        rows.network.warnings.add("fallback", rows.points[each_cycle & (rows.mean > 0)], message)
    usual = known_or(rows.numbers("service_level"), DEFAULT_SERVICE)
    level = known_or(np.clip(best, 1 - HIGHEST_SERVICE, HIGHEST_SERVICE), usual)
    return Aim(Goal.of(len(best), service_level=level, at_least_mean=priced), shortage)


def _risk(rows: Rows, target: RiskTarget) -> Aim:
    network, size, weights = rows.network, len(rows.points), target.weights
    given = network.points.frame["criticality"].cast(pl.String)[rows.points]
    message = f"It has no criticality, so it counts as {target.default_criticality}."
    network.warnings.add("fallback", rows.points[given.is_null().to_numpy()], message)
    scores = target.criticality_scores.model_dump()
    criticality = given.fill_null(target.default_criticality).replace_strict(scores, return_dtype=pl.Float64).to_numpy()
    variation = _variation(rows)
    fluctuation = banded(variation, **target.fluctuation_bands.model_dump())
    lead_time = banded(network.lead.days[rows.points] / 7, **target.lead_time_bands.model_dump())
    rpn = fluctuation**weights.fluctuation * lead_time**weights.lead_time * criticality**weights.criticality
    figures = {"variation": variation, "fluctuation_score": fluctuation, "lead_time_score": lead_time}
    shortage = rows.numbers("shortage_cost")
    flat = {
        f"flat_{level}": Aim(Goal.of(size, service_level=np.full(size, level / 100)), shortage) for level in (90, 95)
    }
    goal = Goal.of(size, service_level=banded(rpn, **target.service_bands.model_dump()))
    return Aim(goal, shortage, figures | {"criticality_score": criticality, "rpn": rpn}, flat)


def _variation(rows: Rows) -> Floats:
    """The deviation over the mean, by week or by month. An unknown one counts as the highest."""
    variation, demand = known_or(ratio(rows.sd, rows.mean), np.inf), rows.network.demand
    if rows.network.calendar.period != "day":
        return variation
    variation /= np.sqrt(7)
    weeks = demand.history.periods // 7
    measured = rows.points[demand.from_history[rows.points] & (rows.sd == demand.sd[rows.points])]
    for points, *daily in demand.history.blocks(measured if weeks >= 2 else measured[:0]):
        quantity, weight = (days[:, -7 * weeks :].reshape(len(points), weeks, 7).sum(axis=2) for days in daily)
        mean, variance, _ = moments(quantity, weight / 7)
        here = np.searchsorted(rows.points, points)
        variation[here] = known_or(ratio(np.sqrt(variance), np.maximum(mean, 0)), variation[here])
    return variation


def _budget(rows: Rows, target: BudgetTarget, progress: Progress) -> Aim:
    demand, rules, unit_cost = rows.demand, rows.rules, rows.numbers("unit_cost")
    service_level = rows.fall_back(np.isnan(unit_cost), "unit_cost")
    priced, replenishment = np.isnan(service_level), rules.replenishment(demand)
    enough = demand.quantile(known_or(service_level, HIGHEST_SERVICE)) - demand.mean
    highest = np.clip(round_up(enough, rules.whole), rules.floor, rules.cap)
    lowest, share = np.where(priced, round_up(rules.floor, rules.whole), highest), ratio(rows.mean, rows.mean.sum())

    def served(safety_stock: Floats) -> Floats:
        return share * replenishment.fill_rate(round_up(demand.mean + safety_stock, rules.whole))

    choices = Choices(
        served, np.nan_to_num(unit_cost), lowest, np.maximum(round_up(highest, rules.whole), lowest), rules.whole
    )
    stock, value, fill_rate = allocate(choices, target.amount, target.fill_rate, progress)
    if target.amount is not None and value[0] > target.amount:
        rows.network.warnings.add_general("target_missed", f"The items' min_safety_stock alone costs {value[0]:.2f}.")
    if target.fill_rate is not None and share.any() and (best := served(stock).sum()) < target.fill_rate - 1e-9:
        rows.network.warnings.add_general("target_missed", f"The highest fill rate within reach is {best:.4f}.")
    factor = np.where(priced, ratio(stock, demand.sd), np.nan)
    goal = Goal.of(len(stock), service_level=service_level, safety_factor=factor)
    curve = pl.DataFrame({"safety_stock_value": value, "fill_rate": fill_rate})
    return Aim(goal, rows.numbers("shortage_cost"), curve=curve)
