"""One stock point of a run: its figures, its history, its demand over the lead time, and where it is used."""

from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from typing import Any
from uuid import UUID

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import NotFoundError
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job
from stocknorm.methods.registry import kind_named
from stocknorm.planning.edits import list_edits
from stocknorm.planning.models import Edit, Filters, Task
from stocknorm.planning.plans import id_in_force
from stocknorm.planning.story import why_of
from stocknorm.publishing.approvals import list_proposals
from stocknorm.publishing.models import Override
from stocknorm.publishing.overrides import list_overrides
from stocknorm.runs import results
from stocknorm.runs.records import Run
from stocknorm_api import planning_jobs
from stocknorm_pages.formats import number, shown
from stocknorm_pages.links import item_page
from stocknorm_pages.views.editing import Undoable, editable_values, undoable
from stocknorm_pages.views.listing import Listing, listing
from stocknorm_pages.views.panels import Axis, Chart, Colour, Figure, Mark, Panel, Point, Series
from stocknorm_pages.views.traces import TRACED_KINDS
from stocknorm_pages.words import label

MOST_USES, MOST_TASKS = 50, 20
_FIGURES = (
    "local_safety_stock", "safety_stock", "reorder_point", "order_up_to", "customer_fill_rate", "service_level",
    "fill_rate", "action", "net_days", "availability", "efficient_quantity", "actual_quantity", "difference",
    "average_stock", "coverage_days", "annual_holding_cost",
)  # fmt: skip
"""The columns of any kind that may head the page, the most telling first."""


@dataclass(frozen=True)
class ItemView:
    explanation: Explanation
    facts: dict[str, Any]
    """Its row of the table `items`."""
    rows: list[dict[str, Any]]
    """Its rows of the run's main table."""
    figures: list[Figure]
    charts: list[Panel]
    uses: list[Panel]
    periods: Listing
    orders: Listing
    traced: bool
    why: list[str]
    edits: list[Edit]
    editable: dict[str, float | None]
    """The columns that can be edited here, with the values that the run used."""
    undoable: dict[int, Undoable]
    """By their place among the explanation's corrections."""
    has_own_history: bool
    tasks: list[Task]
    override: Override | None


def item_view(db: Engine, run: Run, item: str, location: str) -> ItemView:
    job, result = results.job_and_result(db, run.id)
    explanation = _explanation(db, run, job, item, location)
    this = pl.col("item") == item, pl.col("location") == location
    rows = result.tables[kind_named(run.kind).results[0].name].filter(*this).to_dicts()
    facts = next(job.network.points.frame.filter(*this).iter_rows(named=True), {})
    today = {name: facts.get(name) for name in ("current_safety_stock", "current_reorder_point")}
    row = today | rows[0] if len(rows) == 1 else {}
    if "local_safety_stock" in row:  # An echelon's safety stock includes that downstream, and today's does not.
        row["current_local_safety_stock"] = row.pop("current_safety_stock")
    if row.get("wait_days") is not None:  # Today's service is without the waits for parts, so it is no match for ours.
        row |= {"current_service_level": None, "current_fill_rate": None}
    periods = pl.DataFrame([period.model_dump() for period in explanation.periods])
    editable = editable_values(run, facts, row)
    point = job.network.points.find(item, location)
    has_own_history = bool(editable) and bool(job.network.movements.recorded[point])
    edits, in_force = list_edits(db, run.dataset, item, location), id_in_force(db, run.dataset)
    return ItemView(
        explanation,
        facts,
        rows,
        [_figure(row, name) for name in _FIGURES if row.get(name) is not None][:4],
        _side_by_side(
            _history(job, explanation, row, has_own_history) if rows else None, _lead_time_demand(explanation, row)
        ),
        _side_by_side(_used_in(job, run, item, location), _drivers(run, explanation)),
        listing(periods),
        listing(pl.DataFrame([order.model_dump() for order in explanation.orders], infer_schema_length=None)),
        traced=bool(rows) and run.kind in TRACED_KINDS and row.get("lead_time_demand") != 0,
        why=why_of(db, run, explanation),
        edits=edits,
        editable=editable,
        undoable=undoable(explanation, result, edits),
        has_own_history=has_own_history,
        tasks=_tasks(db, run, in_force, item, location),
        override=next(iter(list_overrides(db, run.dataset, item, location)[0]), None) if in_force == run.id else None,
    )


def _tasks(db: Engine, run: Run, in_force: UUID | None, item: str, location: str) -> list[Task]:
    """Its rows of Today: all for the plan, and for another run the change that this proposed."""
    if in_force != run.id and not (in_force and list_proposals(db, run.dataset, item=item, location=location)[0]):
        return []
    found = planning_jobs.today(db, run.dataset, Filters(item=item, location=location), 0, MOST_TASKS).data
    return [task for task in found if run.id in (in_force, task.run_id)]


def _explanation(db: Engine, run: Run, job: Job[Any], item: str, location: str) -> Explanation:
    """A stock point that the run passed over still has a page, as others link to it."""
    try:
        return results.explain(db, run, item, location)
    except NotFoundError:
        if job.network.points.find(item, location) is None:
            raise
    headline = "This run has no result for it. It may not be stocked, and then only passes demand on."
    return Explanation(item=item, location=location, headline=headline)


