"""From rows of `demand` and `stockouts` to each stock point's own series (rules 2, 4, 5, 6 and 8)."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar, day_numbers
from stocknorm.history.replacements import Successors
from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.graph import mask, matrix, reach
from stocknorm.inventory.series import PERIODS_TO_JUDGE_OUTLIERS, outlier_limit
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables

ROWS_AT_ONCE = 4096
MONTHS_TO_SUSPECT_TOTALS = 4


@dataclass(frozen=True)
class Movements:
    """Matrices have a row for each stock point and a column for each period."""

    quantity: sparse.csr_array
    lost: sparse.csr_array
    """The share of each period spent out of stock."""
    recorded: Bools
    """Whether a stock point has any history of its own, even if only zeros or from before the periods in use."""
    start: Ints
    """The first whole period from `first_date` on, or -1 without one."""
    outlier_limit: Floats
    unconverted: Bools
    """Whether some of its rows are in a unit that has no factor."""
    retired: Bools
    """Whether its history has passed to an item that replaces it."""


def build_movements(
    rows: pl.DataFrame,
    tables: Tables,
    points: StockPoints,
    bom: sparse.csr_array,
    shipments: sparse.csr_array,
    calendar: Calendar,
    cap: bool,
    warnings: Warnings,
) -> Movements:
    size = len(points)
    successors = Successors(points, tables["units"], warnings)
    rows = _without_double_counts(points.locate(rows, "demand"), tables, points, bom, shipments, successors, calendar)
    rows = in_stock_units(rows.select("point", "date", "quantity", "unit", "kind"), points, tables["units"])
    unconverted = _unconverted(rows, points, successors, warnings)

    net = pl.when(pl.col("kind") == "return").then(-pl.col("quantity").abs()).otherwise("quantity").fill_null(0)
    point, period = rows["point"].to_numpy(), _periods(rows["date"], calendar)
    launched, start = _first_periods(points, calendar)
    used = (period >= launched[point]) & (period < calendar.count)
    quantity = matrix(rows.select(net).to_series().to_numpy()[used], point[used], period[used], (size, calendar.count))
    quantity.data = quantity.data.round(9)  # so that the order of the rows leaves no trace
    recorded = mask(point[period < calendar.count], size)
    if calendar.period != "month":
        _warn_of_monthly_totals(rows, quantity, calendar, warnings)
    lost = _out_of_stock(tables["stockouts"], points, calendar, warnings)
    recorded |= lost.sum(axis=1) >= max(calendar.count, 1)

    if successors.links.nnz:
        lost, quantity = successors.lost(lost, quantity), successors.quantity(quantity)
        recorded, start = recorded | successors.of(recorded), successors.start(start, recorded)
    quantity = sparse.csr_array(quantity - quantity.multiply(lost >= 1)) if lost.nnz else quantity
    limit = _outliers(quantity, cap, warnings)
    return Movements(quantity, lost, recorded, start, limit, unconverted, successors.retired)


def _unconverted(rows: pl.DataFrame, points: StockPoints, successors: Successors, warnings: Warnings) -> Bools:
    """The stock points with demand, their own or inherited, in a unit that has no factor."""
    found = rows.filter(pl.col("quantity").is_null()).select("point", "unit").unique()
    message = pl.format(
        "Its demand comes in '{}', which has no factor in units, so it and all below it get no result.", "unit"
    )
    warnings.add_rows("unknown_unit", found.join(points.frame.select(*KEY, "point"), on="point"), message)
    own = mask(found["point"].to_numpy(), len(points))
    inherited = successors.of(own) | successors.unconverted
    message_to_successor = (
        "No result: the history of an item that it replaces is in a unit that has no factor in units."
    )
    warnings.add("unknown_unit", inherited, message_to_successor)
    return own | inherited


def _warn_of_monthly_totals(
    rows: pl.DataFrame, quantity: sparse.csr_array, calendar: Calendar, warnings: Warnings
) -> None:
    """One item's monthly totals among others' movements would pass for lumpy demand."""
    dates = rows["date"].unique()
    edges = dates.filter((dates.dt.day() == 1) | (dates == dates.dt.month_end()))
    within = ~rows["date"].is_in(edges.implode()).to_numpy()
    monthly = ~mask(rows["point"].to_numpy()[within], quantity.shape[0])
    message = f"All its rows are on a month's first or last day. If they are totals, a {calendar.period} is too short."
    warnings.add("period_too_fine", monthly & (np.diff(quantity.indptr) >= MONTHS_TO_SUSPECT_TOTALS), message)


def _periods(dates: pl.Series, calendar: Calendar) -> Ints:
    days = dates.to_physical().to_numpy()
    first, stop = calendar.start([0, calendar.count])
    periods: Ints = calendar.index(np.arange(first - 1, stop + 1))[np.clip(days, first - 1, stop) - (first - 1)]
    return periods


def _without_double_counts(
    rows: pl.DataFrame,
    tables: Tables,
    points: StockPoints,
    bom: sparse.csr_array,
    shipments: sparse.csr_array,
    successors: Successors,
    calendar: Calendar,
) -> pl.DataFrame:
    """Drop the consumption of items whose parents, or whose successors' parents, have demand: it is exploded."""
    consumed = (rows["kind"] == "consumption").to_numpy()
    if not consumed.any():
        return rows
    first, stop = calendar.dates([0, calendar.count])
    in_use = pl.col("date").is_between(first, stop, closed="left")
    wanted = mask(rows.filter(in_use, pl.col("quantity") > 0)["point"].to_numpy(), len(points))
    wanted = (wanted & ~successors.retired) | successors.of(wanted)
    wanted |= points.numbers("demand_mean") > 0
    wanted |= points.flags(pl.col("item").is_in(tables["forecast"]["item"].unique().implode()))
    exploded = bom @ reach(bom + shipments, wanted) > 0
    exploded |= successors.links.T @ exploded > 0
    return rows.filter(~(consumed & exploded[rows["point"].to_numpy()]))


