"""Each policy's levels through the replay, from what was known at each fit."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.backtest import BacktestParameters
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.registry import kind_named
from stocknorm.methods.simulation.clock import lead_times
from stocknorm.methods.simulation.fits import Fits
from stocknorm.methods.simulation.parameters import CurrentPolicy, Policy, RunPolicy, SafetyStockPolicy
from stocknorm.methods.simulation.policies import PolicyLevels, kind_of, levels_for, levels_in
from stocknorm.parameters import Parameters
from stocknorm.points.stock_points import KEY
from stocknorm.tables.dataset import Tables


def usual_rivals(job: Job[BacktestParameters]) -> list[Policy]:
    """Today's values if there are any, and the normal formula on plain history for the same target."""
    policy, sizing = job.parameters.policy, {}
    if isinstance(policy, SafetyStockPolicy):
        sizing = policy.model_dump()
    elif isinstance(policy, RunPolicy) and job.basis and kind_of(job.basis) == "safety_stock":
        sizing = job.basis.parameters
    elif isinstance(policy, RunPolicy) and job.basis and job.basis.parameters.get("service_level"):
        sizing = {"target": {"value": job.basis.parameters["service_level"]}}
    plain = {"source": "safety_stock", "name": "textbook", "distribution": "normal", "target": sizing.get("target", {})}
    rivals: list[Policy] = [SafetyStockPolicy.model_validate(plain)]
    today = job.tables["items"].select(pl.col("current_reorder_point", "current_safety_stock").count()).row(0)
    return (
        [CurrentPolicy(source="current"), *rivals] if any(today) and not isinstance(policy, CurrentPolicy) else rivals
    )


def _without_hindsight(tables: Tables) -> Tables:
    """A network reads nothing from its `as_of` on, but takes a forecast without `made_on` as known at any time."""
    return Tables(tables | {"forecast": tables["forecast"].drop_nulls("made_on")})


def refitted(
    job: Job[BacktestParameters], parameters: BacktestParameters, days: Sequence[date], progress: Progress
) -> tuple[list[PolicyLevels], pl.DataFrame]:
    """Levels from each of `days` but the last up to the next, and the `decisions` table.

    A stock point takes part from the first fit that finds demand for it, under every policy alike.
    """
    count, started = len(parameters.policies), pl.DataFrame(schema=dict.fromkeys(KEY, pl.String))
    found: list[list[PolicyLevels]] = [[] for _ in range(count)]
    decisions, supply = [], []
    for fit, day in enumerate(days[:-1]):
        fits = Fits(_without_hindsight(job.tables), parameters.model_copy(update={"as_of": day}))
        network = fits.job(Parameters(what_if=parameters.what_if)).network
        started = pl.concat([started, network.points.keys.filter(network.demand.mean > 0)]).unique()
        supply.append(lead_times(network).with_columns(fit=fit - 1))
        for number, (name, policy) in enumerate(zip(parameters.policy_names, parameters.policies, strict=True)):
            done, steps = fit * count + number, count * (len(days) - 1)
            levels = _levels(policy, fits, job.basis, stage(progress, done / steps, (done + 1) / steps))
            rows = levels.rows.join(started, on=KEY, how="semi", maintain_order="left")
            decisions.append(rows.filter(date=date.min).with_columns(date=day, policy=pl.lit(name)))
            rows = rows.filter(pl.col("date") < days[fit + 1]).with_columns(pl.col("date").clip(day), fit=fit)
            found[number].append(PolicyLevels(rows, levels.parameters))
    return [_with_supply(fitted, pl.concat(supply)) for fitted in found], pl.concat(decisions)


def _with_supply(fitted: Sequence[PolicyLevels], supply: pl.DataFrame) -> PolicyLevels:
    """Orders take the lead times that the next fit finds: a supplier who slips is felt, but never ahead of time."""
    rows = pl.concat(one.rows for one in fitted).join(supply, on=[*KEY, "fit"], how="left", maintain_order="left")
    return PolicyLevels(rows, fitted[-1].parameters)


def _levels(policy: Policy, fits: Fits, basis: Result | None, progress: Progress) -> PolicyLevels:
    """An earlier run has seen the future, so only its parameters are used."""
    progress(0)
    if not isinstance(policy, RunPolicy):
        return levels_for(policy, fits, None, progress)
    assert basis is not None
    kind = kind_of(basis)
    return levels_in(fits.result(kind, kind_named(kind).parse(basis.parameters | {"as_of": None}), progress), fits)
