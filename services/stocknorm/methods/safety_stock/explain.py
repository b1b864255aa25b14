"""The explanation of one stock point's safety stock, as steps that a planner can redo."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.families import exposure_deviation
from stocknorm.inventory.lots import LEVELS as LOT_LEVELS
from stocknorm.methods.explain_network import explain_exposure, row_in
from stocknorm.methods.explanation import CurvePoint, Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.safety_stock.explain_auto import explain_auto
from stocknorm.methods.safety_stock.explain_demand import explain_demand
from stocknorm.methods.safety_stock.explain_linked import (
    explain_customers,
    explain_given_service,
    explain_lots,
    explain_planned,
)
from stocknorm.methods.safety_stock.explain_target import (
    Case,
    explain_order_quantity,
    explain_service,
    explain_substitution,
    explain_target,
)
from stocknorm.methods.safety_stock.explain_today import explain_today
from stocknorm.methods.safety_stock.exposure import chosen_distribution
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand

CURVE_POINTS = 60


def explain(job: Job[SafetyStockParameters], result: Result, item: str, location: str) -> Explanation | None:
    if not (row := row_in(result.tables["items"], item, location)):
        return None
    network = job.network
    point = network.points.find(item, location)
    assert point is not None
    workings = {
        name: frame.filter(pl.col("point") == point) for name, frame in result.workings.items() if "point" in frame
    }
    work = workings["steps"].row(0, named=True)
    case = Case(job, result, point, row, work, _exposed(workings, result))
    stock, level = (f"{round(row[name], 3):,.15g}" for name in ("safety_stock", "reorder_point"))
    headline = (
        f"Hold {stock} as safety stock and reorder at {level}. That gives a {row['service_level']:.1%} chance of no "
        f"stock-out in a cycle, and meets {row['fill_rate']:.1%} of demand from stock."
    )
    if row.get("customer_fill_rate") is not None:
        headline = f"{headline.partition(' That')[0]} Its customers get {row['customer_fill_rate']:.1%} in time."
    sheet = Explanation(item=item, location=location, headline=headline)
    explain_demand(sheet, network, point, row)
    explain_exposure(sheet, network, point)
    _lead_time_demand(sheet, case)
    explain_order_quantity(sheet, case)
    searched, in_lots = "drawn_level" in work, work.get("in_lots")
    (explain_customers if searched else explain_lots if in_lots else explain_target)(sheet, case)
    _levels(sheet, case)
    if searched or in_lots:
        explain_given_service(sheet, case, "in the draws" if searched else "on its customers' lots")
    else:
        explain_service(sheet, case)
    explain_planned(sheet, case)
    if chosen_distribution(network.parameters) == "auto" and not (searched or in_lots):
        _textbook(sheet, case)
    if workings["evidence"].height:
        explain_auto(sheet, workings["evidence"].row(0, named=True))
    explain_today(sheet, row, case.number("current_reorder_point"))
    sheet.lead_time_demand = _curve(case.lead_time_demand, row["reorder_point"])
    return sheet


def _exposed(workings: dict[str, pl.DataFrame], result: Result) -> LeadTimeDemand:
    columns: dict[str, Any] = {
        field.name: workings["steps"][field.name].to_numpy()
        for field in fields(LeadTimeDemand)
        if field.name not in ("tabulated", "in_lots")
    }
    if len(quantiles := workings.get("quantiles", pl.DataFrame())):
        packs = workings["evidence"]["pack"].to_numpy() if "pack" in workings["evidence"].columns else None
        table = Tabulated(result.workings["levels"]["level"].to_numpy(), quantiles["values"].to_numpy(), packs)
        columns["tabulated"] = np.array([0]), table
    if len(lots := workings.get("lot_quantiles", pl.DataFrame())):
        columns["in_lots"] = np.array([0]), Tabulated(LOT_LEVELS, lots["values"].to_numpy())
    return LeadTimeDemand(**columns)


def _lead_time_demand(sheet: Explanation, case: Case) -> None:
    work, parameters = case.work, case.parameters
    why = "as the run asks"
    if case.from_series:
        why = "fitted to its history"
    elif chosen_distribution(parameters) == "auto":
        why = "chosen by the ratio of deviation to mean"
    elif case.row["distribution"] != chosen_distribution(parameters):
        why = f"in place of {parameters.distribution}, which does not fit its figures"
    sheet.given("distribution", case.row["distribution"], why)
    if case.from_series:
        sheet.given("lead_time_demand", work["mean"], "the mean of that distribution, over the exposure")
        sheet.given("lead_time_demand_sd", work["sd"], "its deviation")
    else:
        variance = "demand_mean" if parameters.distribution == "poisson" else "demand_sd^2"
        sheet.step("lead_time_demand", "demand_mean * exposure", work["mean"], "Mean demand over the exposure")
        formula = f"SQRT(exposure * {variance} + demand_mean^2 * exposure_sd^2)"
        sheet.step("lead_time_demand_sd", formula, work["sd"], "Its deviation, from demand and from the lead time")


def _levels(sheet: Explanation, case: Case) -> None:
    row, work = case.row, case.work
    buffer = "MAX(target_level - lead_time_demand, 0)"
    if case.parameters.substitution == "factor":
        explain_substitution(sheet, case)
        buffer += " * substitution_factor"
    for name, bound, value in (("min_safety_stock", "MAX", work["floor"]), ("max_safety_stock", "MIN", work["cap"])):
        if value != (0 if bound == "MAX" else math.inf):
            by_shelf_life = bound == "MIN" and work.get("cap_by_shelf_life")
            sheet.given(name, value, "what it uses within its shelf_life_days" if by_shelf_life else "items")
            buffer = f"{bound}({buffer}, {name})"
    sheet.step("buffer", buffer, work["buffer"], "What lies above mean demand, within its bounds")
    level = "lead_time_demand + buffer" if work["buffer"] else "MIN(target_level, lead_time_demand)"
    if work["buffer"] == max(work["target_level"] - work["mean"], 0):
        level = "target_level"
    sheet.step("safety_stock", case.rounded("buffer"), row["safety_stock"], "The safety stock")
    sheet.step(
        "reorder_point", case.rounded(level), row["reorder_point"], "Order when stock and open orders fall to this"
    )
    if row["safety_stock_value"] is not None:
        case.give_once(sheet, "unit_cost")
        sheet.step("safety_stock_value", "safety_stock * unit_cost", row["safety_stock_value"], "The money tied up")


def _textbook(sheet: Explanation, case: Case) -> None:
    row, network, point = case.row, case.job.network, case.point
    if row["demand_sd"] is None:
        return
    name = "service_level" if row["target_service_level"] is None else "target_service_level"
    if not 0 < row[name] < 1:
        return
    exposure = network.exposure[point]
    spread = exposure_deviation(row["demand_mean"], row["demand_sd"], exposure, network.exposure_sd[point])
    sheet.step(
        "textbook_reorder_point",
        f"demand_mean * exposure + NORM.S.INV({name}) * SQRT(exposure * demand_sd^2 + demand_mean^2 * exposure_sd^2)",
        row["demand_mean"] * exposure + ndtri(row[name]) * spread,
        "For comparison: the textbook normal formula at the same service level",
    )
    if not case.from_series and case.family != "normal":
        sheet.notes.append("Demand this erratic has a long upper tail and is never negative; a normal misses both.")


def _curve(lead_time_demand: LeadTimeDemand, reorder_point: float) -> list[CurvePoint]:
    demand = lead_time_demand.distribution
    low, high = (float(demand.quantile(np.array([chance]))[0]) for chance in (0.001, 0.999))
    low, most = max(min(low, reorder_point), 0), max(high, reorder_point)
    levels = np.linspace(low, most, CURVE_POINTS)
    if lead_time_demand.countable[0] and high > 1:  # whole units, evenly apart
        step = max(math.ceil((most - low) / (CURVE_POINTS - 1)), 1)
        levels = np.arange(math.ceil(low), math.ceil(most) + step, step, dtype=float)
    return [CurvePoint(quantity=level, probability=demand.cdf(np.array([level]))[0]) for level in np.unique(levels)]
