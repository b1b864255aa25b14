"""The demand that happened, cut into steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from scipy import sparse

from stocknorm.history.calendar import MAX_PERIODS
from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.simulation.demand import spread_evenly
from stocknorm.methods.simulation.clock import Clock, steps_needed
from stocknorm.methods.simulation.running import Feed, Stretch, periods_at_once
from stocknorm.network.build import Network, build_network
from stocknorm.points.corrections import EPOCH
from stocknorm.tables.dataset import Tables

SAMPLES = 6
"""The replay is cut into this many stretches, whose differences give the confidence intervals."""


@dataclass(frozen=True)
class Replay:
    clock: Clock
    quantity: sparse.csr_array
    """Each stock point's own demand by day, or by period."""
    steps_in_a_column: int

    @classmethod
    def of(cls, network: Network[Any], tables: Tables, eligible: Bools, periods: int) -> "Replay":
        """By day if lead times call for steps within a period and the dates allow it."""
        calendar, steps = network.calendar, steps_needed(network, eligible)
        clock = Clock.even(calendar, calendar.count - periods, periods, steps)
        days = clock.days - clock.days[0]
        if steps > 1 and days[-1] <= MAX_PERIODS and calendar.grain == "day" != calendar.period:
            daily = {"period": "day", "as_of": EPOCH + timedelta(int(clock.days[-1])), "history_periods": int(days[-1])}
            quantity = build_network(
                tables, network.parameters.model_copy(update=daily)
            ).demand.history.movements.quantity
            return cls(Clock(round(calendar.days), 1.0, days, clock.days), quantity, 1)
        if steps > 1:
            message = (
                f"Lead times are not whole {calendar.period}s, and demand is known only by the {calendar.period}. "
                "It is spread evenly within each, which flatters every policy's service where lead times are short."
            )
            network.warnings.add_general("demand_spread_evenly", message)
        return cls(clock, network.demand.history.movements.quantity[:, calendar.count - periods :], steps)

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
