"""The part of an explanation that says where demand comes from."""

from typing import Any

import numpy as np

from stocknorm.inventory.arrays import ratio
from stocknorm.methods.explain_network import drivers_of
from stocknorm.methods.explanation import Driver, Explanation
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.network.build import Network
from stocknorm.network.demand import ASSUMED_ERROR

POOLING = {
    "exact": "as the run stored it",
    "independent": "each source's own variance times its usage squared, added up as if they were uncorrelated",
    "module_sum": "each parent's variance times its quantity squared, added up without their covariance",
    "option_mix": "the deviation of its use for one product, over the history, times the product's forecast",
}


def explain_demand(
    sheet: Explanation, network: Network[SafetyStockParameters], point: int, row: dict[str, Any]
) -> None:
    """Add the drivers, `demand_mean` and `demand_sd`."""
    demand, period = network.demand, network.calendar.period
    _, (quantity,), (weight,) = demand.history.series(np.array([point]))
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
    mean_source = (
        f"the forecast over the coming exposure, for one {period}, as its drivers draw it" if forecast else origin
    )
    if not exact:
        origin = POOLING[network.parameters.pooling]
    elif not np.isnan(demand.error_variance[point]):
        origin = (
            f"{demand.errors[point]:.0f} errors of its forecasts, summed over {demand.error_horizon[point]} {period}(s)"
        )
    if exact and demand.assumed[point]:
        origin = f"assumed for a new item: its forecast is off by {ASSUMED_ERROR:.0%} over a lead time"
    if not exact and network.parameters.pooling == "option_mix":
        mean_source = "its mean use for one product, times the product's forecast"
    sheet.given(
        "demand_mean", row["demand_mean"], mean_source if row["demand_mean"] or forecast else "it has no demand"
    )
    if exact and forecast and demand.level[point] and row["demand_sd"] is not None:
        sheet.given("usual_sd", demand.spread[point], origin)
        sheet.given("usual_demand", demand.level[point], "the mean that goes with that deviation")
        formula = "usual_sd * (demand_mean / usual_demand)^(2 / 3)"
        sheet.step("demand_sd", formula, row["demand_sd"], "The deviation at the level of the forecast")
    else:
        sheet.given("demand_sd", row["demand_sd"], origin)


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
    return drivers_of(network.points.keys, usage, usage * demand.own_mean, variance)
