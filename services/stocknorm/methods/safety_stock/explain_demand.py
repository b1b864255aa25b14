"""The part of an explanation that says where demand and lead time come from."""

from typing import Any

import numpy as np

from stocknorm.inventory.arrays import ratio
from stocknorm.methods.explanation import Driver, Explanation, HistoryPeriod
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.network.build import Network

DRIVERS_SHOWN = 20
POOLING = {
    "independent": "each source's own variance times its usage squared, added up as if they were uncorrelated",
    "module_sum": "each parent's variance times its quantity squared, added up without their covariance",
    "option_mix": "the deviation of its use for one product, over the history, times the product's forecast",
}


def explain_demand(
    sheet: Explanation, network: Network[SafetyStockParameters], point: int, row: dict[str, Any]
) -> None:
    """Add the periods, the drivers, and `demand_mean` and `demand_sd`."""
    demand, period = network.demand, network.calendar.period
    _, (quantity,), (weight,) = demand.history.series(np.array([point]))
    sheet.periods = _periods(network, point, quantity, weight) if demand.history.recorded[point] else []
    sheet.drivers = _drivers(network, point, quantity, weight)
    if predecessor := network.points.frame["replaces"][point]:
        sheet.notes.append(f"Its history includes that of {predecessor}, which it replaces.")
    exact = (
        row["demand_sd"] is None
        or np.isclose([row["demand_mean"], row["demand_sd"]], [demand.mean[point], demand.sd[point]]).all()
    )
    if exact and demand.from_history[point]:
        seen = weight > 0
        sheet.given("history_total", quantity[seen].sum(), f"the sum of the {period}s below that have weight")
        sheet.given("history_weight", weight.sum(), "the sum of their weights")
        sheet.step(
            "demand_mean", "MAX(history_total / history_weight, 0)", row["demand_mean"], f"Mean demand a {period}"
        )
        if row["demand_sd"] is not None and seen.sum() > 1:
            squares = (quantity[seen] - weight[seen] * quantity[seen].sum() / weight.sum()) ** 2 / weight[seen]
            sheet.given("history_periods", seen.sum(), f"the number of those {period}s")
            sheet.given("history_squares", squares.sum(), "the sum of (quantity - weight x mean)^2 / weight over them")
            sheet.step("demand_sd", "SQRT(history_squares / (history_periods - 1))", row["demand_sd"], "Its deviation")
        else:
            sheet.given("demand_sd", row["demand_sd"], "one period shows no deviation")
        return
    sources = ["history"] * bool(weight.any()) + ["demand stated in items"] * bool(demand.stated_variance[point])
    origin = f"{' and '.join(sources) or 'demand stated in items'}, for one {period}, over its drivers"
    forecast = point in demand.forecast_points
    mean_source = f"the forecast over the coming exposure, for one {period}, over its drivers" if forecast else origin
    if not exact:
        origin = POOLING[network.parameters.pooling]
    elif not np.isnan(demand.error_variance[point]):
        origin = (
            f"{demand.errors[point]:.0f} errors of forecasts made up to {demand.error_horizon[point]} {period}(s) ahead"
        )
    if not exact and network.parameters.pooling == "option_mix":
        mean_source = "its mean use for one product, times the product's forecast"
    sheet.given(
        "demand_mean", row["demand_mean"], mean_source if row["demand_mean"] or forecast else "it has no demand"
    )
    sheet.given("demand_sd", row["demand_sd"], origin)


def explain_exposure(sheet: Explanation, network: Network[SafetyStockParameters], point: int) -> None:
    """Add the lead time and its source, and `exposure` and `exposure_sd`."""
    lead, period = network.lead, network.calendar.period
    source = "default_lead_time_days" if lead.defaulted[point] else "items"
    if lead.measured[point]:
        source = f"{lead.receipts[point]:.0f} receipts, from order to arrival"
    if lead.receipts_left_out[point]:
        source += f"; {lead.receipts_left_out[point]:.0f} open or impossible order(s) left out"
    if any(change.lead_time_factor != 1 for change in network.parameters.what_if):
        source += "; after any what-if factor"
    if wait := lead.days[point] - lead.own_days[point]:
        source += f"; includes {wait:g} days of waiting for unstocked components"
    sheet.given("lead_time_days", lead.days[point], source)
    sheet.given(
        "lead_time_sd_days", lead.sd_days[point], source if lead.sd_days[point] else "none is given or measured"
    )
    sheet.given("review_days", lead.review_days[point], "items" if lead.review_days[point] else "none is given")
    sheet.given("period_days", network.calendar.days, f"the length of a {period}")
    about = f"The {period}s that the reorder point must cover"
    sheet.step("exposure", "(lead_time_days + review_days) / period_days", network.exposure[point], about)
    sheet.step("exposure_sd", "lead_time_sd_days / period_days", network.exposure_sd[point], "Their deviation")


def _periods(network: Network[Any], point: int, quantity: np.ndarray, weight: np.ndarray) -> list[HistoryPeriod]:
    history = network.demand.history
    own, limit = history.movements.quantity[[point]].toarray()[0], history.movements.outlier_limit[point]
    notes = np.select(
        [np.arange(len(weight)) < history.start[point], weight == 0, weight < 1, own >= limit],
        ["before its launch", "out of stock", "it or a parent was partly out of stock", "outlier"],
        "",
    )
    dates = network.calendar.dates(np.arange(len(weight)))
    return [
        HistoryPeriod(date=day, quantity=amount, weight=share, note=note)
        for day, amount, share, note in zip(dates, quantity, weight, notes, strict=True)
    ]


def _drivers(
    network: Network[SafetyStockParameters], point: int, quantity: np.ndarray, weight: np.ndarray
) -> list[Driver]:
    """Each source's share of the mean, and its covariance with the whole as a share of the variance."""
    demand, usage = network.demand, network.graph.usage_of(point)
    residual = ratio(quantity - weight * np.nan_to_num(demand.history.total.mean[point]), weight)
    load = usage * demand.stated_sd
    variance = usage * (demand.history.movements.quantity @ residual) / max(np.count_nonzero(weight) - 1, 1)
    variance += load * (load + demand.correlations @ load)
    if network.parameters.pooling == "independent":
        variance = (usage * np.nan_to_num(demand.own_sd)) ** 2
    mean = usage * demand.own_mean
    mean, variance = ratio(mean, mean.sum()), ratio(variance, variance.sum())
    sources = np.flatnonzero((mean > 0) | (variance != 0))
    largest = sources[np.argsort(-(mean + np.abs(variance))[sources], kind="stable")[:DRIVERS_SHOWN]]
    return [
        Driver(item=item, location=location, usage=usage[n], demand_share=mean[n], variance_share=variance[n])
        for n, (item, location) in zip(largest, network.points.keys[largest].rows(), strict=True)
    ]
