"""A value stream run, from the tables to the result."""

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, known_or, known_sum, ratio, round_up
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.searching import Deadline
from stocknorm.inventory.value_stream.search import choose_buffers, compile_search
from stocknorm.inventory.value_stream.streams import Streams
from stocknorm.methods.kind import Engine, Job, Result
from stocknorm.methods.value_stream import ValueStreamParameters, ValueStreamSummary
from stocknorm.methods.value_stream.costs import costs
from stocknorm.methods.value_stream.explain import explain
from stocknorm.methods.value_stream.nodes import KEY, Nodes
from stocknorm.methods.value_stream.performance import performances
from stocknorm.methods.value_stream.quantities import quantities, waiting_caps
from stocknorm.tables.dataset import Tables

Figures = dict[str, Floats]
REMEDIES = {
    "performance": "snapshots in availability",
    "quantity": "a forecast and a lead time or an order quantity",
    "shortage_cost": "a unit_cost, and holdup_days for assembly",
    "overage_cost": "a unit_cost",
}


def run(job: Job[ValueStreamParameters], progress: Progress) -> Result:
    progress(0)
    compile_search()
    deadline, network = Deadline(job.parameters.time_limit_seconds, progress), job.network
    nodes = Nodes(job.tables["streams"], network)
    deadline.report()
    figures = _figures(nodes, job.tables)
    complete = _complete(nodes, figures)
    streams = _streams(nodes, figures, complete)
    found = choose_buffers(streams, deadline)

    levels, today = streams.levels(found.buffered), _today(nodes, figures, streams)
    stock = np.minimum(figures["quantity"] * (levels.available - levels.unbuffered), figures["cap"])
    whole = known_or(nodes.of(network.whole), network.parameters.rounding == "up") > 0
    typed = [pl.col(name).is_not_null().alias(f"typed_{name}") for name in (*REMEDIES, "max_availability")]
    steps = nodes.frame.select(*KEY, "location", *typed).with_columns(
        **figures,
        **today,
        max_availability=streams.ceiling,
        unbuffered_availability=levels.unbuffered,
        availability=levels.available,
        buffer=stock,
        safety_stock=round_up(stock, whole),
        cost=streams.costs(levels),
        worth=ratio(streams.worth(levels), figures["quantity"]),
        whole=whole,
    )
    rows, warnings = steps.filter(complete).sort(KEY), network.warnings.frame()
    summary = ValueStreamSummary(
        nodes=rows.height,
        buffered_nodes=rows.filter(pl.col("safety_stock") > 0).height,
        period=network.calendar.period,
        as_of=network.calendar.as_of,
        total_cost=found.cost,
        lower_bound=found.lower_bound,
        gap=found.gap,
        optimal=found.optimal,
        current_cost=known_sum(today["current_cost"][complete]),
        unbuffered_cost=streams.cost(np.zeros(len(nodes), bool)),
        warnings=warnings.height,
    )
    parent, component = streams.draws.nonzero()
    workings = {
        "steps": steps.with_columns(complete=complete),
        "links": pl.DataFrame({"parent": parent, "component": component}),
    }
    return Result.of({"nodes": rows, "warnings": warnings}, summary, network.parameters, workings)


def _figures(nodes: Nodes, tables: Tables) -> Figures:
    figures = performances(nodes, tables["availability"]) | costs(nodes, tables["stockouts"])
    figures |= quantities(nodes, figures["required"])
    return figures | waiting_caps(nodes, tables["receipts"], figures["quantity"], figures["window_days"])


def _complete(nodes: Nodes, figures: Figures) -> Bools:
    """The nodes that have all four figures. Warns about the others."""
    missing = {name: np.isnan(figures[name]) for name in REMEDIES}
    for name, remedy in REMEDIES.items():
        message = f"No result, and its parents count on no buffer here: it has no {name}. Give that, or {remedy}."
        nodes.warn(f"missing_{name}", missing[name], message)
    complete: Bools = ~np.any(list(missing.values()), axis=0)
    return complete


def _streams(nodes: Nodes, figures: Figures, complete: Bools) -> Streams:
    """A node that lacks a figure costs nothing and cannot be buffered, but passes shortages on.

    A capped node has no components, so its full buffer is known, and the cap only makes that cheaper.
    """
    _, quantity, shortage, overage = (np.where(complete, figures[name], 0) for name in REMEDIES)
    performance = known_or(figures["performance"], 1)
    ceiling = known_or(nodes.typed("max_availability"), nodes.parameters.max_availability) * complete
    held = np.minimum(ratio(figures["cap"], quantity * np.maximum(ceiling - performance, 0), otherwise=1), 1)
    return Streams(performance, ceiling, quantity * shortage, quantity * overage * held, nodes.draws)


def _today(nodes: Nodes, figures: Figures, streams: Streams) -> Figures:
    """As in the thesis, the measured first fill rate shows the stock at work. Without one, today's safety stock does.

    An item's safety stock is shared between its nodes by their quantity. NaN if nothing is known about today.
    """
    points, quantity, measured = nodes.network.points, np.nan_to_num(figures["quantity"]), figures["first_fill_rate"]
    typed = points.numbers("current_safety_stock")
    stock = np.nan_to_num(nodes.of(nodes.gather @ np.nan_to_num(typed))) * nodes.shares(quantity) * np.isnan(measured)
    levels = streams.levels_with(np.nan_to_num(measured), ratio(stock, quantity))
    held = np.maximum(stock, quantity * (levels.available - levels.unbuffered))
    cost = streams.shortage * (1 - levels.available) + figures["overage_cost"] * held
    known = (~np.isnan(measured) | (nodes.of(nodes.gather @ ~np.isnan(typed)) > 0)).any()
    found = {"current_availability": levels.available, "current_cost": cost}
    return {name: np.where(known, values, np.nan) for name, values in found.items()}


def _levels(result: Result) -> pl.DataFrame:
    """An item holds the buffers of all its customers. One with a node that got no result is left as it is."""
    items = result.workings["steps"].filter(pl.col("complete").all().over("item"))
    return items.group_by("item", "location").agg(pl.sum("safety_stock")).sort("item")


ENGINE = Engine(run, explain, levels=_levels)
