"""The steps for levels that rest on other stock points: their lots, or the search for customers' fill rates."""

import math

import numpy as np
import polars as pl

from stocknorm.methods.explain_change import spoken
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.safety_stock.explain_target import Case, explain_service_target
from stocknorm.network.lots import customers_lots

NAMED = 3


def explain_lots(sheet: Explanation, case: Case) -> None:
    """Add the target and `target_level`, and say whose lots they cover."""
    network, work = case.job.network, case.work
    if not math.isnan(work["goal_fill_rate"]):
        sheet.given("target_fill_rate", work["goal_fill_rate"], "items, or else the run's target")
    elif not math.isnan(work["goal_service_level"]):
        explain_service_target(sheet, case)
    sheet.given("target_level", work["target_level"], "the least level that reaches the target on its customers' lots")
    points, lots = customers_lots(network, network.demand.mean)
    size, share = lots.only(np.flatnonzero(points == case.point))
    largest = np.argsort(-size.data * share.data, kind="stable")[:NAMED]
    named = [f"{_name(case, size.indices[n])} takes {spoken(size.data[n])} at a time" for n in largest]
    more = f", and {size.nnz - NAMED} more order in lots" * (size.nnz > NAMED)
    sheet.notes.append(
        f"Its demand comes in lots: {', '.join(named)}{more}. The level covers those orders, and not only the demand "
        "behind them. If the ERP orders it ahead of each lot, set its planning to mrp."
    )


def explain_planned(sheet: Explanation, case: Case) -> None:
    network = case.job.network
    if network.planned[case.point] and network.exposure[case.point] > 0:
        rate, period = spoken(case.row["assumed_forecast"]), network.calendar.period
        sheet.notes.append(
            f"It is planned by MRP, which orders ahead of its parents' lots. The safety stock covers only the error of "
            f"demand, and assumes that the ERP plans on {rate} a {period}: it will not make up for a lower forecast."
        )


def explain_customers(sheet: Explanation, case: Case) -> None:
    """Add the target and `target_level`, the wait for parts, and why stock sits here."""
    work, sold = case.work, not math.isnan(case.work["target_customer_fill_rate"])
    if sold:
        sheet.given("target_customer_fill_rate", work["target_customer_fill_rate"], "items, or else the run's target")
        sheet.given("max_service_days", work["service_days"], "items" if work["service_days"] else "none is given")
        sheet.given("customer_fill_rate", work["customer_fill_rate"], "simulated on draws that the search did not see")
    sheet.given("wait_days", work["wait_days"], "how long its orders wait for parts, on average, in the same draws")
    sheet.given("average_stock", work["stock"], "on hand in the same draws, parts that wait for others included")
    reason = "the least that meets its target" if sold else "where one unit more costs what it saves downstream"
    sheet.given("drawn_level", work["drawn_level"], f"the search's level on drawn daily demand: {reason}")
    source = "for what its own fit adds to the draws, such as correlation or a forecast, and for rounding"
    sheet.given("fit_adjustment", work["target_level"] - work["drawn_level"], source)
    sheet.step(
        "target_level", "drawn_level + fit_adjustment", work["target_level"], "The level that the target asks for"
    )
    sheet.notes += filter(None, [_wait(case), _placement(case, sold)])


def explain_given_service(sheet: Explanation, case: Case, source: str) -> None:
    sheet.given("service_level", case.row["service_level"], f"the chance of no stock-out in a cycle, {source}")
    sheet.given("fill_rate", case.row["fill_rate"], f"the share of all claims met from stock at once, {source}")


def _wait(case: Case) -> str:
    parts = case.job.network.graph.uses[:, [case.point]].nonzero()[0]
    if not len(parts):
        return ""
    if case.work["wait_days"] < 0.05:
        return "Its orders hardly ever wait for parts."
    slowest = case.result.workings["steps"].filter(pl.col("point").is_in(parts.tolist())).top_k(1, by="delay_days")
    cause = f", above all for {_name(case, slowest['point'][0])}" if slowest.height else ""
    return f"Its orders wait {spoken(case.work['wait_days'])} days for parts on average{cause}. Its level covers that."


def _placement(case: Case, sold: bool) -> str:
    uses, work = case.job.network.graph.uses[[case.point]], case.work
    customers = case.result.workings["steps"].filter(pl.col("point").is_in(uses.indices.tolist())).sort("point")
    if not uses.nnz:
        return "Its customers are served from here, so it holds whatever their fill rate still needs." * sold
    delay = spoken(work["delay_days"])
    served = f"It meets {work['fill_rate']:.0%} of the claims on it at once, and delays them {delay} days on average"
    if customers.is_empty():
        return f"{served}. What it goes into is not stocked, so the buffer has to sit here."
    usage = uses.toarray()[0, customers["point"].to_numpy()]
    dearer = float(np.min(customers["search_holding_cost"].to_numpy() / usage) / work["search_holding_cost"])
    pooled = f", and one buffer here serves {uses.nnz} stock points" * (uses.nnz > 1)
    costs = f"a unit costs {spoken(dearer)} times as much to hold in the next stage{pooled}"
    if work["buffer"] > 0:
        return f"{served}. Stock sits here because {costs}."
    return f"{served}. It holds no buffer: {costs}, but stock there covers both lead times at once, which needs less."


def _name(case: Case, point: int) -> str:
    item, location = case.job.network.points.keys.row(int(point))
    return f"{item} at {location}" if location else item
