"""The steps at the rim of what was seen: the first of the history, and those next to idle or closed time."""

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.activity import Activity
from stocknorm.history.calendar import Calendar
from stocknorm.history.closures import SPELLS, open_days
from stocknorm.history.inputs import Inputs
from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.lulls import finished_share, piled_up
from stocknorm.points.corrections import as_date

LONG_GAP_DAYS = 28
LEAST_STEPS = 8


def fringe_spells(
    plant: Activity, unseen: pl.DataFrame, idle: pl.DataFrame, calendar: Calendar, inputs: Inputs
) -> pl.DataFrame:
    """`SPELLS` for those that hold only part of their demand, or that of other days too. `idle` is part of `unseen`."""
    plant = plant.up_to(calendar.today)
    edges, found = plant.edges, []

    def open_share(spells: pl.DataFrame) -> Floats:
        days = open_days(spells.filter(location=""), int(edges[0]), int(edges[-1]))
        share: Floats = np.diff(np.r_[0, np.cumsum(days)][edges - edges[0]]) / np.diff(edges)
        return share

    def leave_out(step: int, code: str, finding: str) -> None:
        start, stop = edges[step : step + 2].tolist()
        finding = f"The {plant.grain} of {as_date(start)} {finding}"
        if stop > calendar.start(0) and inputs.corrections.infer(code, (start, stop), finding, "It was left out."):
            found.append(("", start, stop))

    share, gap = open_share(unseen), open_share(idle) == 0
    if len(steps := np.flatnonzero(share > 0)) < LEAST_STEPS:
        return pl.DataFrame(schema=SPELLS)
    follows, precedes = np.r_[True, gap[:-1]], np.r_[gap[1:], True]
    silent_days = edges[steps] - np.r_[edges[0], edges[steps[:-1] + 1]]
    alone = steps[(follows & precedes)[steps] & (silent_days >= LONG_GAP_DAYS) & (plant.grain != "month")]
    for step in alone.tolist():
        leave_out(step, "plant_idle", "stands alone after a long silence, as open orders do.")
    share[alone] = 0
    for step in piled_up(plant.by_item, follows & (share > 0)).tolist():
        leave_out(step, "plant_idle", "has far more than any other across items, like a backlog or a balance.")
    if plant.grain != "day":
        first, last = int(steps[0]), int(steps[-1])
        ends = [(first, -1), (last, 1)] if gap[last - 1 : last + 2].any() else [(first, -1)]
        for step, way in ends:
            if share[step] == 1 and (done := _finished(plant, share > 0, step, way)) < 1:
                leave_out(step, "incomplete_period", f"has {done:.0%} of the usual demand across items.")
    return pl.DataFrame(found, SPELLS, orient="row")


def _finished(plant: Activity, seen: Bools, step: int, way: int) -> float:
    """`finished_share` of a step, coming from the past (1) or the future (-1). Seen steps stand in for the others."""
    order = np.arange(step + 1) if way > 0 else np.arange(plant.steps - 1, step - 1, -1)
    order = order[np.maximum.accumulate(np.arange(len(order)) * seen[order])]
    return finished_share(sparse.csr_array(plant.by_item[:, order]), plant.per_year)
