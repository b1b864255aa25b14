"""Each stock point's rows as series, one for each way in which stock leaves it."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar, day_numbers
from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.history.returns import net_series
from stocknorm.history.rows import DemandRows
from stocknorm.history.unseen import unseen_time
from stocknorm.inventory.arrays import Ints
from stocknorm.inventory.graph import mask

MONTHS_TO_SUSPECT_TOTALS = 4


def by_kind(rows: DemandRows, spells: pl.DataFrame, calendar: Calendar, inputs: Inputs) -> dict[str, Movements]:
    """The series of `sale`, `consumption` and `transfer`. A return reverses sales, or else consumption."""
    size, frame = len(inputs.points), _without_flipped_signs(rows, spells).drop_nulls("point")
    weight, lost = unseen_time(rows, spells, calendar, inputs)
    launched, start = _first_periods(calendar, inputs)
    if launched.any():
        frame = frame.filter(pl.col("date").cast(pl.Int64) >= pl.lit(pl.Series(launched)).gather("point"))
    kind = pl.col("kind")
    _warn_of_units(frame.filter(pl.col("quantity").is_null()), inputs)
    if (frame["kind"] == "return").any():
        issued = ~(kind == "sale").any().over("point") & (kind == "consumption").any().over("point")
        reversed_kind = pl.when(issued).then(pl.lit("consumption")).otherwise(pl.lit("sale"))
        frame = frame.with_columns(kind=pl.when(kind == "return").then(reversed_kind).otherwise(kind.cast(pl.String)))

    nobody = np.zeros(size, bool)
    empty = Movements(sparse.csr_array(lost.shape), weight, lost, nobody, start, np.full(size, np.inf), nobody, nobody)
    found = dict.fromkeys(("sale", "consumption", "transfer"), empty)
    for name in frame["kind"].unique():
        part = frame.filter(kind == name)
        quantity = net_series(part, calendar, inputs)
        if lost.nnz or not weight.all():
            quantity = sparse.csr_array((quantity - quantity.multiply(lost >= 1)).multiply(weight > 0))
            quantity.eliminate_zeros()
        in_time = part.filter(pl.col("date").cast(pl.Int64) < int(calendar.start(calendar.count)))
        recorded = mask(in_time["point"].to_numpy(), size)
        unconverted = mask(part.filter(pl.col("quantity").is_null())["point"].to_numpy(), size)
        found[name] = replace(empty, quantity=quantity, recorded=recorded, unconverted=unconverted)
    if calendar.period != "month":
        _warn_of_monthly_totals(frame, found["sale"].quantity + found["consumption"].quantity, calendar, inputs)
    never_seen = lost @ weight >= max(weight.sum() - 1e-6, 1e-6)
    return found | {"sale": replace(found["sale"], recorded=found["sale"].recorded | never_seen)}


def _warn_of_units(rows: pl.DataFrame, inputs: Inputs) -> None:
    found = (
        rows.select("point", "unit").unique().join(inputs.points.frame.select("point", "item", "location"), on="point")
    )
    message = pl.format("Some of its demand comes in '{}', which has no factor in units.", "unit")
    inputs.warnings.add_rows("unknown_unit", found, message)


def _without_flipped_signs(rows: DemandRows, spells: pl.DataFrame) -> pl.DataFrame:
    """Where a standstill has negative rows for many of the items, they reverse nothing: their sign is wrong."""
    frame, day = rows.frame, pl.col("date").cast(pl.Int64)
    negative = frame.filter(pl.col("quantity") < 0)
    for place, start, stop in spells.select("location", "start", "stop").rows() if negative.height else ():
        keys = rows.keys.filter(location=place)["key"] if place else rows.keys["key"]
        here = pl.col("key").is_in(keys.implode())
        inside = here & day.is_between(start, stop - 1) & (pl.col("quantity") < 0)
        if (count := negative.filter(inside)["key"].n_unique()) > 1:
            before = frame.filter(here, day.is_between(2 * start - stop, start - 1))["key"].n_unique()
            frame = frame.filter(~inside.fill_null(False)) if 2 * count > before else frame
    return frame


def _first_periods(calendar: Calendar, inputs: Inputs) -> tuple[Ints, Ints]:
    """The first day of the period that holds each `first_date`, and the first whole period from that date on."""
    dates = inputs.points.frame["first_date"]
    dated, days = dates.is_not_null().to_numpy(), day_numbers(dates.fill_null(calendar.as_of))
    launched = np.where(dated, calendar.start(calendar.index(days)), np.iinfo(np.int32).min * dated.any())
    return launched, np.where(dated, np.maximum(calendar.index(days - 1) + 1, 0), -1)


def _warn_of_monthly_totals(rows: pl.DataFrame, quantity: sparse.csr_array, calendar: Calendar, inputs: Inputs) -> None:
    """One item's monthly totals among others' movements would pass for lumpy demand."""
    dates = rows["date"].unique()
    edges = dates.filter((dates.dt.day() == 1) | (dates == dates.dt.month_end()))
    within = ~rows["date"].is_in(edges.implode()).to_numpy()
    monthly = ~mask(rows["point"].to_numpy()[within], quantity.shape[0])
    message = f"All its rows are on a month's first or last day. If they are totals, a {calendar.period} is too short."
    inputs.warnings.add("period_too_fine", monthly & (np.diff(quantity.indptr) >= MONTHS_TO_SUSPECT_TOTALS), message)
