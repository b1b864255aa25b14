"""The explanation of one stock point's place in the network's plan."""

import math

import numpy as np
import polars as pl

from stocknorm.inventory.searching import verdict
from stocknorm.methods.explain_network import Row, drivers_of, lead_time_source, rounded, row_in, within_limits
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.placement import PlacementParameters
from stocknorm.methods.placement.stages import own_spread, service_levels, service_limits
from stocknorm.network.build import Network


def explain(job: Job[PlacementParameters], result: Result, item: str, location: str) -> Explanation | None:
    network, row, steps = job.network, row_in(result.tables["items"], item, location), result.workings["steps"]
    if not row or (point := network.points.find(item, location)) is None:
        return None
    holding = f"Hold {row['safety_stock']:,.6g} as safety stock" if row["safety_stock"] else "Hold no safety stock"
    headline = (
        f"{holding}, and deliver within {row['service_days']:,.4g} days: stock covers {row['net_days']:,.4g} days."
    )
    sheet = Explanation(item=item, location=location, headline=headline)
    _net_days(sheet, network, point, row, steps)
    _spread(sheet, network, point, steps.row(point, named=True))
    _levels(sheet, network, point, row)
    sheet.notes.append(verdict(result.summary["optimal"], result.summary["gap"]))
    return sheet


def _name(network: Network[PlacementParameters], point: int) -> str:
    item, location = network.points.keys.row(int(point))
    return f"{item} at {location}" if location else str(item)


def _net_days(
    sheet: Explanation, network: Network[PlacementParameters], point: int, row: Row, steps: pl.DataFrame
) -> None:
    uses, lead = network.graph.uses, network.lead
    suppliers, customers = uses[:, [point]].nonzero()[0], uses[[point]].indices
    wait = "it has no supplier in the network"
    if len(suppliers):
        slowest = suppliers[steps["service_days"].to_numpy()[suppliers].argmax()]
        wait = f"the service time of {_name(network, slowest)}, its slowest supplier"
    sheet.given("inbound_service_days", row["inbound_service_days"], wait)
    sheet.given("lead_time_days", row["lead_time_days"], lead_time_source(network, point))
    sheet.given("review_days", lead.review_days[point], "items" if lead.review_days[point] else "none is given")

    choice = "the search: it passes its whole wait and lead time on"
    if row["service_days"] >= service_limits(network)[point] - 1e-6:
        choice = "the search: the longest that max_service_days allows"
    elif row["net_days"] and len(customers):
        first = customers[steps["inbound_service_days"].to_numpy()[customers].argmin()]
        choice = f"the search: any longer, and {_name(network, first)} would have to wait longer"
    sheet.given("service_days", row["service_days"], choice)
    formula = "MAX(inbound_service_days + lead_time_days + review_days - service_days, 0)"
    sheet.step("net_days", formula, row["net_days"], "The days that its stock must cover")


def _spread(sheet: Explanation, network: Network[PlacementParameters], point: int, work: Row) -> None:
    period, usage, spreads = network.calendar.period, network.graph.usage_of(point), own_spread(network)
    squares, terms = (usage * spreads) ** 2, []
    sheet.given("period_days", network.calendar.days, f"the length of a {period}")
    if spreads[point]:
        own = not math.isnan(network.points.numbers("service_level")[point])
        sheet.given("service_level", service_levels(network)[point], "items" if own else "the run's service_level")
        sheet.given("own_demand_sd", network.demand.own_sd[point], f"the deviation of its own demand in a {period}")
        formula = "NORM.S.INV(service_level) * own_demand_sd / SQRT(period_days)"
        sheet.step("own_spread", formula, spreads[point], "Safety factor x deviation of a day of its own demand")
        terms.append("own_spread^2")
    passed = math.sqrt(np.delete(squares, point).sum())
    if passed or not terms:
        source = (
            "the root of the sum, over the drivers that it supplies, of (usage x safety factor x daily deviation)^2"
        )
        sheet.given("passed_on_spread", passed, source)
        terms.append("passed_on_spread^2")
    formula = f"SQRT({' + '.join(terms)})"
    if network.parameters.pooling == "exact":
        sheet.given(
            "pooling_factor", work["pooling_factor"], "its deviation with the drivers' correlations, over that without"
        )
        formula += " * pooling_factor"
    sheet.step("spread", formula, work["spread"], "The safety stock for one day")
    sheet.drivers = drivers_of(network.points.keys, usage, usage * network.demand.own_mean, squares)


def _levels(sheet: Explanation, network: Network[PlacementParameters], point: int, row: Row) -> None:
    buffer, whole = within_limits(sheet, network, point, "spread * SQRT(net_days)"), network.whole[point]
    sheet.step("safety_stock", rounded(buffer, whole), row["safety_stock"], "The safety stock")
    sheet.given("demand_mean", network.demand.mean[point], f"for one {network.calendar.period}, over its drivers")
    formula = rounded(f"demand_mean * net_days / period_days + {buffer}", whole)
    about = "Stock plus open orders, less promised deliveries, is kept at this"
    sheet.step("reorder_point", formula, row["reorder_point"], about)
    if row["annual_holding_cost"] is not None:
        sheet.given("holding_cost", network.holding_cost[point], "items, or else the holding rate x unit_cost")
        sheet.step("annual_holding_cost", "safety_stock * holding_cost", row["annual_holding_cost"], "Its yearly cost")
