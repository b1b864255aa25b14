"""The record of what a run did not take as it was given."""

from datetime import date, timedelta
from typing import Literal

import polars as pl

from stocknorm.inventory.arrays import Bools
from stocknorm.points.warnings import Warnings
from stocknorm.tables.catalog import EDITS
from stocknorm.tables.notes import CORRECTIONS

Measure = Literal[
    "demand",
    "days_of_history",
    "days_a_week",
    "lead_time_days",
    "share_of_demand",
    "forecast",
    "forecast_periods",
    "usage",
    "unit_cost",
    "service_level",
    "fill_rate",
    "corrections",
]
EPOCH = date(1970, 1, 1)


def as_date(day: float) -> date:
    return EPOCH + timedelta(int(day))


class Corrections:
    """Each correction says what was changed, where, why, and by how much: `measure` went from `before` to `after`."""

    def __init__(self, warnings: Warnings, inferring: bool) -> None:
        self.inferring = inferring
        """Whether corrections that rest on a guess are made. Those that the tables state always are."""
        self._warnings, self._frames = warnings, [CORRECTIONS.schema.to_frame()]
        self.undone = EDITS.schema.to_frame().with_columns(point=pl.lit(None, pl.Int64))
        """The edits that undo a correction, each with its `point` unless it concerns all items."""

    def stands(self, code: str, day: str | None = None) -> pl.Expr:
        """True of rows with a `point` whose correction no planner has undone. `day` tells several of them apart."""
        undone = self.undone.filter(correction=code).drop_nulls("point")
        wholly = undone.filter(pl.col("start").is_null()) if day else undone
        standing = ~pl.col("point").cast(pl.Int64).is_in(wholly["point"].implode())
        if day and (dated := undone.drop_nulls("start")).height:
            this = pl.struct(pl.col("point").cast(pl.Int64), start=day)
            standing &= ~this.is_in(dated.select("point", "start").to_struct().implode())
        return standing

    def standing(self, code: str) -> Bools:
        """`stands`, over all stock points."""
        return self._warnings.points.with_row_index("point").select(self.stands(code)).to_series().to_numpy()

    def add(self, code: str, measure: Measure, rows: pl.DataFrame, message: pl.Expr, warn: bool = False) -> None:
        """`rows` have `before`, `after`, a `point` or an `item` and `location`, and perhaps a `start` and an `end`."""
        if rows.is_empty():
            return
        if "item" not in rows:
            rows = rows.hstack(self._warnings.points[rows["point"]])
        undated = {name: None for name in ("start", "end") if name not in rows}
        rows = rows.with_columns(code=pl.lit(code), measure=pl.lit(measure), message=message, **undated)
        self._frames.append(rows.select(CORRECTIONS.schema.names()).cast(CORRECTIONS.schema))
        if warn:
            self._warnings.add_rows(code, rows, pl.col("message"))

    def add_general(
        self,
        code: str,
        measure: Measure,
        days: tuple[int, int],
        change: tuple[float, float],
        message: str,
        location: str = "",
        warn: bool = False,
    ) -> None:
        """A correction to all items, or those of a location, on the days from the first number up to the second."""
        figures = {"start": days[0], "end": days[1] - 1, "before": float(change[0]), "after": float(change[1])}
        self.add(code, measure, pl.DataFrame({"item": [""], "location": location} | figures), pl.lit(message), warn)

    def infer(
        self, code: str, days: tuple[int, int], finding: str, remedy: str, location: str = "", warn: bool = True
    ) -> bool:
        """Whether to leave out these days of history, on a guess. The finding is reported either way."""
        undone = self.undone.filter(item="", location=location, correction=code)
        if undone.filter(pl.col("start").cast(pl.Int64).is_between(*days, closed="left").fill_null(True)).height:
            return False
        if self.inferring:
            change = (days[1] - days[0], 0)
            self.add_general(code, "days_of_history", days, change, f"{finding} {remedy}", location, warn)
        elif warn:
            message = pl.lit(f"{finding} It counts as it stands, since infer_corrections is off.")
            self._warnings.add_rows(code, pl.DataFrame({"item": [""], "location": location}), message)
        return self.inferring

    def frame(self) -> pl.DataFrame:
        """The `corrections` result table."""
        return pl.concat(self._frames).with_columns(pl.col("before", "after").round(6)).unique().sort(pl.all())
