"""The demand that happened, cut into steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import MAX_PERIODS
from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import MAX_DEPTH, Graph, matrix, scaled_rows
from stocknorm.inventory.simulation.demand import spread_evenly
from stocknorm.methods.simulation.clock import Clock, steps_needed
from stocknorm.methods.simulation.running import Feed, Stretch, periods_at_once
from stocknorm.network.bom import ALWAYS, PAIR
from stocknorm.network.build import Network, build_network
from stocknorm.network.outlook import share_between
from stocknorm.points.corrections import EPOCH
from stocknorm.tables.dataset import Tables

SAMPLES = 6
"""The replay is cut into this many stretches, whose differences give the confidence intervals."""


@dataclass(frozen=True)
class Replay:
    clock: Clock
    quantity: sparse.csr_array
    """Each stock point's own demand by day, or by period."""
    graph: Graph
    """The links that held throughout. What the others took is part of `quantity`."""
    steps_in_a_column: int

    @classmethod
    def of(
        cls, network: Network[Any], tables: Tables, eligible: Bools, periods: int, by_day: bool, hidden: bool = False
    ) -> "Replay":
        """By day if that is asked or lead times call for steps within a period, and the dates allow it.

        `by_day` also has stock looked at every day. With `hidden`, a time out of stock gets the item's usual demand.
        """
        calendar = network.calendar
        steps = round(calendar.days) if by_day else steps_needed(network, eligible)
        clock = replace(Clock.even(calendar, calendar.count - periods, periods, steps), continuous=by_day)
        days = clock.days - clock.days[0]
        if steps > 1 and days[-1] <= MAX_PERIODS and calendar.grain == "day" != calendar.period:
            daily = {"period": "day", "as_of": EPOCH + timedelta(int(clock.days[-1])), "history_periods": int(days[-1])}
            quantity = _own_demand(build_network(tables, network.parameters.model_copy(update=daily)), hidden)
            edges = np.arange(clock.days[-1] - quantity.shape[1], clock.days[-1] + 1)
            clock = Clock(round(calendar.days), 1.0, days, clock.days, by_day)
            return cls(clock, *_by_the_bom_of_the_day(network, quantity, edges), 1)
        if steps > 1:
            message = (
                f"Lead times are not whole {calendar.period}s, and demand is known only by the {calendar.period}. "
                "It is spread evenly within each, which flatters every policy's service where lead times are short."
            )
            network.warnings.add_general("demand_spread_evenly", message)
        quantity = _own_demand(network, hidden)[:, calendar.count - periods :]
        return cls(clock, *_by_the_bom_of_the_day(network, quantity, clock.days), steps)

    def feed(self, points: Ints, edges: Ints) -> Feed:
        columns, steps = self.quantity.shape[1], self.steps_in_a_column
        periods = np.linspace(0, len(self.clock.steps) - 1, SAMPLES + 1).round().astype(int)
        cuts = np.unique(self.clock.steps[periods]) // steps
        assert cuts[-1] == columns

        def stretches(block: int, replication: int) -> Iterator[Stretch]:
            quantity = self.quantity[points[edges[block] : edges[block + 1]]].tocsc()
            width = periods_at_once(quantity.shape[0], steps)
            for sample, (start, end) in enumerate(zip(cuts.tolist(), cuts[1:].tolist(), strict=False)):
                for first in range(start, end, width):
                    demand = quantity[:, first : min(first + width, end)].toarray(order="C")
                    demand = spread_evenly(demand, steps) if steps > 1 else demand
                    yield Stretch(first * steps, demand, sample if first + width >= end else None)

        return stretches


def _own_demand(network: Network[Any], hidden: bool) -> sparse.csr_array:
    seen, usual = network.movements, np.nan_to_num(network.demand.history.own.mean)
    return seen.quantity + scaled_rows(seen.lost, usual) if hidden else seen.quantity


def _by_the_bom_of_the_day(network: Network[Any], own: sparse.csr_array, edges: Ints) -> tuple[sparse.csr_array, Graph]:
    """Own demand in the steps between `edges`, plus what parents took through lines that began or ended."""
    lines, uses = network.links.lines, network.graph.uses
    if lines.is_empty():
        return own, network.graph
    linked = network.links.bom[lines["point"].to_numpy(), lines["parent_point"].to_numpy()] > 0
    lasting = (pl.col("start") <= int(edges[0])) & (pl.col("stop") == ALWAYS) & pl.Series(linked)
    dated = lines.filter(pl.col("stop") > int(edges[0]), ~lasting)
    if dated.is_empty():
        return own, network.graph
    component, parent = dated.select(PAIR).to_numpy().T
    graph = Graph(sparse.csr_array(uses - uses.multiply(matrix(1, component, parent, uses.shape) > 0)))
    start, stop = dated.select("start", "stop").to_numpy().T[:, :, None]
    usage = dated["each"].to_numpy()[:, None] * share_between(start, stop, edges)
    place, whole = matrix(1, component, np.arange(len(parent)), (own.shape[0], len(parent))), own
    parents, row = np.unique(parent, return_inverse=True)
    for _ in range(MAX_DEPTH):  # settles one level of such lines a round
        before, whole = whole, own + place @ sparse.csr_array(usage * graph.explode_rows(whole, parents)[row])
        if not (before != whole).nnz:
            break
    return whole, graph
