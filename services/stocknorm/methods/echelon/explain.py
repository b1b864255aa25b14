"""How one stock point's echelon norm comes about."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from stocknorm.methods.echelon import EchelonParameters
from stocknorm.methods.explain_network import Row, drivers_of, explain_exposure, rounded, row_in
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.network.build import Network
from stocknorm.points.stock_points import KEY

METHODS = {"exact": "the bivariate normal", "approximate": "the quadratic rule", "integrated": "integration"}


def explain(job: Job[EchelonParameters], result: Result, item: str, location: str) -> Explanation | None:
    network, row = job.network, row_in(result.tables["norms"], item, location)
    if not row or (point := network.points.find(item, location)) is None:
        return None
    row |= row_in(result.workings["points"], item, location)
    system = row_in(result.tables["systems"], row["system_item"], row["system_location"])
    fed = result.workings["links"].filter(supplier_item=item, supplier_location=location)
    fed = fed.join(result.tables["norms"], on=KEY).sort(KEY)
    scope = f"here and downstream together, of which {row['local_order_up_to']:,.6g} here" if fed.height else "here"
    sheet = Explanation(item=item, location=location, headline=f"Order up to {row['order_up_to']:,.6g} {scope}.")
    usage, mean, sd = fed.select("usage", "lead_time_demand", "lead_time_demand_sd").to_numpy().T
    sheet.drivers = drivers_of(fed, usage, usage * mean, usage * sd)  # once stock is allocated, deviations add
    _explain_demand(sheet, network, point, row, fed.height)
    _explain_factor(sheet, network.parameters, row, system["levels"], fed.height)
    _explain_norms(sheet, row, bool(network.whole[point]), fed.height)
    if row["role"] == "location" and not network.parameters.depot:
        sheet.notes.append("Without a depot all stock is passed on, so this norm is no cap: only the system's binds.")
    return sheet


def _explain_demand(sheet: Explanation, network: Network[Any], point: int, row: Row, fed: int) -> None:
    demand, period = network.demand, network.calendar.period
    origin = "history" if demand.history.recorded[point] else "demand stated in items"
    origin = "forecast over its exposure" if point in demand.forecast_points else origin
    sheet.given(
        "demand_mean",
        demand.end_mean(network.exposure)[point],
        f"{origin}, for one {period}, with all that it supplies",
    )
    sheet.given("demand_sd", demand.sd[point], "the deviation of that demand, with the correlation of its sources")
    explain_exposure(sheet, network, point)
    mean, variance = "exposure * demand_mean", "exposure * demand_sd^2 + (demand_mean * exposure_sd)^2"
    if fed:
        over = f"times usage, added up over the {fed} stock point(s) that it feeds"
        sheet.given("fed_mean", row["fed_mean"], f"lead_time_demand from the arrival of today's order on, {over}")
        sheet.given("fed_sd", row["fed_sd"], f"lead_time_demand_sd {over}: allocated stock is not pooled")
        mean, variance = f"{mean} + fed_mean", f"{variance} + fed_sd^2"
    sheet.step("lead_time_demand", mean, row["lead_time_demand"], "Mean demand until an order reaches the customer")
    sheet.step("lead_time_demand_sd", f"SQRT({variance})", row["lead_time_demand_sd"], "Its deviation")


def _explain_factor(sheet: Explanation, parameters: EchelonParameters, row: Row, levels: int, fed: int) -> None:
    factor, service, own_factor = row["safety_factor"], row["service_level"], parameters.location_safety_factor
    folded = levels > 2 and parameters.method != "integrated"
    rule = METHODS[parameters.method] + (f", folded over {levels} levels" if folded else "")
    plain = levels == 1 or not parameters.depot
    pair = bool(fed) and levels == 2 and not plain and row["lead_time_demand_sd"] > 0
    if pair:
        correlation = row["fed_sd"] / row["lead_time_demand_sd"]
        sheet.step("correlation", "fed_sd / lead_time_demand_sd", correlation, "Between the locations and the system")
    if own_factor is not None and levels > 1 and not fed:
        sheet.given("safety_factor", factor, "the parameter location_safety_factor")
    elif parameters.safety_factor is not None:
        sheet.given("safety_factor", factor, "the parameter safety_factor")
        sheet.given("service_level", service, "the normal distribution at that factor" if plain else rule)
    else:
        sheet.given("service_level", service, "the target of the run")
        if plain:
            sheet.step("safety_factor", "NORM.S.INV(service_level)", factor, "No stock is held back")
        elif pair and parameters.method == "approximate" and own_factor is None and correlation < 1 - 1e-9:
            sheet.step("t", "SQRT(1 - correlation^2)", np.sqrt(1 - correlation**2), "How far the two are independent")
            formula = "(t - 1 + SQRT((1 - t)^2 + 4 * t * service_level)) / (2 * t)"
            sheet.step("alpha", formula, ndtr(factor), "The service level that each level needs by itself")
            sheet.step("safety_factor", "NORM.S.INV(alpha)", factor, "Standard deviations in the norm")
        else:
            top = f"{row['system_item']} {row['system_location']}".strip()
            sheet.given("safety_factor", factor, f"the factor at which the system of {top} meets the target, by {rule}")


def _explain_norms(sheet: Explanation, row: Row, whole: bool, fed: int) -> None:
    def quantity(name: str, formula: str, about: str) -> None:
        sheet.step(name, rounded(formula, whole), row[name], about)

    local = buffer = "safety_factor * lead_time_demand_sd"
    quantity("safety_stock", buffer, "Safety stock here and downstream")
    quantity("order_up_to", f"lead_time_demand + {buffer}", "The norm for stock and orders here and downstream")
    if not np.isclose(row["held"], row["safety_factor"] * row["lead_time_demand_sd"]):
        sheet.given(local := "allocated", row["held"], "its share of its supplier's safety stock, by deviation")
    if fed:
        sheet.given("passed_on", row["fed_held"], "the safety stock downstream, times usage")
        local = f"MAX({local} - passed_on, 0)"
    quantity("local_safety_stock", local, "The safety stock that lies here")
    quantity("local_order_up_to", f"exposure * demand_mean + {local}", "The norm for this stock point by itself")
