"""The network as the kernels take it. Time is in days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Bools, Floats, Ints

Days = NDArray[np.float32]
"""A row for each stage and a column for each day."""


class Stages(NamedTuple):
    """Suppliers come before their customers. The parts of stage i are `part[parts_from[i]:parts_from[i + 1]]`."""

    parts_from: Ints
    part: Ints
    usage: Floats
    lead_time: Floats
    """An order that starts at the end of day t is there at the start of day t + lead_time."""
    lead_time_sd: Floats
    review: Ints
    """The days between two looks at the stock, at least 1."""
    lot: Floats
    """Zero for a stage that orders up to its level."""
    planned: Bools
    """Under MRP, which knows its parents' lots ahead and so sees only the demand behind them."""
    whole: Bools
    holding_cost: Floats
    mean: Floats
    variance: Floats
    """Of a day's own demand."""
    loading: Floats
    """Of its normal score on the one that all stages share."""
    counted: Bools
    """Whether that demand is a count of pieces, and else a gamma."""
    target: Floats
    """The share of own demand to serve within `service_days`; NaN without such a promise."""
    service_days: Ints
    lowest: Floats
    highest: Floats
    """The bounds on the level."""
    key: Ints
    """Of the stage's random draws."""

    @property
    def customer(self) -> Ints:
        """The stage that each link supplies."""
        return np.repeat(np.arange(len(self.key)), np.diff(self.parts_from))

    def only(self, rows: Ints) -> "Stages":
        """Some stages, in order, with all their parts among them."""
        kept = np.isin(self.customer, rows)
        links = np.r_[0, np.cumsum(np.diff(self.parts_from)[rows])], np.searchsorted(rows, self.part[kept])
        return Stages(*links, self.usage[kept], *(values[rows] for values in self[3:]))  # type: ignore[arg-type]


class Path(NamedTuple):
    """One draw of demand, and what a pass leaves for the pass back. The first `warm_up` days do not count."""

    warm_up: int
    seed: Ints
    """One number, which names the draw."""
    own: Days
    asked: Days
    """The running total of all claims on a stage."""
    ordered: Days
    """The running total of its orders, less the stock above its level at the start."""
    smooth: Days
    """Each day's demand without any lots; only if a stage is planned."""
    missing: Days
    """The level less the net stock: what is on its way, or still waits for parts."""
    served_until: Days
    benefit: Days
    """The derivative of cost by `served_until`."""


MEASURES = (
    "stock",  # on hand, on average
    "unstarted",  # ordered and waiting for parts
    "demand",
    "short",  # of all demand, not served at once
    "own_demand",
    "own_short",  # not served within the service days
    "cycles",
    "stockouts",
    "lead_time_demand",
    "lead_time_squares",
    "backlog",
)
"""What a pass adds up, each as a mean over the days that count."""
