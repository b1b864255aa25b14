"""The steps from a target to the level that it asks for, and from the reorder point to its service."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stocknorm.inventory.families import in_effect
from stocknorm.inventory.service import HIGHEST_SERVICE
from stocknorm.inventory.substitution import family_variance
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.safety_stock.parameters import CostTarget, RiskTarget, SafetyStockParameters
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand
from stocknorm.methods.safety_stock.substitutes import family_figures
from stocknorm.network.lots import cycle_periods

CDF = {
    "normal": "NORM.S.DIST(({x} - {mean}) / {sd}, TRUE)",
    "gamma": "GAMMA.DIST({x}, {mean}^2 / {sd}^2, {sd}^2 / {mean}, TRUE)",
    "poisson": "POISSON.DIST({x}, {mean}, TRUE)",
    "negative_binomial": "BETA.DIST({mean} / {sd}^2, {mean}^2 / ({sd}^2 - {mean}), INT({x}) + 1, TRUE)",
}
QUANTILE = {
    "normal": "{mean} + NORM.S.INV({p}) * {sd}",
    "gamma": "GAMMA.INV({p}, {mean}^2 / {sd}^2, {sd}^2 / {mean})",
}


@dataclass(frozen=True)
class Case:
    """One stock point: its `row` of the result, and the `work` that the run kept of it."""

    job: Job[SafetyStockParameters]
    result: Result
    point: int
    row: dict[str, Any]
    work: dict[str, Any]
    lead_time_demand: LeadTimeDemand

    @property
    def parameters(self) -> SafetyStockParameters:
        return self.job.parameters

    @property
    def from_series(self) -> bool:
        fitted = self.result.workings["evidence"]["point"]
        return self.lead_time_demand.tabulated is not None or self.point in fitted

    @property
    def pooled(self) -> bool:
        return not math.isnan(self.work["pool_share"])

    @property
    def family(self) -> str:
        lead_time_demand = self.lead_time_demand
        moments = (
            (lead_time_demand.pool_mean, lead_time_demand.pool_sd)
            if self.pooled
            else (lead_time_demand.mean, lead_time_demand.sd)
        )
        return str(in_effect(lead_time_demand.family, *moments)[0])

    def number(self, column: str) -> float:
        return float(self.job.network.points.numbers(column)[self.point])

    def give_once(self, sheet: Explanation, column: str) -> None:
        if column not in sheet.values():
            sheet.given(column, self.number(column), "items")

    def rounded(self, formula: str) -> str:
        return f"ROUNDUP({formula}, 0)" if self.work["whole"] else formula


def explain_order_quantity(sheet: Explanation, case: Case) -> None:
    if case.row["order_quantity"] is None:
        return
    if case.number("order_quantity") > 0:
        sheet.given("typed_order_quantity", case.number("order_quantity"), "items")
        formula = "typed_order_quantity"
    elif case.number("order_cost") * case.job.network.holding_cost[case.point] * case.row["demand_mean"] > 0:
        case.give_once(sheet, "order_cost")
        _holding_cost(sheet, case)
        formula = "SQRT(2 * demand_mean * 365.25 / period_days * order_cost / holding_cost)"
    else:
        formula = "demand_mean * review_days / period_days" if case.number("review_days") > 0 else "demand_mean"
    if case.number("min_order_quantity") > 0:
        case.give_once(sheet, "min_order_quantity")
        formula = f"MAX({formula}, min_order_quantity)"
    if case.number("order_multiple") > 0:
        case.give_once(sheet, "order_multiple")
        formula = f"ROUNDUP({formula} / order_multiple, 0) * order_multiple"
    sheet.step("order_quantity", case.rounded(formula), case.row["order_quantity"], "The quantity to order")


def _holding_cost(sheet: Explanation, case: Case) -> None:
    if "holding_cost" in sheet.values() or not math.isnan(case.number("holding_cost")):
        return case.give_once(sheet, "holding_cost")
    own = not math.isnan(rate := case.number("holding_rate"))
    case.give_once(sheet, "unit_cost")
    sheet.given("holding_rate", rate if own else case.parameters.holding_rate, "items" if own else "the run")
    cost = case.job.network.holding_cost[case.point]
    return sheet.step("holding_cost", "unit_cost * holding_rate", cost, "The cost of holding a unit for a year")


def explain_target(sheet: Explanation, case: Case) -> None:
    """Add the target and `target_level`, the reorder point that it asks for."""
    work, level = case.work, case.work["target_level"]
    shape = _shape(sheet, case)
    if not math.isnan(work["goal_fill_rate"]):
        own = not math.isnan(case.number("fill_rate"))
        sheet.given("target_fill_rate", work["goal_fill_rate"], "items" if own else "the run's target")
        sheet.given("target_level", level, "the least reorder point whose fill rate, as worked out below, reaches it")
    elif not math.isnan(work["goal_safety_factor"]):
        shared = "its share of the budget: one more unit would add less fill rate for the money than any unit bought"
        source = shared if case.parameters.target.type == "budget" else "the run's target"
        sheet.given("safety_factor", work["goal_safety_factor"], source)
        sd = "pool_share * pool_sd" if case.pooled else "lead_time_demand_sd"
        if case.family == "poisson" and not case.from_series:
            sd = "pool_share * SQRT(pool_demand)" if case.pooled else "SQRT(lead_time_demand)"
        sheet.step("target_level", f"lead_time_demand + safety_factor * {sd}", level, "The level that this asks for")
    else:
        explain_service_target(sheet, case)
        levels = [_quantile(sheet, name, *rest) for name, *rest in shape]
        floor = "lead_time_demand" if work["goal_at_least_mean"] else "0"
        sheet.step("target_level", f"MAX({', '.join(levels)}, {floor})", level, "The level that the target asks for")


def _shape(sheet: Explanation, case: Case) -> list[tuple[Any, ...]]:
    """The distributions that must be covered: step name, family, names of its moments, and quantile at the target."""
    work, lead_time_demand = case.work, case.lead_time_demand
    chance = np.nan_to_num([work["goal_service_level"]], nan=0.5)
    plain, *undershot = (float(part.quantile(chance)[0]) for _, part in lead_time_demand.distribution.groups)
    family = "tabulated" if lead_time_demand.tabulated else case.family
    shape: list[tuple[Any, ...]] = [("demand_level", family, "lead_time_demand", "lead_time_demand_sd", plain, "{}")]
    if case.pooled:
        sheet.given("pool_demand", work["pool_mean"], "the mean over the exposure of it and its mutual substitutes")
        sheet.given("pool_sd", work["pool_sd"], "the deviation of their joint demand, correlation included")
        sheet.given("pool_share", work["pool_share"], "its deviation over the sum of theirs")
        level = work["pool_mean"] + (plain - work["mean"]) / work["pool_share"]
        own = "lead_time_demand + pool_share * ({} - pool_demand)"
        shape = [("pool_level", family, "pool_demand", "pool_sd", level, own)]
    if undershot:
        (family,), (mean,), (sd,) = lead_time_demand.with_undershoot
        source = "half of (variance / mean of demand, less one if it comes in pieces)"
        sheet.given(
            "undershoot", work["undershoot"], f"how far stock has passed the reorder point at an order: {source}"
        )
        base = "(pool_share * pool_sd)" if case.pooled else "lead_time_demand_sd"
        formula = f"SQRT({base}^2 + undershoot^2{' + undershoot' * work['countable']})"
        sheet.step("covered", "lead_time_demand + undershoot", mean, "Mean demand plus the undershoot")
        sheet.step("covered_sd", formula, sd, f"Its deviation; its distribution is taken as {family}")
        shape.append(("undershoot_level", family, "covered", "covered_sd", undershot[0], "{}"))
    return shape


def _quantile(sheet: Explanation, name: str, family: str, mean: str, sd: str, level: float, use: str) -> str:
    if family in QUANTILE:
        formula = QUANTILE[family].format(mean=mean, sd=sd, p="target_service_level")
        sheet.step(name, formula, level, f"The {family} distribution's quantile at that service level")
    elif family in CDF:
        check = CDF[family].format(x="n", mean=mean, sd=sd)
        sheet.given(name, level, f"the least whole n at which {check} reaches target_service_level")
    else:
        sheet.given(name, level, "the fitted distribution's quantile at target_service_level")
    return use.format(name)


def explain_service_target(sheet: Explanation, case: Case) -> None:
    target, work, goal = case.parameters.target, case.work, case.work["goal_service_level"]
    if isinstance(target, RiskTarget):
        sheet.given("variation", work["variation"], "deviation over mean of weekly or monthly demand")
        sheet.given("fluctuation_score", work["fluctuation_score"], "the band of that variation")
        sheet.given("lead_time_score", work["lead_time_score"], "the band of the lead time in weeks")
        sheet.given("criticality_score", work["criticality_score"], "the score of its criticality")
        powers = (f"{name}_score" + f"^{weight:g}" * (weight != 1) for name, weight in target.weights)
        sheet.step("rpn", " * ".join(powers), work["rpn"], "The risk priority number")
        sheet.given("target_service_level", goal, "the band of the risk priority number")
    elif isinstance(target, CostTarget) and work["goal_at_least_mean"]:
        _holding_cost(sheet, case)
        own = not math.isnan(case.number("shortage_cost"))
        sheet.given("shortage_cost", work["shortage_cost"], "items" if own else target.scenario or "the run's target")
        own = not math.isnan(case.number("orders_per_year"))
        derived = "yearly demand over the order quantity" if case.row["order_quantity"] else "one order a cycle"
        sheet.given("orders_per_year", work["orders_per_year"], "items" if own else derived)
        formula = "orders_per_year * shortage_cost / (orders_per_year * shortage_cost + holding_cost)"
        if 1 - HIGHEST_SERVICE < goal < HIGHEST_SERVICE:
            sheet.step("target_service_level", formula, goal, "The service level with the least yearly cost")
        else:
            sheet.given("target_service_level", goal, f"{formula}, kept a millionth away from 0 and 1")
    else:
        own = not math.isnan(case.number("service_level"))
        sheet.given("target_service_level", goal, "items" if own else "the run's target for it, or the default")


def explain_substitution(sheet: Explanation, case: Case) -> None:
    count, size = family_figures(case.job.network, case.job.tables["substitutes"])
    variance = family_variance(size[case.result.workings["steps"]["point"].to_numpy()])
    if math.isnan(size[case.point]) or not variance:
        return sheet.given("substitution_factor", 1.0, "it has no family")
    sheet.given("substitute_count", count[case.point], "items, or else counted in substitutes")
    sheet.given("family_variance", variance, "(the sum of all family sizes - 1) / the number of items with a family")
    about = "Substitutes are taken never to be short; the service level below is the item's own"
    formula = "EXP(0 - substitute_count^2 / (2 * family_variance))"
    return sheet.step("substitution_factor", formula, case.work["substitution_factor"], about)


def explain_service(sheet: Explanation, case: Case) -> None:
    """Add the service level and fill rate that the reorder point gives."""
    row, work, sd = case.row, case.work, "lead_time_demand_sd"
    if not math.isclose(work["true_sd"], work["sd"]):
        sheet.given(sd := "true_sd", work["true_sd"], "the deviation over the exposure with every covariance")
    plain = not (case.from_series or case.pooled or work["undershoot"] or (sd == "true_sd" and case.family != "normal"))
    if plain and work["true_sd"]:
        formula = CDF[case.family].format(x="reorder_point", mean="lead_time_demand", sd=sd)
        sheet.step("service_level", formula, row["service_level"], "The chance of no stock-out in a cycle")
    else:
        sheet.given("service_level", row["service_level"], "the chance that demand stays within the reorder point")

    demand = case.lead_time_demand.rescaled(case.lead_time_demand.mean, np.array([work["true_sd"]])).distribution
    level, quantity = np.array([row["reorder_point"]]), row["order_quantity"]
    short = float(demand.loss(level)[0])
    if plain and case.family == "normal" and work["true_sd"]:
        k = (row["reorder_point"] - work["mean"]) / work["true_sd"]
        sheet.step("k", f"(reorder_point - lead_time_demand) / {sd}", k, "The reorder point in deviations")
        formula = f"{sd} * (NORM.S.DIST(k, FALSE) - k * (1 - NORM.S.DIST(k, TRUE)))"
        sheet.step("short", formula, short, "Expected backlog at the end of a cycle")
    else:
        sheet.given("short", short, "expected demand beyond the reorder point")
    if quantity:
        sheet.given(
            "carried", demand.loss(level + quantity)[0], "expected demand beyond reorder point + order quantity"
        )
        cycle = "order_quantity"
    elif work["mean"]:
        length = min(cycle_periods(case.job.network)[case.point], case.job.network.exposure[case.point])
        carried = demand.loss_within(level, np.array([1 - work["cycle_share"]]))[0]
        sheet.given("carried", carried, "expected backlog at the start of a cycle")
        sheet.given("cycle_share", work["cycle_share"], f"{length:g} period(s) between orders, over the exposure")
        cycle = "(lead_time_demand * cycle_share)"
    else:
        return
    sheet.step(
        "fill_rate", f"MIN(MAX(1 - (short - carried) / {cycle}, 0), 1)", row["fill_rate"], "The share met from stock"
    )
