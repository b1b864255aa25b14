"""A safety stock run, from the network to the result."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.safety_stock import report
from stocknorm.methods.safety_stock.explain import explain
from stocknorm.methods.safety_stock.exposure import chosen_distribution, fit, from_series, moments_over_exposure
from stocknorm.methods.safety_stock.ordering import build_rules, orders_per_year
from stocknorm.methods.safety_stock.parameters import RiskTarget, SafetyStockParameters
from stocknorm.methods.safety_stock.pooling import Pooled, pool
from stocknorm.methods.safety_stock.sizing import Exposed, Goal, size_levels
from stocknorm.methods.safety_stock.substitutes import with_pools
from stocknorm.methods.safety_stock.targets import Rows, aim
from stocknorm.network.abc import abc_classes
from stocknorm.network.build import Network

NOTICEABLE_POINTS = 2


def run(job: Job[SafetyStockParameters], progress: Progress) -> Result:
    progress(0)
    network, tables = job.network, job.tables
    parameters, pooled = network.parameters, pool(network, tables["options"])
    points = _sized_points(network, pooled)
    mean, sd = pooled.mean[points], pooled.sd[points]
    rules = build_rules(network, tables["substitutes"], pooled.mean, points)
    progress(0.2)

    fitted = fit(network, pooled, points, stage(progress, 0.2, 0.7))
    exposed = fitted.exposed
    if parameters.substitution == "pooled":
        exposed = with_pools(exposed, network, tables["substitutes"], points)
    undershooting = exposed.allowing_undershoot(~np.isnan(rules.order_quantity), mean, sd)
    if chosen_distribution(parameters) == "auto" if parameters.undershoot is None else parameters.undershoot:
        exposed = undershooting
    rows = Rows(network, points, mean, sd, exposed.distribution, rules, orders_per_year(network, mean, rules, points))
    aimed = aim(rows, stage(progress, 0.7, 0.85))
    levels = size_levels(exposed, aimed.goal, rules)
    if undershooting is not exposed:
        _warn_of_undershoot(rows, undershooting, levels.reorder_point)

    true = exposed
    if parameters.pooling == "module_sum":
        true_sd = moments_over_exposure(network, points, mean, pooled.true_sd[points])[1]
        true = exposed.rescaled(exposed.mean, np.where(from_series(network, pooled)[points], exposed.sd, true_sd))
    names = np.where(np.isnan(exposed.pool_share), fitted.names, exposed.family)
    items = report.items(rows, exposed, true.distribution, aimed, levels, names)
    results = {"items": items} | ({} if aimed.curve is None else {"curve": aimed.curve})
    if len(pooled.outlook_points):
        results["periods"] = _periods(rows, pooled, exposed, aimed.goal, stage(progress, 0.85, 1))
    results["warnings"] = network.warnings.frame()
    summary = report.summary(rows, exposed, aimed, items, results["warnings"].height)
    workings = report.workings(rows, exposed, true, aimed, levels) | {"evidence": fitted.evidence}
    return Result.of(results, summary, parameters, workings)


def _sized_points(network: Network[SafetyStockParameters], pooled: Pooled) -> Ints:
    wanted, target = network.stocked, network.parameters.target
    if isinstance(target, RiskTarget) and target.exclude_classes:
        excluded = wanted & np.isin(abc_classes(network), target.exclude_classes)
        network.warnings.add("excluded", excluded, "No result: the target excludes its ABC class.")
        wanted = wanted & ~excluded
    wanted = network.with_lead_time(wanted)
    needs_no_sd = from_series(network, pooled) | pooled.proportional | (network.parameters.distribution == "poisson")
    needs_no_sd &= pooled.mean > 0
    network.warn_of_thin_demand(wanted & needs_no_sd)
    return np.flatnonzero(network.with_spread(wanted & ~needs_no_sd) | (wanted & needs_no_sd))


def _warn_of_undershoot(rows: Rows, undershooting: Exposed, reorder_point: Floats) -> None:
    """The textbook distributions ignore the undershoot unless asked, so say where that costs service."""
    promised, given = np.zeros((2, len(rows.network.points)))
    promised[rows.points] = 100 * rows.demand.cdf(reorder_point)
    given[rows.points] = 100 * undershooting.distribution.cdf(reorder_point)
    message = (
        "Demand comes in lumps that pass the reorder point, so expect {}% service, not {}%. Set undershoot to true."
    )
    rows.network.warnings.add(
        "service_overstated", promised - given > NOTICEABLE_POINTS, message, given.round(), promised.round()
    )


def _periods(rows: Rows, pooled: Pooled, exposed: Exposed, goal: Goal, progress: Progress) -> pl.DataFrame:
    """Levels for each future period: the same goals and rules, at that period's forecast."""
    network = rows.network
    points, chosen, reached = np.intersect1d(rows.points, pooled.outlook_points, return_indices=True)
    exposed, goal, rules = exposed.only(chosen), goal.take(chosen), rows.rules.take(chosen)
    keys, frames = network.points.keys[points], []
    dates = network.calendar.dates(network.calendar.count + np.arange(pooled.outlook.shape[1]))
    for day, mean in zip(dates, pooled.outlook[reached].T, strict=True):
        sd = rows.sd[chosen] * np.where(pooled.proportional[points], ratio(mean, rows.mean[chosen], 1), 1)
        then = exposed.rescaled(*moments_over_exposure(network, points, mean, sd))
        levels = size_levels(then, goal, rules)
        frames.append(keys.with_columns(date=day, lead_time_demand=then.mean, **levels.columns()))
        progress(len(frames) / len(dates))
    return pl.concat(frames).sort("item", "location", "date")


ENGINE = Engine(run, explain, levels=lambda result: result.tables["items"])
