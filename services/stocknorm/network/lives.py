"""When each stock point's demand begins and ends."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from stocknorm.history.replacements import Successors
from stocknorm.inventory.arrays import Floats, known_or
from stocknorm.points.stock_points import StockPoints


@dataclass(frozen=True)
class Lives:
    """Day numbers over all stock points, infinite where there is no such day."""

    own_start: Floats
    """Its `first_date`."""
    own_stop: Floats
    """The day on which a successor takes its own demand over."""
    stop: Floats
    """The day after its `last_date`, from which it has no demand at all."""

    @classmethod
    def of(cls, points: StockPoints, successors: Successors) -> "Lives":
        first, last = (
            points.frame.select(pl.col("first_date", "last_date").cast(pl.Int64).cast(pl.Float64)).to_numpy().T
        )
        return cls(known_or(first, -np.inf), successors.handover, known_or(last + 1, np.inf))
