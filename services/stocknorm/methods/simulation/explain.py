"""How one stock point's simulated or replayed figures come about."""

from typing import Any

import polars as pl

from stocknorm.methods.explain_network import Row, explain_exposure, row_in
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.tables.schema import DAYS_IN


def explain_simulation(job: Job[Any], result: Result, item: str, location: str) -> Explanation | None:
    if not (row := row_in(result.tables["items"], item, location)):
        return None
    run, row = result.parameters, row | row_in(result.workings["rows"], item, location)
    sheet = explain_outcome(job, result, row, f"in {run['replications']:,} runs of {run['periods']:,} {run['period']}s")
    own = f"Its own demand is drawn as {row['drawn']}." if row["drawn"] else "It has no demand of its own."
    whole = f"Its demand is drawn as {row['drawn']}, with the mean and deviation that safety_stock expects for it."
    added = f"{own} Any more comes from the parents and locations that it supplies."
    sheet.notes.insert(0, whole if row["drawn_whole"] and row["drawn"] else added)
    if row["demand_sd"] is not None:
        sheet.given("demand_sd", row["demand_sd"], f"of the demand that it met in a {run['period']}")
    return sheet


def explain_outcome(job: Job[Any], result: Result, row: Row, span: str) -> Explanation:
    gist = _gist(row)
    sheet = Explanation(item=row["item"], location=row["location"], headline=f"{gist[0].upper()}{gist[1:]}.")
    point = job.network.points.find(row["item"], row["location"])
    assert point is not None
    explain_exposure(sheet, job.network, point)
    sheet.given("reorder_point", row["reorder_point"], f"the policy {row['policy']}, at the start")
    sheet.given("order_quantity", row["order_quantity"], "the policy" if row["order_quantity"] else "it has none")
    for name in ("promised_service_level", "promised_fill_rate"):
        sheet.given(name, row[name], "the policy" if row[name] is not None else "the policy makes no promise")
    sheet.given("step_days", result.summary["step_days"], "the length of a step")
    sheet.given("steps", row["total_steps"], f"counted {span}")
    if row["total_steps"]:
        _service(sheet, row)
        _cost(sheet, row)
    sheet.notes += _notes(result, row)
    return sheet


def _gist(row: Row) -> str:
    found = []
    if row["service_level"] is not None:
        promise = "" if row["promised_service_level"] is None else f"; {row['promised_service_level']:.1%} promised"
        interval = f"{row['service_level_low']:.1%} to {row['service_level_high']:.1%}"
        found.append(f"{row['service_level']:.1%} of cycles had no stock-out ({interval}{promise})")
    if row["fill_rate"] is not None:
        found.append(f"{row['fill_rate']:.1%} of demand was met from stock")
    if row["average_stock"] is not None:
        found.append(f"{row['average_stock']:,.4g} was on hand on average")
    return ", ".join(found) or "the run ended before its first order could arrive"


def _service(sheet: Explanation, row: Row) -> None:
    sheet.given("cycles", row["total_cycles"], "deliveries in those steps, each of which ends a cycle")
    sheet.given("stockouts", row["total_stockouts"], "the cycles with backorders before a delivery, or a lost sale")
    sheet.given("demanded", row["total_demanded"], "units asked for")
    sheet.given("short", row["total_short"], "units not met from stock at once")
    sheet.step("demand_mean", "demanded / (steps * step_days / period_days)", row["demand_mean"], "Demand in a period")
    if row["service_level"] is not None:
        sheet.step("service_level", "1 - stockouts / cycles", row["service_level"], "Cycles without a stock-out")
    if row["fill_rate"] is not None:
        formula = "MIN(MAX(1 - short / demanded, 0), 1)"
        sheet.step("fill_rate", formula, row["fill_rate"], "Share of demand met from stock")


def _cost(sheet: Explanation, row: Row) -> None:
    sheet.given("stock_steps", row["total_stock"], "the stock on hand, added up over the steps")
    sheet.given("orders", row["total_orders"], "orders placed")
    sheet.step("average_stock", "stock_steps / steps", row["average_stock"], "Mean stock on hand")
    years = row["total_steps"] * float(sheet.values()["step_days"] or 0) / DAYS_IN["year"]
    sheet.step("years", f"steps * step_days / {DAYS_IN['year']}", years, "The time covered")
    amounts = {"holding": "average_stock", "shortage": "MAX(short, 0) / years", "order": "orders / years"}
    known = [name for name in amounts if row[f"price_{name}"] is not None]
    for name in known:
        sheet.given(f"{name}_cost", row[f"price_{name}"], "items, or the run's default")
        cost = f"annual_{name}_cost"
        sheet.step(cost, f"{amounts[name]} * {name}_cost", row[cost], f"Yearly {name} cost")
    if known:
        total = " + ".join(f"annual_{name}_cost" for name in known)
        sheet.step("annual_cost", total, row["annual_cost"], "The yearly costs that are known")


def _notes(result: Result, row: Row) -> list[str]:
    every = f"Every {row['cycle'] * result.summary['step_days']:.3g} day(s)"
    notes = [f"{every} it orders up to its reorder point."]
    if row["order_quantity"]:
        notes = [f"{every} it orders enough order quantities to lift its position above the reorder point."]
    if row["fed"]:
        notes.append("Its supplier's stock is allocated so as to even out the locations.")
    if row["balanced_share"] is not None:
        notes.append(f"{row['balanced_share']:.1%} of its allocations evened out the locations that it feeds.")
    if row["wait_days"]:
        notes.append(f"Its orders waited {row['wait_days']:.3g} days for components or its source, on average.")
    if row["substituted_share"]:
        notes.append(f"Substitutes met {row['substituted_share']:.1%} of its demand.")
    others = result.tables.get("comparison", result.tables["items"]).filter(item=row["item"], location=row["location"])
    for other in others.filter(pl.col("policy") != row["policy"]).iter_rows(named=True):
        cost = "" if other["annual_cost"] is None else f", at a yearly cost of {other['annual_cost']:,.2f}"
        notes.append(f"Under {other['policy']}, on the same demand, {_gist(other)}{cost}.")
    return notes
