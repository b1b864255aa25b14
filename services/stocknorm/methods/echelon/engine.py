"""An echelon run, from the network to the result."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from stocknorm.inventory.arrays import Floats, known_sum, ratio, round_up
from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.echelon import EchelonParameters, EchelonSummary
from stocknorm.methods.echelon.explain import explain
from stocknorm.methods.echelon.sizing import Choice, Layout, size
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.network.drift import warn_of_outdated_means

SHORTFALL_TO_REPORT = 0.005
RARELY_LIMITING = 1.5
"""Added to the factor of a stock point that is given all that arrives, within the range that can be integrated."""


def run(job: Job[EchelonParameters], progress: Progress) -> Result:
    progress(0)
    network = job.network
    warn_of_outdated_means(network)
    layout = Layout.of(network)
    service, holding, passing = size(layout, stage(progress, 0.3, 0.8))
    chosen = holding if network.parameters.depot else passing
    integrated = _integrated(layout, chosen, service)
    progress(0.9)
    _warn(layout, chosen, service, integrated)
    _warn_of_missing_costs(layout)

    norms = _norms(layout, chosen, service)
    systems = network.points.keys[layout.points[layout.systems.tops]].with_columns(
        items=np.bincount(layout.systems.number),
        levels=layout.systems.levels,
        service_level=service,
        integrated_service_level=integrated,
        **_totals(layout, holding, "with_depot"),
        **_totals(layout, passing, "without_depot"),
    )
    tables = {"norms": norms, "systems": systems, "warnings": network.warnings.frame()}
    if len(layout.demand.forecast_rows):
        tables["periods"] = _periods(layout, chosen, norms)
    summary = _summary(layout, systems, tables["warnings"].height)
    return Result.of(tables, summary, network.parameters, _workings(layout, chosen))


def _integrated(layout: Layout, chosen: Choice, service: Floats) -> Floats:
    """Each system's service with all its levels at once. An assembly's parts limit each other even without a depot."""
    systems = layout.systems
    if layout.network.parameters.depot:
        return systems.integrated(chosen.factors)
    suppliers = np.bincount(layout.graph.uses.indices, minlength=len(layout.graph))
    assembles = np.bincount(systems.number, suppliers > 1) > 0
    if not assembles.any():
        return service
    return np.where(assembles, systems.integrated(chosen.factors + RARELY_LIMITING * (suppliers > 0)), service)


def _norms(layout: Layout, chosen: Choice, service: Floats) -> pl.DataFrame:
    network, points, demand, systems = layout.network, layout.points, layout.demand, layout.systems
    whole, safety, keys = network.whole[points], chosen.factors * demand.sd, network.points.keys[points]
    tops, local = keys[systems.tops[systems.number]], round_up(chosen.local, whole)
    fed = pl.int_range(pl.len()).is_in(pl.Series(layout.graph.uses.indices, dtype=pl.Int64).implode())
    return keys.with_columns(
        role=pl.when(fed).then(pl.lit("location")).otherwise(pl.lit("system")),
        system_item=tops["item"],
        system_location=tops["location"],
        safety_factor=chosen.factors,
        order_up_to=round_up(demand.mean + safety, whole),
        safety_stock=round_up(safety, whole),
        lead_time_demand=demand.mean,
        lead_time_demand_sd=demand.sd,
        service_level=service[systems.number],
        local_safety_stock=local,
        local_order_up_to=round_up(demand.own_mean + chosen.local, whole),
        local_safety_stock_value=local * network.points.numbers("unit_cost")[points],
    )


def _totals(layout: Layout, choice: Choice, name: str) -> dict[str, Floats]:
    network, points, systems = layout.network, layout.points, layout.systems
    value = round_up(choice.local, network.whole[points]) * network.points.numbers("unit_cost")[points]
    return {
        f"safety_stock_{name}": round_up(choice.held, network.whole[points])[systems.tops],
        f"safety_stock_value_{name}": np.bincount(systems.number, value).astype(float),
    }


def _periods(layout: Layout, chosen: Choice, norms: pl.DataFrame) -> pl.DataFrame:
    demand, calendar = layout.demand, layout.network.calendar
    count = demand.outlook.shape[1]
    rows, mean = np.repeat(demand.forecast_rows, count), demand.outlook.ravel()
    level = round_up(mean + (chosen.factors * demand.sd)[rows], layout.network.whole[layout.points[rows]])
    dates = calendar.dates(calendar.count + np.arange(len(rows)) % count)
    same = norms.select("item", "location", "role", "safety_stock")[rows]
    return same.with_columns(date=dates, lead_time_demand=mean, order_up_to=level)


def _warn(layout: Layout, chosen: Choice, service: Floats, integrated: Floats) -> None:
    """Say where a customer gets less than the service level shown."""
    warnings, points, systems = layout.network.warnings, layout.points, layout.systems
    in_stock, true = np.zeros((2, len(layout.network.points)))
    in_stock[points] = ndtr(ratio(chosen.local, layout.demand.own_sd, np.inf))
    exposed = layout.serves_outside & systems.feeds & (in_stock[points] < service[systems.number] - SHORTFALL_TO_REPORT)
    message = (
        "It also has demand from outside its system, which the norms take as served first. "
        "Served in turn, that demand finds stock {}% of the time."
    )
    warnings.add("outside_demand", points[exposed], message, (100 * in_stock).round(1))
    tops = points[systems.tops]
    true[tops] = integrated
    remedy = "The method integrated avoids that." if layout.network.parameters.depot else "Size an assembly with depot."
    message = f"The method overstates this system's service level, which is {{}}%. {remedy}"
    warnings.add("service_overstated", tops[integrated < service - SHORTFALL_TO_REPORT], message, (100 * true).round(1))


def _warn_of_missing_costs(layout: Layout) -> None:
    """A depot moves stock between a system's members, so the value of only some would not compare."""
    unpriced = np.isnan(layout.network.points.numbers("unit_cost")[layout.points])
    if not unpriced.all():
        message = "It has no unit_cost, so the totals in money leave out its whole system."
        layout.network.warnings.add("missing_cost", layout.points[unpriced], message)


