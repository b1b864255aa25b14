"""The collector of a run's warnings."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stocknorm.inventory.arrays import Bools, Ints

COLUMNS = ("item", "location", "code", "message")


class Warnings:
    """Warnings about stock points, rows of a table, or the data as a whole."""

    def __init__(self) -> None:
        self.points = pl.DataFrame(schema={"item": pl.String, "location": pl.String})
        self._frames = [pl.DataFrame(schema=dict.fromkeys(COLUMNS, pl.String))]

    def add(self, code: str, where: Bools | Ints, message: str, *values: ArrayLike) -> None:
        """Warn about stock points, given as a mask or as numbers.

        Each `{}` in the message is filled from one of `values`, which have an entry for every stock point.
        """
        rows = np.flatnonzero(where) if where.dtype == bool else where
        if len(rows):
            texts = [as_text(pl.lit(pl.Series(np.asarray(value)[rows]))) for value in values]
            self.add_rows(code, self.points[rows], pl.format(message, *texts) if values else pl.lit(message))

    def add_rows(self, code: str, rows: pl.DataFrame, message: pl.Expr) -> None:
        """Warn about each row of a frame that has `item` and `location`."""
        if rows.height:
            self._frames.append(rows.with_columns(code=pl.lit(code), message=message).select(COLUMNS))

    def add_general(self, code: str, message: str) -> None:
        self._frames.append(pl.DataFrame([("", "", code, message)], schema=COLUMNS, orient="row"))

    def frame(self) -> pl.DataFrame:
        """The `warnings` result table."""
        return pl.concat(self._frames).unique().sort(COLUMNS)


def as_text(number: pl.Expr) -> pl.Expr:
    """A number to two decimals at most."""
    return number.cast(pl.Float64).round(2).cast(pl.String).str.strip_suffix(".0")
