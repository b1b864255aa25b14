"""What an edit would do to one stock point, quickly enough to show before it is saved.

A small plant is run whole, which gives the very figures of the next run. A large one, or a target that weighs all items
against each other, takes too long. Then only the stock point is sized, from the items that it depends on and for a
target of its own, and the run's levels are moved by as much as the edit moves those.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any
from uuid import UUID

import numpy as np
import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import InputError, NotFoundError
from stocknorm.inventory.graph import mask
from stocknorm.methods.execution import execute
from stocknorm.methods.kind import Job
from stocknorm.methods.safety_stock import KIND
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.network.abc import abc_classes
from stocknorm.planning.edits import require_stock_point, with_edit
from stocknorm.planning.excerpt import current_tables, tables_around, with_plant_closures
from stocknorm.planning.models import EditDraft, Preview, PreviewLevels
from stocknorm.runs.records import Run
from stocknorm.runs.results import job_and_result
from stocknorm.store.datasets import get_version
from stocknorm.tables.dataset import Tables

SMALL_ITEMS, SMALL_ROWS = 40, 20_000
_SHARED_TARGETS = ("customer_fill_rate", "budget")
_Point = tuple[str, str]


def preview(db: Engine, run: Run, edit: EditDraft, item: str, location: str) -> Preview:
    """For the stock point that is named, under the parameters of the run."""
    run.require_success()
    if run.kind != KIND.name:
        raise InputError("An edit is previewed on a safety_stock run.")
    require_stock_point(db, run.dataset, edit)
    job, result = job_and_result(db, run.id)
    if (number := job.network.points.find(item, location)) is None:
        raise NotFoundError(f"The run has no item {item!r} at location {location!r}.")
    if edit.change == "leave_out" and edit.item == item and not job.network.movements.recorded[number]:
        raise InputError("All its demand comes from the items that it goes into. Leave the period out there.")
    point, version = (item, location), get_version(db, run.dataset).number
    before, after = (_sized(db, run.id, version, point, each) for each in (None, edit))
    if _is_small(job):
        return Preview(before=before, after=after, exact=True)
    own = _levels(result.tables["items"], point)
    base = _sized(db, run.id, run.dataset_version, point, None)
    return Preview(before=_moved(own, base, before), after=_moved(own, base, after), exact=False)


def _is_small(job: Job[SafetyStockParameters]) -> bool:
    is_few = len(job.network.points) <= SMALL_ITEMS and job.tables["demand"].height <= SMALL_ROWS
    return is_few and job.parameters.target.type not in _SHARED_TARGETS


@lru_cache(maxsize=64)
def _sized(db: Engine, run_id: UUID, version: int, point: _Point, edit: EditDraft | None) -> PreviewLevels | None:
    job, result = job_and_result(db, run_id)
    is_small = _is_small(job)
    tables = current_tables(db, run_id, version) if is_small else tables_around(db, run_id, version, point)
    edits = with_edit(tables["edits"], edit) if edit else tables["edits"]
    tables, parameters = Tables(tables | {"edits": edits}), job.parameters
    if is_small:
        same_history = tables["demand"].equals(job.tables["demand"])
        whole = Job(tables, parameters if same_history else parameters.model_copy(update={"as_of": None}))
        return _levels(execute(KIND, whole).tables["items"], point)
    parameters = _own_parameters(job, result.tables["items"], point)
    alone = Job(with_plant_closures(tables, result), parameters, peers=result.workings.get("peers"))
    network = alone.network
    if (number := network.points.find(*point)) is None:
        return None
    alone = alone.on(replace(network, stocked=network.stocked & mask(np.array([number]), len(network.points))))
    return _levels(execute(KIND, alone).tables["items"], point)


def _own_parameters(job: Job[SafetyStockParameters], results: pl.DataFrame, point: _Point) -> SafetyStockParameters:
    """The run's, with the calendar and the stock point's class settled as the whole plant settled them."""
    network, target = job.network, job.parameters.target.model_dump()
    row = next(results.filter(item=point[0], location=point[1]).iter_rows(named=True), {})
    if any((by_class := target.pop("by_class", {})).values()):
        target["value"] = by_class.get(abc_classes(network)[network.points.find(*point)]) or target["value"]
    if target["type"] in _SHARED_TARGETS:
        promised = target.get("value") if row.get("customer_fill_rate") is not None else row.get("fill_rate")
        target = {"type": "fill_rate", "value": min(max(promised or 0.95, 0.5), 0.999)}
    settled: dict[str, Any] = {"target": target, "period": network.calendar.period, "as_of": network.calendar.as_of}
    return KIND.parse(job.parameters.model_dump() | settled)


def _levels(results: pl.DataFrame, point: _Point) -> PreviewLevels | None:
    rows = results.filter(item=point[0], location=point[1]).to_dicts()
    return PreviewLevels(**rows[0]) if rows else None


def _moved(own: PreviewLevels | None, base: PreviewLevels | None, to: PreviewLevels | None) -> PreviewLevels | None:
    if own is None or base is None or to is None:
        return to
    safety_stock = max(own.safety_stock + to.safety_stock - base.safety_stock, 0)
    priced = next((each for each in (to, own) if each.safety_stock and each.safety_stock_value is not None), None)
    return PreviewLevels(
        safety_stock=safety_stock,
        reorder_point=max(own.reorder_point + to.reorder_point - base.reorder_point, 0),
        safety_stock_value=(
            safety_stock * (priced.safety_stock_value or 0) / priced.safety_stock if priced else to.safety_stock_value
        ),
        lead_time_days=to.lead_time_days,
    )