def _summary(layout: Layout, systems: pl.DataFrame, warnings: int) -> EchelonSummary:
    calendar, in_demand = layout.network.calendar, systems.filter(layout.demand.mean[layout.systems.tops] > 0)
    totals = {column.name: known_sum(column.to_numpy()) for column in systems.select("^safety_stock_.*$")}
    if systems["safety_stock_with_depot"].is_nan().any():  # some system cannot meet the service level with a depot
        totals["safety_stock_with_depot"] = totals["safety_stock_value_with_depot"] = None
    return EchelonSummary(
        items=len(layout.points),
        systems=systems.height,
        period=calendar.period,
        as_of=calendar.as_of,
        service_level=in_demand.select(pl.mean("service_level").round(12)).item(),
        warnings=warnings,
        **totals,
    )


def _workings(layout: Layout, chosen: Choice) -> dict[str, pl.DataFrame]:
    """What explanations need: the terms of each norm, and the links within systems."""
    demand, keys, links = layout.demand, layout.network.points.keys[layout.points], layout.graph.uses.tocoo()
    points = keys.with_columns(
        fed_mean=np.maximum(demand.mean - demand.own_mean, 0),
        fed_sd=demand.fed_sd,
        held=chosen.held,
        fed_held=layout.graph.uses @ chosen.held,
    )
    suppliers = keys[links.row].rename(lambda name: f"supplier_{name}")
    return {"points": points, "links": keys[links.col].hstack(suppliers).with_columns(usage=links.data)}


def _levels(result: Result) -> pl.DataFrame:
    """An ERP plans each stock point by itself, so it gets the local part of each norm."""
    return result.tables["norms"].select(
        "item",
        "location",
        safety_stock="local_safety_stock",
        reorder_point="local_order_up_to",
        max_stock="local_order_up_to",
    )


ENGINE = Engine(run, explain, levels=_levels)
