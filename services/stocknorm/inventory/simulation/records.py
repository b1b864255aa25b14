"""The records that the kernels work on. Time is in steps, and `x_from` up to `x_to` is a stretch of the array `x`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Floats, Ints

Records = NDArray[np.void]
NEVER = 2**62


def _floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]


def _ints(*names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names]


TALLIES = (
    "steps",
    "cycles",
    "stockouts",  # cycles with a shortage
    "demanded",
    "short",  # units not met from stock when they were asked for
    "stock",  # added up over the steps
    "orders",
    "ordered",
    "waited",  # units on order that lack components, added up over the steps
    "substituted",
    "unbalanced",  # steps in which an allocation could not even out the locations
    "squares",  # of each period's demand
    "own_demanded",  # by its own customers
    "own_late",  # of that, not served within the service time
)

_LEVELS = ("reorder_point", "order_quantity", "centre", "spread", "exposure", "exposure_sd")

POINT = np.dtype(
    _floats(*TALLIES)
    # How it is supplied.
    + _ints("fed")  # whether a supplier allocates to it
    + _ints("feeds")  # whether it allocates
    + _ints("planned")  # whether MRP orders it ahead of its customers' lots
    + _ints("service_steps")  # how long its own customers may be kept waiting
    + _floats("opening")  # stock at the start; NaN for what the policy would hold
    + _ints("key", "measured_from", "trace", "pipeline_from", "pipeline_mask")
    + _ints("links_from", "links_to", "substitutes_from", "substitutes_to", "levels_from", "levels_to")
    # The levels in force, as in LEVEL. Until the first apply it is not active, and passes demand on.
    + _ints("active", "levels_due", "cycle")
    + _floats(*_LEVELS)
    + _floats("dust")  # quantities below this are rounding errors
    # Its state.
    + _floats("net")  # stock less backorders
    + _floats("position")  # that plus open orders
    + _floats("echelon")  # that plus the positions of all that it feeds
    + _floats("backlog", "waiting", "open_cycles", "period_demand", "received")
    + _floats("not_yet_due")  # the demand of the last `service_steps`
    + _ints("until_review", "ran_short", "stream")
    # This step's.
    + _floats("net_before", "demand", "losable", "lost", "borrowed", "order", "cycles_begun")
    + _floats("passed")  # what its suppliers see as its demand
    + _floats("own", "reserved")  # its own demand, and the stock set aside for orders that wait for other parts
    + _floats("smooth")  # its demand without anyone's lots, which is what a planned supplier sees
    + _floats("held")  # how much of `waiting` lacks components
)
"""A stock point under one policy."""

LEVEL = np.dtype(_ints("step", "cycle") + _floats(*_LEVELS))
"""Levels for the orders that cover `step` and later ones. Without an order quantity (0) the point orders up to its
reorder point. An allocation evens out (echelon position - centre) / spread. The exposure is the mean lead time plus
the review interval, and the cycle is the time between two reviews."""

LINK = np.dtype(_ints("customer", "allocated") + _floats("usage", "owed"))
SOURCE = np.dtype(
    _ints("row", "family", "key", "stream", "series_from", "series_to", "loadings_from", "loadings_to")
    + _floats("mean", "variance")  # of a period
    + _floats("own_weight")  # in its normal score, beside the loadings
)
FACTOR = np.dtype(_ints("key", "stream"))
LOADING = np.dtype([("factor", "i4"), ("weight", "f4")])
TRACED = ("received", "demand", "short", "ordered", "stock", "backorders", "position", "reorder_point")


class Rules(NamedTuple):
    lost_sales: bool
    waiting: bool
    """Whether suppliers see their customers' orders in place of their demand, and hold them up when short."""
    allocating: bool
    send_back: bool
    normal_lead_times: bool
    """Else they are gamma."""
    opening_weight: float
    """The part that the stock at the start of a step has in the step's average."""
    steps: int
    """In a period."""
    traced_from: int


class Stocks(NamedTuple):
    """A network under one policy. Customers come before their suppliers."""

    points: Records
    links: Records
    levels: Records
    substitutes: Ints
    pipeline: Floats
    """For each point a ring of steps: the quantity due and the cycles that it ends; and that step's demand and own."""
    trace: Floats
    """`[traced point, step, TRACED]`."""


def tallies(points: Records) -> Floats:
    """A view with a column for each of `TALLIES`."""
    return points.view(np.float64).reshape(len(points), -1)[:, : len(TALLIES)]
