"""The spells that the table `closures` states."""

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.inventory.arrays import Floats

SPELLS = {"location": pl.String, "start": pl.Int64, "stop": pl.Int64}
"""Days from `start` up to `stop`, at a `location`; an empty one is the whole plant."""
FRIDAY = 5


def stated_closures(calendar: Calendar, places: pl.Series, inputs: Inputs) -> pl.DataFrame:
    """`SPELLS` and their `supplier`, past and coming. `places` are the locations that have demand rows."""
    rows, warn = inputs.tables["closures"], inputs.warnings.add_general
    if rows.is_empty():
        return pl.DataFrame(schema={**SPELLS, "supplier": pl.String})
    for start, end in rows.filter(pl.col("end") < pl.col("start")).select("start", "end").head(20).rows():
        warn("impossible_dates", f"The closure from {start} ends on {end}, before it starts, and was left out.")
    known = pl.concat([places, inputs.points.keys["location"]]).unique()
    spelled = dict(zip(known.str.to_lowercase(), known, strict=True))
    everywhere = pl.lit("") if known.to_list() in ([""], []) else pl.col("location")
    place = pl.when(pl.col("location").is_in(known.implode())).then("location")
    rows = rows.with_columns(location=place.otherwise(everywhere.str.to_lowercase().replace(spelled)))
    for name in rows.filter(~pl.col("location").is_in(["", *known]))["location"].unique().head(20):
        warn("unknown_location", f"A closure names the location '{name}', which no stock point has.")

    stop = pl.col("end").cast(pl.Int64) + 1
    if calendar.grain != "day" and calendar.week.even:  # totals do not show that nobody works at the weekend
        weekend = (pl.col("end").dt.weekday() == FRIDAY) & (stop - pl.col("start").cast(pl.Int64) >= FRIDAY)
        stop += 2 * (weekend & pl.col("supplier").is_null())
    spells = rows.select("location", "supplier", start=pl.col("start").cast(pl.Int64), stop=stop)
    spells = spells.filter(pl.col("start") < pl.col("stop")).unique().sort(pl.all())
    first, last = map(int, calendar.start([0, calendar.count]))
    past = spells.filter(pl.col("supplier").is_null()).with_columns(pl.col("start", "stop").clip(first, last))
    past = past.filter(pl.col("start") < pl.col("stop")).with_columns(
        item=pl.lit(""), end=pl.col("stop") - 1, before=pl.col("stop") - pl.col("start"), after=0
    )
    message = pl.lit("These days are listed in closures, so they say nothing about demand.")
    inputs.corrections.add("closure", "days_of_history", past, message)
    return spells


def open_days(spells: pl.DataFrame, first: int, stop: int) -> Floats:
    """For each day from `first` up to `stop`, 0 if one of the spells holds it, and else 1."""
    changes = np.zeros(stop - first + 1)
    for name, step in (("start", 1), ("stop", -1)):
        np.add.at(changes, np.clip(spells[name].to_numpy(), first, stop) - first, step)
    is_open: Floats = (np.cumsum(changes)[:-1] == 0).astype(float)
    return is_open
