"""Each row's distribution of demand over its exposure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.empirical import LEVELS, empirical_quantiles
from stocknorm.inventory.families import Names, exposure_deviation, family_by_ratio, settled
from stocknorm.inventory.progress import Progress
from stocknorm.methods.kind import Job
from stocknorm.methods.safety_stock.auto import fit_auto
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.safety_stock.pooling import Pooled
from stocknorm.methods.safety_stock.sizing import LeadTimeDemand
from stocknorm.network.build import Network
from stocknorm.points.units import countable

PERIODS_FOR_EMPIRICAL = 8


@dataclass(frozen=True)
class Fitted:
    lead_time_demand: LeadTimeDemand
    names: Names
    """What the result calls each row's distribution."""
    workings: dict[str, pl.DataFrame]
    """`evidence`: the `point` and the drivers of each row that `auto` fitted to its history. With those, `peers`."""


def chosen_distribution(parameters: SafetyStockParameters) -> str:
    """A safety factor is a statement about the normal distribution."""
    return "normal" if parameters.safety_factor is not None else parameters.distribution


def from_series(network: Network[SafetyStockParameters], pooled: Pooled) -> Bools:
    """The stock points whose distribution comes from their series, not from two moments."""
    demand, chosen = network.demand, chosen_distribution(network.parameters)
    same = np.isclose(pooled.sd, demand.sd, equal_nan=True) & ~pooled.proportional
    enough = demand.history.total.periods >= (1 if chosen == "auto" else PERIODS_FOR_EMPIRICAL)
    usable: Bools = demand.from_history & same & enough & (demand.mean > 0) & (chosen in ("auto", "empirical"))
    return usable


def moments_over_exposure(
    network: Network[SafetyStockParameters], points: Ints, mean: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    exposure = network.exposure[points]
    sd = np.sqrt(mean) if network.parameters.distribution == "poisson" else np.nan_to_num(sd)
    return exposure * mean, exposure_deviation(mean, sd, exposure, network.exposure_sd[points])


def fit(job: Job[SafetyStockParameters], pooled: Pooled, points: Ints, progress: Progress) -> Fitted:
    network = job.network
    chosen = chosen_distribution(network.parameters)
    pieces = countable(network.points)[points] & (chosen not in ("normal", "gamma"))
    mean, sd = moments_over_exposure(network, points, pooled.mean[points], pooled.sd[points])
    rows = np.flatnonzero(from_series(network, pooled)[points])
    table, workings = None, {"evidence": pl.DataFrame(schema={"point": pl.Int64, "model": pl.String})}
    if len(rows) and chosen == "auto":
        learned = fit_auto(job, points[rows], progress)
        table = learned.distribution
        workings = {"evidence": learned.evidence.with_columns(point=points[rows]), "peers": learned.peers}
    elif len(rows):
        table = _empirical(network, points[rows], progress)
    if table:
        mean[rows], sd[rows] = table.mean, table.sd

    family = np.full(len(points), "gamma" if chosen == "empirical" else chosen, object)
    family = settled(family_by_ratio(mean, sd, pieces) if chosen == "auto" else family, mean, sd)
    names = family.copy()
    names[rows] = workings["evidence"]["model"].to_numpy() if chosen == "auto" else "empirical"
    if chosen == "empirical":
        needs = f"{PERIODS_FOR_EMPIRICAL} periods of history, and no forecast or stated demand"
        message = f"An empirical distribution needs {needs}. A gamma is used."
        network.warnings.add("fallback", points[(names == "gamma") & (sd > 0)], message)
    none = np.full(len(points), np.nan)
    lead_time_demand = LeadTimeDemand(
        mean, sd, family, pieces, np.zeros(len(points)), none, none, none, (rows, table) if table else None
    )
    return Fitted(lead_time_demand, names, workings)


def _empirical(network: Network[SafetyStockParameters], points: Ints, progress: Progress) -> Tabulated:
    exposure, exposure_sd, values = network.exposure, network.exposure_sd, []
    for rows, quantity, weight in network.demand.history.blocks(points):
        values.append(empirical_quantiles(quantity, weight, exposure[rows], exposure_sd[rows]))
        progress(float(np.searchsorted(points, rows[-1])) / len(points))
    return Tabulated(LEVELS, np.concatenate(values))


def moments_by_period(network: Network[Any], total: Floats, total_sd: Floats) -> tuple[Floats, Floats]:
    """For all stock points, a period's mean and deviation: those behind a fit over the exposure, or else history's."""
    demand = network.demand
    known = demand.from_history & (network.exposure > 0) & ~np.isnan(total + total_sd)
    mean = ratio(total, network.exposure)
    # Where the lead time explains nearly all of the fit's spread, what it leaves says little about demand.
    from_lead_time, from_demand = (mean * network.exposure_sd) ** 2, network.exposure * np.nan_to_num(demand.sd) ** 2
    least = total_sd**2 * ratio(from_demand, from_demand + from_lead_time)
    variance = ratio(np.maximum(total_sd**2 - from_lead_time, least), network.exposure)
    return np.where(known, mean, demand.mean), np.where(known, np.sqrt(variance), np.nan_to_num(demand.sd))
