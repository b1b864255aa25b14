"""A safety stock run, from the network to the result."""

from dataclasses import replace

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Ints, ratio
from stocknorm.inventory.forecast_errors import spread_factor
from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.safety_stock import report
from stocknorm.methods.safety_stock.cautions import warn_of_levels, warn_of_lumps
from stocknorm.methods.safety_stock.explain import explain
from stocknorm.methods.safety_stock.exposure import chosen_distribution, fit, from_series, moments_over_exposure
from stocknorm.methods.safety_stock.lots import with_lots
from stocknorm.methods.safety_stock.ordering import ordering_policy, orders_per_year
from stocknorm.methods.safety_stock.parameters import CustomerFillRateTarget, RiskTarget, SafetyStockParameters
from stocknorm.methods.safety_stock.pooling import Pooled, pool
from stocknorm.methods.safety_stock.sizing import ItemTargets, LeadTimeDemand, size_levels
from stocknorm.methods.safety_stock.substitutes import with_pools
from stocknorm.methods.safety_stock.targets import SizedItems, Targeting, set_targets
from stocknorm.network.abc import abc_classes
from stocknorm.network.build import Network
from stocknorm.tables.dataset import Tables


def run(job: Job[SafetyStockParameters], progress: Progress) -> Result:
    progress(0)
    network, tables = job.network, job.tables
    parameters, pooled = network.parameters, pool(network, tables["options"])
    points = _sized_points(network, pooled)
    mean, sd = pooled.mean[points], pooled.sd[points]
    policy = ordering_policy(network, tables["substitutes"], pooled.mean, points)
    searching = isinstance(parameters.target, CustomerFillRateTarget)
    progress(0.2)

    fitted = fit(job, pooled, points, stage(progress, 0.2, 0.25 if searching else 0.7))
    lead_time_demand = fitted.lead_time_demand
    if parameters.substitution == "pooled":
        lead_time_demand = with_pools(lead_time_demand, network, tables["substitutes"], points)
    real = lead_time_demand, policy
    if not searching:  # the search plays lots and undershoots out
        undershooting = lead_time_demand.allowing_undershoot(
            ~np.isnan(policy.order_quantity) & ~network.planned[points], mean, sd
        )
        real = with_lots(network, pooled.mean, points, undershooting, policy)
        if chosen_distribution(parameters) == "auto":
            lead_time_demand, policy = real
        if parameters.undershoot is not None:
            lead_time_demand = replace(lead_time_demand, undershoot=undershooting.undershoot * parameters.undershoot)
    sized = SizedItems(
        network, points, mean, sd, lead_time_demand.distribution, policy, orders_per_year(network, mean, policy, points)
    )
    targeting = _targeting(sized, tables, stage(progress, *((0.25, 0.95) if searching else (0.7, 0.85))))
    levels = size_levels(lead_time_demand, targeting.targets, policy)
    if real[0] is not lead_time_demand:
        warn_of_lumps(sized, *real, levels.reorder_point)

    true = lead_time_demand
    if parameters.pooling == "module_sum":
        true_sd = moments_over_exposure(network, points, mean, pooled.true_sd[points])[1]
        true = lead_time_demand.rescaled(
            lead_time_demand.mean, np.where(from_series(network, pooled)[points], lead_time_demand.sd, true_sd)
        )
    names = np.where(np.isnan(lead_time_demand.pool_share), fitted.names, lead_time_demand.family)
    items = report.items(sized, lead_time_demand, true.distribution, targeting, levels, names)
    warn_of_levels(sized, levels, items)
    results = {"items": items} | ({} if targeting.curve is None else {"curve": targeting.curve})
    if len(pooled.outlook_points):
        targets = targeting.targets.fixed_at(levels.target_level - lead_time_demand.mean, lead_time_demand.lot_rows)
        results["periods"] = _periods(sized, pooled, lead_time_demand, targets, stage(progress, 0.95, 1))
    results["warnings"] = network.warnings.frame()
    summary = report.summary(sized, lead_time_demand, targeting, items, results["warnings"].height)
    workings = report.workings(sized, lead_time_demand, true, targeting, levels) | fitted.workings
    return Result.of(results, summary, parameters, workings)


def _targeting(sized: SizedItems, tables: Tables, progress: Progress) -> Targeting:
    target = sized.network.parameters.target
    if not isinstance(target, CustomerFillRateTarget):
        return set_targets(sized, progress)
    from stocknorm.methods.safety_stock.customers import customer_targets  # its compiler is slow to load

    return customer_targets(sized, tables, target, progress)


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


def _periods(
    sized: SizedItems, pooled: Pooled, lead_time_demand: LeadTimeDemand, targets: ItemTargets, progress: Progress
) -> pl.DataFrame:
    """Levels for each future period: the same targets and ordering policy, at that period's forecast."""
    network = sized.network
    points, chosen, reached = np.intersect1d(sized.points, pooled.outlook_points, return_indices=True)
    lead_time_demand, targets, policy = lead_time_demand.only(chosen), targets.take(chosen), sized.policy.take(chosen)
    keys, frames = network.points.keys[points], []
    dates = network.calendar.dates(network.calendar.count + np.arange(pooled.outlook.shape[1]))
    demand = network.demand
    pooling = ratio(sized.sd[chosen], demand.sd[points], 1)
    for day, mean in zip(dates, pooled.outlook[reached].T, strict=True):
        at_level = pooling * demand.spread[points] * spread_factor(mean, demand.level[points])
        sd = np.where(pooled.proportional[points], sized.sd[chosen] * ratio(mean, sized.mean[chosen], 1), at_level)
        then = lead_time_demand.rescaled(*moments_over_exposure(network, points, mean, sd))
        levels = size_levels(then, targets, policy)
        frames.append(keys.with_columns(date=day, lead_time_demand=then.mean, **levels.columns()))
        progress(len(frames) / len(dates))
    return pl.concat(frames).sort("item", "location", "date")


ENGINE = Engine(run, explain, levels=lambda result: result.tables["items"])
