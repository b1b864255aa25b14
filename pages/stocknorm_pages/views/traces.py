"""The course of one stock point's stock, day by day."""

import polars as pl
from sqlalchemy import Engine

from stocknorm.methods.registry import kind_named
from stocknorm.runs.records import Run
from stocknorm.runs.results import job_and_result
from stocknorm_pages.views.panels import Axis, Chart, Panel, Point, Series

TRACED_KINDS = ("safety_stock", "echelon", "review", "simulation", "backtest")
_TITLE = "Simulated stock"
_MOST_STEPS = 1100


def trace_panel(db: Engine, run: Run, item: str, location: str) -> Panel:
    """From the run's own trace if its kind keeps one, and else simulated now under the run's levels."""
    from stocknorm.methods.simulation.tracing import trace_of

    job, result = job_and_result(db, run.id)
    if "trace" in kind_named(run.kind).tables:
        kept = result.tables.get("trace")
        steps = pl.DataFrame() if kept is None else kept.filter(item=item, location=location)
        if steps.is_empty():
            return Panel(
                _TITLE, "To follow its stock, run again with this item under Trace in More settings.", wide=True
            )
        return _drawn(steps.filter(pl.col("policy") == pl.col("policy").first()), "Under the run's first policy.")
    steps = trace_of(job, result, item, location)
    if steps.is_empty():
        return Panel(_TITLE, "This item has no levels or no demand to simulate.", wide=True)
    return _drawn(steps, "One possible year under these levels, on drawn demand and lead times.")


def _drawn(steps: pl.DataFrame, about: str) -> Panel:
    def points(column: pl.Expr) -> list[Point]:
        return [Point(day.isoformat(), value) for day, value in steps.head(_MOST_STEPS).select("date", column).rows()]

    series = [
        Series("Short", "dots", [Point(day, 0) for day, short, *_ in points(pl.col("short")) if short], "bad"),
        Series("On hand", "area", points(pl.col("stock"))),
        Series("With open orders", "line", points(pl.col("position")), "today"),
        Series("Reorder point", "dashes", points(pl.col("reorder_point")), "warn"),
    ]
    return Panel(_TITLE, about, Chart(Axis("", "date"), Axis("Quantity"), series), wide=True)
