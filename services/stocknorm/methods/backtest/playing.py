"""Policies' levels, played through the demand that happened."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools
from stocknorm.inventory.progress import Progress
from stocknorm.methods.backtest.replay import Replay
from stocknorm.methods.simulation.layout import lay_out
from stocknorm.methods.simulation.parameters import EvaluationParameters
from stocknorm.methods.simulation.plan import build_plan, warnings_of
from stocknorm.methods.simulation.policies import PolicyLevels
from stocknorm.methods.simulation.report import Report, report
from stocknorm.methods.simulation.running import block_edges, run_tasks
from stocknorm.network.build import Network
from stocknorm.tables.dataset import Tables


def play(
    replay: Replay,
    network: Network[Any],
    tables: Tables,
    eligible: Bools,
    policies: Sequence[PolicyLevels],
    parameters: EvaluationParameters,
    warm_up_periods: int = 0,
    replications: int = 1,
    progress: Progress = lambda _: None,
) -> Report:
    """A stock point counts once its first order after the warm-up could have come in.

    Replications meet the same demand, from another place in the order cycle and with other draws of the lead times.
    """
    layout = lay_out(replace(network, graph=replay.graph), tables, eligible, policies)
    plan = build_plan(layout, replay.clock, policies, parameters, np.full(len(layout.points), np.nan))
    plan["warnings"] = warnings_of(layout)
    start = pl.col("step").fill_null(0).clip(int(replay.clock.steps[warm_up_periods]))
    in_use = start + (pl.col("exposure") - pl.col("cycle")).ceil().clip(0).cast(pl.Int64)
    for number in range(len(policies)):
        plan[f"points_{number}"] = plan[f"points_{number}"].with_columns(measured_from=in_use)
    edges = block_edges(plan)
    tasks = [(block, replication) for block in range(len(edges) - 1) for replication in range(replications)]
    parts = [run_tasks(plan, parameters, tasks, replay.feed(layout.points, edges), False, progress)] if tasks else []
    return report(plan, parameters, parts, replications)
