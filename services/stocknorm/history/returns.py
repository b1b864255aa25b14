"""From rows to series by period, in which each negative row has cancelled the demand that it reverses."""

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import MAX_PERIODS, Calendar, day_numbers
from stocknorm.history.inputs import Inputs
from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.graph import matrix
from stocknorm.inventory.reversals import Reversals, cancel, net_share
from stocknorm.points.warnings import as_text

CELLS_AT_ONCE = 2**21


def net_series(rows: pl.DataFrame, calendar: Calendar, inputs: Inputs) -> sparse.csr_array:
    """`[point, period]`, never negative. Rows outside the calendar's periods take part in the matching only."""
    size, count = len(inputs.points), calendar.count
    days = day_numbers(rows["date"])
    first, stop = calendar.start([-MAX_PERIODS, count + 1])
    first = max(first, days.min(initial=stop))
    table = np.arange(first, stop + 1)
    periods = calendar.index(calendar.week.worked_on(table) if calendar.period == "day" else table)
    ahead = -min(int(periods[0]), 0)
    column = np.minimum(periods, count)[np.clip(days, first, stop) - first] + ahead
    rows = rows.select("point", pl.col("quantity").fill_null(0), column=column)
    sold, returned = rows.filter(pl.col("quantity") > 0), rows.filter(pl.col("quantity") < 0)
    series = matrix(sold["quantity"], sold["point"], sold["column"], (size, ahead + count + 1))
    series.data = series.data.round(9)  # so that the order of the rows leaves no trace
    gross = sparse.csr_array(series[:, ahead : ahead + count])
    if returned.is_empty() or not count:
        return gross

    returned = returned.with_columns(-pl.col("quantity")).sort("point", "column", "quantity")
    points = returned["point"].unique(maintain_order=True).to_numpy()
    sold = sold.join(returned, on=["point", "quantity"], how="semi").unique()
    blocks = np.array_split(points, len(points) * series.shape[1] // CELLS_AT_ONCE + 1)
    net = sparse.vstack([_netted(series, block, sold, returned, slice(ahead, ahead + count)) for block in blocks])
    _report(points, gross[points].sum(axis=1), net.sum(axis=1), returned, inputs)
    place = matrix(1, points, np.arange(len(points)), (size, len(points)))
    return sparse.csr_array(gross - place @ gross[points] + place @ net)


def _netted(
    series: sparse.csr_array, points: np.ndarray, sold: pl.DataFrame, returned: pl.DataFrame, used: slice
) -> sparse.csr_array:
    returned = returned.filter(pl.col("point").is_between(points[0], points[-1]))
    sizes = returned.select("point", "quantity").unique().with_row_index("size")
    twins = sold.join(sizes, on=["point", "quantity"])
    size = returned.join(sizes, on=["point", "quantity"], maintain_order="left")["size"].to_numpy()
    row, column = np.searchsorted(points, returned["point"].to_numpy()), returned["column"].to_numpy()
    where = matrix(1, twins["size"], twins["column"], (sizes.height, series.shape[1]))[size]
    demand = series[points].toarray()
    left = cancel(demand, Reversals(row, column, returned["quantity"].to_numpy(), where))
    demand, inside = demand[:, used], (column >= used.start) & (column < used.stop)
    demand *= net_share(demand, row[inside], column[inside] - used.start, left[inside])[:, None]
    return sparse.csr_array(demand.round(9))


def _report(points: np.ndarray, gross: Floats, net: Floats, returned: pl.DataFrame, inputs: Inputs) -> None:
    totals = returned.group_by("point", maintain_order=True).agg(rows=pl.len(), total=pl.sum("quantity"))
    totals = totals.with_columns(before=gross, after=net)
    cancelled = pl.col("before") - pl.col("after")
    rest = (
        pl.when(cancelled < 0.999 * pl.col("total"))
        .then(pl.lit(" The rest matches no demand in it."))
        .otherwise(pl.lit(""))
    )
    text = "{} negative row(s), of {} in all, cancel {} of the demand in its history.{}"
    message = pl.format(text, "rows", as_text(pl.col("total")), as_text(cancelled), rest)
    inputs.corrections.add("returns", "demand", totals, message)
