"""The steps from rows of `demand` to each stock point's own series, in the order in which they run."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stocknorm.history.activity import plant_activity
from stocknorm.history.calendar import Calendar, day_number
from stocknorm.history.closures import SPELLS, stated_closures
from stocknorm.history.fringes import fringe_spells
from stocknorm.history.idle import idle_spells
from stocknorm.history.inputs import Inputs
from stocknorm.history.issues import PastLinks, compared_from, with_unexplained_issues
from stocknorm.history.movements import Movements
from stocknorm.history.outliers import with_outliers_flagged
from stocknorm.history.own_demand import by_kind
from stocknorm.history.pauses import warn_of_pauses
from stocknorm.history.replacements import Successors
from stocknorm.history.rows import DemandRows, demand_rows
from stocknorm.history.samples import without_samples
from stocknorm.history.span import build_calendar, calendar_without_history, without_stragglers
from stocknorm.history.unfinished import without_unfinished_total
from stocknorm.inventory.arrays import Floats
from stocknorm.parameters import Parameters
from stocknorm.points.corrections import as_date
from stocknorm.tables.dataset import Tables


@dataclass(frozen=True)
class Timeline:
    """When the plant worked."""

    inputs: Inputs
    rows: DemandRows
    calendar: Calendar
    closures: pl.DataFrame
    """`SPELLS` and their `supplier`, as the table states them."""
    unseen: pl.DataFrame
    """The `SPELLS` that say nothing about demand, stated or inferred."""
    fringes: pl.DataFrame
    """Those of them whose rows are left out too."""

    @property
    def as_of(self) -> date | None:
        """The day to plan from, unless it follows from the data."""
        dated = self.rows.frame.height or self.inputs.tables["forecast"].height
        return self.inputs.as_of if dated else self.calendar.as_of


def read_timeline(tables: Tables, parameters: Parameters) -> Timeline:
    """The clock is consulted last, so that it changes a result only by setting `as_of`, which the run then stores."""
    timeline = _timeline(Inputs.of(tables, parameters))
    if parameters.as_of is None and (as_of := _by_the_clock(timeline)):
        return _timeline(Inputs.of(tables, parameters.model_copy(update={"as_of": as_of})))
    return timeline


def _timeline(inputs: Inputs) -> Timeline:
    rows = demand_rows(inputs)
    if rows.frame.is_empty():
        calendar = calendar_without_history(inputs)
        closures = stated_closures(calendar, rows.keys["location"], inputs)
        return Timeline(inputs, rows, calendar, closures, pl.DataFrame(schema=SPELLS), pl.DataFrame(schema=SPELLS))
    plant = active = plant_activity(rows, inputs)
    active = without_stragglers(active, inputs)
    active = without_unfinished_total(active, inputs)
    calendar = build_calendar(active, rows, inputs)
    closures = stated_closures(calendar, rows.keys["location"], inputs)
    idle = idle_spells(active, rows, closures, calendar, inputs)
    unseen = pl.concat([closures.filter(pl.col("supplier").is_null()).select(list(SPELLS)), idle])
    unseen.extend(fringes := fringe_spells(active, unseen, idle, calendar, inputs))
    if active.edges[-1] < plant.edges[-1]:  # what was cut off the end says nothing, up to a later `as_of` either
        unseen.extend(pl.DataFrame([("", int(active.edges[-1]), calendar.today)], SPELLS, orient="row"))
    return Timeline(inputs, rows, calendar, closures, unseen, fringes)


def own_demand(
    timeline: Timeline, successors: Successors, links: Callable[[int], PastLinks], stated: Floats, forecast: Floats
) -> Movements:
    """`links` gives the supply graph from a period on. `stated` and `forecast` are own means, or zero."""
    inputs, calendar = timeline.inputs, timeline.calendar
    kinds = by_kind(timeline.rows.without(timeline.fringes), timeline.unseen, calendar, inputs)
    kinds = {kind: successors.inherit(series) for kind, series in kinds.items()}
    own = kinds["sale"]
    if kinds["consumption"].recorded.any() or kinds["transfer"].recorded.any():
        first = compared_from(kinds, calendar)
        own = with_unexplained_issues(kinds, links(first), np.where(stated > 0, stated, forecast), first, inputs)
    own = without_samples(own, stated, calendar, inputs)
    own = with_outliers_flagged(own, calendar.period, inputs)
    warn_of_pauses(own, calendar, inputs)
    message = "No result: some of its demand, or of an item that it replaces, is in a unit that has no factor."
    inputs.warnings.add("unknown_unit", own.unconverted, message)
    return own


def _by_the_clock(timeline: Timeline) -> date | None:
    """The day to plan from, where the rows alone would give one after today, or before a closure that has begun."""
    today, calendar, inputs = day_number(date.today()), timeline.calendar, timeline.inputs
    if timeline.rows.frame.is_empty():
        return None
    closed = timeline.closures.filter(pl.col("location") == "", pl.col("supplier").is_null())
    begun = pl.col("start") <= min(calendar.today + 7, today), pl.col("stop") > max(calendar.today, today - 7)
    if calendar.today < today and closed.filter(*begun).height:
        return date.today()
    if calendar.today <= today + 1 or (calendar.grain == "day" and not _has_rows_after(timeline, today)):
        return None
    past = Tables(inputs.tables | {"demand": inputs.tables["demand"].filter(pl.col("date") <= date.today())})
    end = _timeline(Inputs.of(past, inputs.parameters)).calendar.today
    return as_date(end if end < today - calendar.days else today)


def _has_rows_after(timeline: Timeline, day: int) -> bool:
    return bool((timeline.rows.frame["date"] > as_date(day)).any())
