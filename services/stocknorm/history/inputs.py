"""What every step reads, and where it reports."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from stocknorm.history.edits import apply_edits
from stocknorm.parameters import Parameters
from stocknorm.points.corrections import Corrections
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables


@dataclass(frozen=True)
class Inputs:
    tables: Tables
    parameters: Parameters
    as_of: date | None
    """The day to plan from, if the parameters or the clock set one."""
    points: StockPoints
    warnings: Warnings
    corrections: Corrections

    @classmethod
    def of(cls, tables: Tables, parameters: Parameters) -> "Inputs":
        """A forecast made after `as_of` is not known yet."""
        as_of = date.today() if parameters.as_of == "today" else parameters.as_of
        if as_of:
            known = tables["forecast"].filter(pl.col("made_on").fill_null(as_of) <= as_of)
            tables = Tables(tables | {"forecast": known})
        warnings = Warnings()
        corrections = Corrections(warnings, parameters.infer_corrections)
        points = StockPoints(tables, warnings)
        return cls(apply_edits(tables, points, warnings, corrections), parameters, as_of, points, warnings, corrections)