def _first_periods(points: StockPoints, calendar: Calendar) -> tuple[Ints, Ints]:
    """The period that holds each `first_date`, and the first whole one from it on."""
    dated = points.frame["first_date"].is_not_null().to_numpy()
    days = day_numbers(points.frame["first_date"].fill_null(calendar.as_of))
    holding, whole = np.maximum(calendar.index(days), 0), np.maximum(calendar.index(days - 1) + 1, 0)
    return np.where(dated, holding, 0), np.where(dated, whole, -1)


def _out_of_stock(
    stockouts: pl.DataFrame, points: StockPoints, calendar: Calendar, warnings: Warnings
) -> sparse.csr_array:
    spells = points.locate(stockouts, "stockouts")
    message = pl.format("A stock-out ends on {}, before it starts, and was left out.", "end")
    warnings.add_rows("impossible_dates", spells.filter(pl.col("end") < pl.col("start")), message)
    first, stop = map(int, calendar.start([0, calendar.count]))
    spells = (
        spells.select("point", start=pl.col("start").cast(pl.Int64), stop=pl.col("end").cast(pl.Int64) + 1)
        .sort("point", "start")
        .with_columns(start=pl.max_horizontal("start", pl.col("stop").cum_max().shift().over("point")))
        .with_columns(pl.col("start", "stop").clip(first, stop))
        .filter(pl.col("start") < pl.col("stop"))
    )
    cut = calendar.overlaps(spells).group_by("point", "period").agg(pl.sum("days") / pl.first("period_days"))
    return matrix(cut["days"], cut["point"], cut["period"], (len(points), calendar.count))


def _outliers(quantity: sparse.csr_array, cap: bool, warnings: Warnings) -> Floats:
    """Each stock point's outlier limit, infinite where no period passes it. With `cap`, cuts `quantity` to it."""
    cells = np.diff(quantity.indptr)
    limit = np.full(len(cells), np.inf)
    if not quantity.nnz:
        return limit
    highest = quantity.max(axis=1).toarray()
    candidates = np.flatnonzero(
        (cells >= PERIODS_TO_JUDGE_OUTLIERS) & (highest > 1.5 * ratio(quantity.sum(axis=1), cells))
    )
    for first in range(0, len(candidates), ROWS_AT_ONCE):
        rows = candidates[first : first + ROWS_AT_ONCE]
        limit[rows] = outlier_limit(quantity[rows].toarray())
    limit[highest <= limit] = np.inf
    outcome = "They were capped." if cap else "They were kept; set outliers to cap to cut them."
    warnings.add(
        "outlier", np.isfinite(limit), f"Periods of up to {{}} pass the limit of {{}}. {outcome}", highest, limit
    )
    if cap:
        np.minimum(quantity.data, np.repeat(limit, cells), out=quantity.data)
    return limit
