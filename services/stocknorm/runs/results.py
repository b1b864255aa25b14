"""Reading back what a run was given and what it gave, and explaining it."""

from dataclasses import replace
from functools import lru_cache
from typing import Any
from uuid import UUID

import polars as pl
from sqlalchemy import Engine, select

from stocknorm.errors import InputError, NotFoundError
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.registry import kind_named
from stocknorm.runs.records import Run, get_run
from stocknorm.store.datasets import load_table, load_tables
from stocknorm.store.frames import Manifest, Stored, as_manifest, read_frames
from stocknorm.store.schema import results


def result_table(db: Engine, run: Run, name: str) -> Stored:
    """One result table, for `read_frame` or `read_slice`."""
    run.require_success()
    tables, _ = _manifests(db, run.id)
    if name not in tables:
        raise NotFoundError(f"The run has no table {name!r}. It has {', '.join(table.name for table in run.results)}.")
    return tables[name]


def load_result(db: Engine, run: Run) -> Result:
    run.require_success()
    tables, workings = _manifests(db, run.id)
    frames = read_frames(db, {table.name: tables[table.name] for table in run.results})
    return Result(frames, run.summary or {}, run.parameters, read_frames(db, workings))


def load_items(db: Engine, dataset: str, version: int | None = None) -> pl.DataFrame:
    """The table `items` with the planners' edits."""
    items, edits = (load_table(db, dataset, name, version) for name in ("items", "edits"))
    if edits.is_empty():
        return items
    from stocknorm.history.edits import edited_items

    return edited_items(items, edits)


def load_job(db: Engine, run: Run) -> Job[Any]:
    job = Job(load_tables(db, run.dataset, run.dataset_version), kind_named(run.kind).parse(run.parameters))
    basis = job.parameters.basis_run()
    return replace(job, basis=load_result(db, get_run(db, basis))) if isinstance(basis, UUID) else job


def explain(db: Engine, run: Run, item: str, location: str = "", since: Run | None = None) -> Explanation:
    """Explain one stock point of a run, and what has changed for it `since` an earlier run."""
    if since is not None and since.kind != run.kind:
        raise InputError(f"A {run.kind} run cannot be set against a {since.kind} run.")
    explanation = _explained(db, run, item, location)
    if since is not None:
        try:
            explanation.compare_with(_explained(db, since, item, location))
        except NotFoundError:
            explanation.notes.append("The earlier run has no result for this stock point.")
    return explanation


def _explained(db: Engine, run: Run, item: str, location: str) -> Explanation:
    from stocknorm.methods.execution import explain_item

    return explain_item(kind_named(run.kind), *job_and_result(db, run.id), item, location)


@lru_cache(maxsize=3)
def job_and_result(db: Engine, run_id: UUID) -> tuple[Job[Any], Result]:
    """Kept for the last few runs, since a planner looks at many items of one run. Neither ever changes."""
    run = get_run(db, run_id)
    result = load_result(db, run)
    return load_job(db, run), result


@lru_cache(maxsize=256)
def _manifests(db: Engine, run_id: UUID) -> tuple[Manifest, Manifest]:
    with db.connect() as connection:
        row = connection.execute(select(results.c.tables, results.c.workings).filter_by(run_id=run_id)).first()
    if row is None:
        raise NotFoundError(f"There is no run {run_id}.")
    return as_manifest(row.tables), as_manifest(row.workings)
