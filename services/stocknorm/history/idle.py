"""Shutdowns and gaps in the feed that nobody stated: time in which a plant or a location did next to nothing."""

import numpy as np
import polars as pl

from stocknorm.history.activity import Activity
from stocknorm.history.calendar import Calendar
from stocknorm.history.closures import SPELLS, open_days
from stocknorm.history.inputs import Inputs
from stocknorm.history.rows import DemandRows
from stocknorm.inventory.lulls import activity, standstills
from stocknorm.points.corrections import as_date

LONGEST_HOLIDAY = 4
"""In days. Holidays as short as this recur within any lead time, and so belong to the usual demand."""
CLOSED_FOR_GOOD = 183
"""The days of silence after which a location counts as given up, while the others go on."""


def idle_spells(
    plant: Activity, rows: DemandRows, closures: pl.DataFrame, calendar: Calendar, inputs: Inputs
) -> pl.DataFrame:
    """`SPELLS`. Each location is searched in the time in which the plant as a whole worked."""
    plant = plant.up_to(calendar.today)
    starts, stops, found = plant.edges[:-1], plant.edges[1:], []
    first, last = int(calendar.start(0)), int(plant.edges[-1])

    def leave_out(place: str, start: int, stop: int, level: float) -> None:
        stated = closures.filter(pl.col("location").is_in(["", place]), pl.col("supplier").is_null())
        unexplained = open_days(stated, start, stop) @ (calendar.week.weight(np.arange(start, stop)) > 0)
        if unexplained <= LONGEST_HOLIDAY - (not calendar.week.even) * 2 or stop <= first:
            return
        who, when = place or "the plant", f"From {as_date(start)} to {as_date(stop - 1)}"
        finding = f"{when}, {who} had {level:.0%} of its usual demand across items."
        if place and stop == last and stop - start > CLOSED_FOR_GOOD:
            inputs.warnings.add_general("items_stopped", f"{finding} After so long, that counts as its demand now.")
            return
        remedy = "That looks like a shutdown or a gap in the data, and was left out."
        if inputs.corrections.infer("plant_idle", (start, stop), finding, remedy, place):
            found.append((place, start, calendar.today if stop == last else stop))

    worked = np.ones(plant.steps, bool)
    for start, stop, level in standstills(activity(plant.by_item), plant.per_year):
        worked[start:stop] = False
        leave_out("", int(starts[start]), int(stops[stop - 1]), level)
    places = rows.keys.group_by("location").agg("key").sort("location")
    if places.height > 1:
        cells, starts, stops = activity(plant.quantity)[:, worked], starts[worked], stops[worked]
        for place, keys in places.filter(pl.col("location") != "", pl.col("key").list.len() > 1).iter_rows():
            for start, stop, level in standstills(cells[keys], plant.per_year, places.height):
                leave_out(place, int(starts[start]), int(stops[stop - 1]), level)
    return pl.DataFrame(found, SPELLS, orient="row")
