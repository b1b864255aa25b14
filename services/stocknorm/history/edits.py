"""A planner's edits, laid over the tables that the ERP sends."""

import polars as pl

from stocknorm.points.corrections import Corrections, Measure
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.catalog import EDITED_VALUES, UNDOABLE
from stocknorm.tables.dataset import Tables

_CHANGE, _VALUE = pl.col("change").cast(pl.String), pl.col("value")
_IS_TARGET = _CHANGE.is_in(["service_level", "fill_rate"])
_IS_USABLE = (
    pl.when(_CHANGE == "leave_out")
    .then(pl.col("start") <= pl.col("end"))
    .when(_CHANGE == "undo")
    .then(pl.col("correction").is_in(list(UNDOABLE)))
    .when(_IS_TARGET)
    .then(_VALUE.is_between(0, 1, closed="none"))
    .otherwise(_VALUE.is_not_null() & ((_CHANGE != "lead_time_days") | (_VALUE <= 36_525)))
    .fill_null(False)
)


def edited_items(items: pl.DataFrame, edits: pl.DataFrame) -> pl.DataFrame:
    """`items` with the edited values. An edited lead time is meant as it is, whatever receipts show."""
    edits = edits.filter(_IS_USABLE)
    if edits.is_empty():
        return items
    for name in EDITED_VALUES:
        items = items.update(edits.filter(change=name).select(*KEY, _VALUE.alias(name)).unique(KEY, keep="last"), KEY)
    typed = (_CHANGE == "lead_time_days") | ((_CHANGE == "undo") & (pl.col("correction") == "lead_time_measured"))
    return items.update(edits.filter(typed).select(*KEY, lead_time_fixed=True).unique(), KEY)


def apply_edits(tables: Tables, points: StockPoints, warnings: Warnings, corrections: Corrections) -> Tables:
    """Changes `points` and tells `corrections` what was undone. Gives the tables without the days that are left out."""
    if (edits := tables["edits"]).is_empty():
        return tables
    message = pl.format("The edit of its {} lacks a value, dates or a correction that can be used.", _CHANGE)
    warnings.add_rows("edit_unused", edits.filter(~_IS_USABLE), message)
    edits = edits.filter(_IS_USABLE)
    corrections.undone = general = edits.filter(item="", change="undo").with_columns(point=pl.lit(None, pl.Int64))
    own = points.locate(edits.filter(pl.col("item") != ""), "edits").sort("point", "made_on", "change", "start")
    own = own.drop(KEY).hstack(points.keys[own["point"]]).select(general.columns)
    corrections.undone = pl.concat([general, own.filter(change="undo")])
    _report(pl.concat([general, own]), points, corrections)
    points.frame = edited_items(points.frame, own)
    return _without_days(tables, own.filter(change="leave_out"))


def _report(edits: pl.DataFrame, points: StockPoints, corrections: Corrections) -> None:
    def note(measure: Measure, rows: pl.DataFrame, deed: str | pl.Expr) -> None:
        message = pl.format("{} {}: {}", "author", pl.lit(deed) if isinstance(deed, str) else deed, "reason")
        corrections.add("edited", measure, rows, message)

    for name in EDITED_VALUES:
        given = pl.lit(points.frame[name]).gather("point")
        note(name, edits.filter(change=name).with_columns(before=given, after="value"), "set it")
    days = (pl.col("end") - pl.col("start")).dt.total_days() + 1
    note("days_of_history", edits.filter(change="leave_out").with_columns(before=days, after=0), "left these days out")
    undone = edits.filter(change="undo").with_columns(before=1, after=0)
    note("corrections", undone, pl.format("undid the correction {}", "correction"))


def _without_days(tables: Tables, spells: pl.DataFrame) -> Tables:
    """The rows go, and the days count as unseen, so that this holds for periods of any length."""
    if spells.is_empty():
        return tables
    spelled = tables["demand"].select(KEY).unique().with_columns(as_sent=pl.struct(KEY))
    spelled = (
        StockPoints(tables, Warnings()).locate(spelled, "demand").select("point", pl.col("as_sent").struct.unnest())
    )
    rows = tables["demand"].with_row_index("row")
    near = rows.join(spelled.join(spells.select("point", "start", "end"), on="point"), on=KEY)
    gone = near.filter(pl.col("date").is_between("start", "end"))["row"]
    unseen = pl.concat([tables["stockouts"], spells.select(*KEY, "start", "end")], how="diagonal")
    return Tables(
        tables | {"demand": rows.filter(~pl.col("row").is_in(gone.implode())).drop("row"), "stockouts": unseen}
    )
