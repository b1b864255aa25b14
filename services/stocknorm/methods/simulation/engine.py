"""A simulation in parts: each runs some blocks of stock points for some replications."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from stocknorm.inventory.progress import Progress
from stocknorm.inventory.simulation.demand import Sources, draw, restart
from stocknorm.inventory.simulation.records import FACTOR, LOADING, SOURCE
from stocknorm.inventory.simulation.streams import keyed
from stocknorm.methods.kind import Engine, Frames, Parts, Result
from stocknorm.methods.simulation import SimulationSummary
from stocknorm.methods.simulation.explain import explain_simulation
from stocknorm.methods.simulation.parameters import SimulationParameters
from stocknorm.methods.simulation.preparing import prepare
from stocknorm.methods.simulation.report import report
from stocknorm.methods.simulation.running import Feed, Stretch, block_edges, periods_at_once, records, run_tasks
from stocknorm.points.warnings import Warnings, as_text

DIFFERS_BY = 0.2
PERIODS_TO_JUDGE = 2_000


def _resolved(plan: Frames) -> SimulationParameters:
    return SimulationParameters.model_validate_json(plan["clock"]["parameters"].item())


def run_part(plan: Frames, given: SimulationParameters, part: int, progress: Progress) -> Frames:
    parameters = _resolved(plan)
    replications, parts = parameters.replications or 1, plan["clock"]["parts"].item()
    work = np.repeat(np.diff(block_edges(plan)), replications).cumsum()
    ends = np.searchsorted(work, work[-1] * np.arange(parts + 1) // parts, side="right")
    ends = np.maximum.accumulate(np.minimum(ends - np.arange(parts + 1), len(work) - parts)) + np.arange(parts + 1)
    tasks = [divmod(task, replications) for task in range(ends[part], ends[part + 1])]
    return run_tasks(plan, parameters, tasks, _drawn(plan, parameters), parameters.distribution == "normal", progress)


def _drawn(plan: Frames, parameters: SimulationParameters) -> Feed:
    sources, factors = records(plan["sources"], SOURCE), records(plan["factors"], FACTOR)
    loadings, series = records(plan["loadings"], LOADING), plan["series"]["quantity"].to_numpy().copy()
    row_edges, source_edges, factor_edges = (block_edges(plan, name) for name in ("rows", "sources", "factors"))
    steps, warm_up = parameters.steps_per_period or 1, parameters.warm_up_periods or 0
    periods = warm_up + (parameters.periods or 0)

    def feed(block: int, replication: int) -> Iterator[Stretch]:
        own, common = sources[slice(*source_edges[block : block + 2])], factors[slice(*factor_edges[block : block + 2])]
        model, rows = Sources(own, common, loadings, series, steps, warm_up), row_edges[block + 1] - row_edges[block]
        restart(own, replication)
        restart(common, replication)
        width, demand = periods_at_once(rows, steps), np.zeros((0, 0))
        for first in range(0, periods, width):
            shape = (rows, min(width, periods - first) * steps)
            demand = demand if demand.shape == shape else np.zeros(shape)
            draw(model, keyed(parameters.seed, replication), first, demand)
            yield Stretch(first * steps, demand, replication if first + width >= periods else None)

    return feed


def combine(plan: Frames, given: SimulationParameters, parts: Sequence[Frames]) -> Result:
    parameters = _resolved(plan)
    found = report(plan, parameters, parts, parameters.replications or 1)
    warnings = pl.concat([found.tables["warnings"], _unlike_expected(found.tables["items"], parameters)]).sort(pl.all())
    settled = parameters.model_dump(include={"periods", "replications"})
    summary = SimulationSummary(**found.summary | settled | {"warnings": warnings.height})
    return Result.of(found.tables | {"warnings": warnings}, summary, parameters, found.workings)


def _unlike_expected(items: pl.DataFrame, parameters: SimulationParameters) -> pl.DataFrame:
    """Warn where the demand that reached a stock point is not the demand that levels are sized on, beyond chance."""
    warnings, col = Warnings(), pl.col
    periods = (parameters.periods or 0) * (parameters.replications or 0)
    noise = 4 * col("demand_sd") / periods**0.5
    differs = (col("demand_mean") - col("expected_mean")).abs() > DIFFERS_BY * col("expected_mean") + noise
    if not parameters.wait_for_components and periods >= PERIODS_TO_JUDGE:
        chance = (noise / col("demand_mean")).fill_nan(1)
        differs |= (col("demand_sd") - col("expected_sd")).abs() > (DIFFERS_BY + chance) * col("expected_sd") + 1e-3
    figures = (as_text(col(name)) for name in ("demand_mean", "demand_sd", "expected_mean", "expected_sd"))
    message = (
        "The demand drawn for it has a mean of {} and a deviation of {}, where its own history suggests {} and {}."
    )
    warnings.add_rows("demand_differs", items.filter(differs, ~col("feeds")), pl.format(message, *figures))
    return warnings.frame()


PARTS = Parts(prepare, run_part, combine)
ENGINE = Engine(PARTS.run, explain_simulation, parts=PARTS)