def _side_by_side(left: Panel | None, right: Panel | None) -> list[Panel]:
    return [replace(panel, wide=not (left and right)) for panel in (left, right) if panel]


def _figure(row: dict[str, Any], name: str) -> Figure:
    value = label(row[name], "choices") if isinstance(row[name], str) else shown(row[name], name)
    today = row.get(f"current_{name}")
    return Figure(label(name), value, today=None if today is None else shown(today, name))


def _history(job: Job[Any], explanation: Explanation, row: dict[str, Any], clickable: bool) -> Panel:
    if not explanation.periods:
        return Panel("Demand history", "There is none for this item. Add demand history under Data to see it here.")
    groups: dict[tuple[str, Colour], list[Point]] = {}
    left_out = [(each.start, each.end) for each in explanation.corrections if each.code == "edited" and each.end]
    starts = [period.date for period in explanation.periods]
    calendar = job.network.calendar
    ends = dict(zip(starts, [*starts[1:], calendar.dates([calendar.count])[0]], strict=True))
    for period in sorted(explanation.periods, key=lambda period: bool(period.note)):
        group: tuple[str, Colour] = ("Demand", "soft")
        if period.weight < 1:
            group = "Left out or weighted", "today"
        elif period.note:
            group = period.note.capitalize(), "warn"
        is_edited = any(start and end and start <= period.date <= end for start, end in left_out)
        note = "left out by a planner" if is_edited else period.note
        action = f"#leave_out/{period.date}/{ends[period.date] - timedelta(1)}" if clickable else ""
        groups.setdefault(group, []).append(Point(period.date.isoformat(), period.quantity, note, action))
    series = [Series(name, "bars", points, colour) for (name, colour), points in groups.items()]
    mean, period_name = row.get("demand_mean"), job.network.calendar.period
    if mean is not None:
        line = [Point(explanation.periods[end].date.isoformat(), mean) for end in (0, -1)]
        series.append(Series(f"Mean {number(mean)}", "dashes", line))
    chart = Chart(Axis("", "date"), Axis(f"Quantity a {period_name}"), series)
    about = "Its own demand, and what its parents and other locations take."
    return Panel("Demand history", about + " Click a bar to leave it out." * clickable, chart)


def _lead_time_demand(explanation: Explanation, row: dict[str, Any]) -> Panel | None:
    """The explanation gives the chance of at most each quantity. Its steps are the chances of the ranges between."""
    curve, level = explanation.lead_time_demand, row.get("reorder_point")
    if level is None or not curve or not curve[-1].quantity:
        return None
    title = "Demand over the lead time"
    if len(curve) == 1 or curve[0].probability == 1:
        return Panel(title, f"Demand over the lead time is taken as certain: {number(curve[0].quantity)}.")
    width = min(high.quantity - low.quantity for low, high in pairwise(curve))
    points = [Point(curve[0].quantity, curve[0].probability)] + [
        Point(high.quantity, (high.probability - low.probability) * width / (high.quantity - low.quantity))
        for low, high in pairwise(curve)
    ]
    series = [
        Series("Covered", "bars", [point for point in points if float(point.x) <= level], "soft"),
        Series("Stock-out", "bars", [point for point in points if float(point.x) > level], "bad"),
    ]
    marks = [Mark(level, f"Reorder point {number(level)}")]
    if (today := row["current_reorder_point"]) is not None and curve[0].quantity <= today <= curve[-1].quantity:
        marks.append(Mark(today, f"Today {number(today)}", "today"))
    chart = Chart(Axis("Quantity", from_zero=False), Axis("Chance", "share"), series, marks)
    return Panel(
        title, "What may be asked for while an order is on its way. Past the reorder point, stock runs out.", chart
    )


def _used_in(job: Job[Any], run: Run, item: str, location: str) -> Panel | None:
    points, title = job.network.points, "Where it is used"
    if (point := points.find(item, location)) is None:
        return None
    uses = job.network.graph.uses[[point]]
    if not uses.nnz:
        return Panel(title, "It goes into no other item, and supplies no other location.")
    parents = points.frame[uses.indices].select("item", "location", "description", quantity_each=uses.data)
    about = "The items that it goes straight into, and the locations that it supplies."
    more = f" These are the first {MOST_USES} of {uses.nnz:,}." * (uses.nnz > MOST_USES)
    return Panel(
        title, about + more, listing=listing(parents.sort("item", "location").head(MOST_USES), opens=item_page(run.id))
    )


def _drivers(run: Run, explanation: Explanation) -> Panel | None:
    if not any((each.item, each.location) != (explanation.item, explanation.location) for each in explanation.drivers):
        return None
    drivers = pl.DataFrame([driver.model_dump() for driver in explanation.drivers]).rename({"usage": "quantity_each"})
    about = "The sold items whose demand reaches it, over all levels, the largest first."
    return Panel("What drives its demand", about, listing=listing(drivers, opens=item_page(run.id)))
