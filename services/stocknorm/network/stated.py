"""Demand that `items` states as a mean and a deviation, and its `correlations`."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.history.calendar import Calendar
from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.correlation import repaired
from stocknorm.inventory.graph import Graph, matrix
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.schema import DAYS_IN


@dataclass(frozen=True)
class Stated:
    """For one period of the run; NaN where nothing is stated."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, points: StockPoints, calendar: Calendar, factor: Floats) -> "Stated":
        days = points.frame["demand_period"].cast(pl.String).replace_strict(DAYS_IN, return_dtype=pl.Float64)
        periods = calendar.days / days.to_numpy()
        return cls(
            factor * points.numbers("demand_mean") * periods, factor * points.numbers("demand_sd") * periods**0.5
        )


def build_correlations(rows: pl.DataFrame, points: StockPoints, stated: Bools, warnings: Warnings) -> sparse.csr_array:
    """The valid, symmetric correlations between stock points with stated demand, without the diagonal."""
    pairs = points.pairs(rows, "item", "other", "correlations").select("point", "other_point", "correlation")
    pairs = pl.concat([pairs, pairs.select(point="other_point", other_point="point", correlation="correlation")])
    pairs = pairs.filter(stated[pairs["point"].to_numpy()] & stated[pairs["other_point"].to_numpy()])
    pairs = pairs.group_by("point", "other_point").agg(pl.mean("correlation"), values=pl.n_unique("correlation"))
    twice = pairs.filter(pl.col("values") > 1)["point"].to_numpy()
    warnings.add("correlations_inconsistent", twice, "A pair is given both ways with two values; their mean is used.")
    given = matrix(pairs["correlation"], pairs["point"], pairs["other_point"], (len(points), len(points)))
    valid, least = repaired(given) if given.nnz else (given, 0.0)
    if least:
        message = (
            f"No demand can have these correlations (least eigenvalue {least:.3f}); the nearest valid ones are used."
        )
        warnings.add_general("correlations_inconsistent", message)
    return valid


def loadings(graph: Graph, sd: Floats) -> sparse.csr_array:
    """`[point, source]`: total usage times the source's deviation."""
    return sparse.csr_array(graph.total_usage(sd > 0) @ sparse.diags_array(np.nan_to_num(sd)))


def pooled_variance(graph: Graph, sd: Floats, correlations: sparse.csr_array | None = None) -> Floats:
    """The variance that sources with these deviations cause at every stock point."""
    if not (sd > 0).any():
        return np.zeros(len(sd))
    load = loadings(graph, sd)
    shared = load if correlations is None else load + load @ correlations
    variance: Floats = np.maximum(load.multiply(shared).sum(axis=1), 0)
    return variance
