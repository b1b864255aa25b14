"""A placement run, from the network to the result."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, known_or, known_sum, round_up
from stocknorm.inventory.placement.search import Placement, compile_search, place
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.searching import Deadline
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.placement import PlacementParameters, PlacementSummary
from stocknorm.methods.placement.explain import explain
from stocknorm.methods.placement.stages import Stages, build_stages
from stocknorm.network.build import Network
from stocknorm.network.drift import warn_of_outdated_means


def run(job: Job[PlacementParameters], progress: Progress) -> Result:
    progress(0)
    compile_search()
    deadline, network = Deadline(job.parameters.time_limit_seconds, progress), job.network
    deadline.report()
    warn_of_outdated_means(network)
    stages = build_stages(network)
    deadline.report()
    found = place(stages.chain, deadline, network.parameters.seed)
    rows = _rows(network, stages, found)
    items, warnings = rows.filter(stages.sized), network.warnings.frame()
    today = (network.points.numbers("current_safety_stock") * network.holding_cost)[stages.sized]
    summary = PlacementSummary(
        items=items.height,
        buffered_items=items.filter(pl.col("safety_stock") > 0).height,
        period=network.calendar.period,
        as_of=network.calendar.as_of,
        annual_holding_cost=known_sum(items["annual_holding_cost"].to_numpy()),
        model_cost=found.cost,
        lower_bound=found.lower_bound,
        gap=found.gap,
        optimal=found.optimal,
        buffer_everywhere_cost=stages.chain.cost(stages.chain.least_service_days),
        current_annual_holding_cost=known_sum(today),
        warnings=warnings.height,
    )
    steps = rows.select("service_days", "inbound_service_days", "spread", "pooling_factor")
    return Result.of({"items": items, "warnings": warnings}, summary, network.parameters, {"steps": steps})


def _rows(network: Network[PlacementParameters], stages: Stages, found: Placement) -> pl.DataFrame:
    """A row for every stock point, stocked or not."""
    chain, stage = stages.chain, stages.stage
    net_days = chain.net_days(found.service_days)[stage]
    buffer = _floored(network, stages, stages.spread * np.sqrt(net_days))
    safety_stock = round_up(buffer, network.whole)
    return network.points.keys.with_columns(
        lead_time_days=network.lead.own_days,
        service_days=found.service_days[stage],
        inbound_service_days=chain.inbound_days(found.service_days)[stage],
        net_days=net_days,
        safety_stock=safety_stock,
        reorder_point=round_up(buffer + network.demand.mean / network.calendar.days * net_days, network.whole),
        annual_holding_cost=safety_stock * network.holding_cost,
        current_safety_stock=network.points.numbers("current_safety_stock"),
        spread=stages.spread,
        pooling_factor=stages.pooling_factor,
    )


def _floored(network: Network[PlacementParameters], stages: Stages, buffer: Floats) -> Floats:
    """Within the item's own limits. The search keeps to the cap, so here it only takes off rounding dust."""
    floor = np.nan_to_num(network.points.numbers("min_safety_stock"))
    message = "The placement needs {}, which is raised to its min_safety_stock."
    network.warnings.add("raised_to_minimum", stages.sized & (buffer < floor), message, buffer)
    return np.minimum(np.maximum(buffer, floor), known_or(network.points.numbers("max_safety_stock"), np.inf))


ENGINE = Engine(run, explain, levels=lambda result: result.tables["items"])
