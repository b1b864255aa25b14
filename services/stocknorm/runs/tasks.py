"""The transitions of runs and their tasks.

A run starts as one task. A kind that works in parts adds a task for each part, and one that combines them. A claim
counts an attempt, and every later write must name that attempt: a worker whose task was cancelled or given to another
can store nothing. Whoever needs both locks takes the run's before a task's.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Engine, and_, delete, exists, func, insert, select, tuple_, update

from stocknorm import __version__
from stocknorm.logs import logging_as
from stocknorm.methods.kind import Result
from stocknorm.runs.records import PROGRESS, Run, State, read_run
from stocknorm.runs.service import Service
from stocknorm.store.frames import Manifest, as_document, as_manifest, write_frames
from stocknorm.store.listing import matching
from stocknorm.store.schema import results, runs, tasks

log = logging.getLogger(__name__)

CHANNEL = "stocknorm_tasks"
"""Notified whenever a task starts to wait."""
Stage = Literal["start", "part", "combine"]
PREPARING, COMBINING = 0.1, 0.05
"""The shares of a run's progress that come before and after its parts."""


class TaskLostError(Exception):
    """The task is no longer this worker's."""


@dataclass(frozen=True)
class Task:
    """One attempt at one task."""

    run_id: UUID
    stage: Stage
    part: int
    attempt: int

    @property
    def held(self) -> ColumnElement[bool]:
        """True of the task's row for as long as this attempt has it."""
        return and_(*(tasks.c[name] == value for name, value in vars(self).items()), tasks.c.state == "running")


TASK_COLUMNS = (tasks.c.run_id, tasks.c.stage, tasks.c.part, tasks.c.attempt)


def add_tasks(connection: Connection, run_id: UUID, stage: Stage, count: int, weight: float) -> None:
    """Add `count` waiting tasks, which together make `weight` of the run's progress."""
    rows = [{"run_id": run_id, "stage": stage, "part": part, "weight": weight / count} for part in range(count)]
    connection.execute(insert(tasks), rows)
    notify(connection)


def notify(connection: Connection) -> None:
    connection.execute(select(func.pg_notify(CHANNEL, "")))


def claim(db: Engine, worker: str, run_id: UUID | None = None) -> Task | None:
    """Take the task that has waited longest, of any run or of the one named."""
    key = tasks.c.run_id, tasks.c.stage, tasks.c.part
    waiting = select(*key).where(*matching(tasks, state="waiting", run_id=run_id))
    first = waiting.order_by(tasks.c.created_at, tasks.c.part).limit(1).with_for_update(skip_locked=True)
    claiming = (
        update(tasks)
        .where(tuple_(*key) == first.correlate(None).scalar_subquery())
        .values(state="running", attempt=tasks.c.attempt + 1, worker=worker, heartbeat_at=func.now())
    )
    with db.begin() as connection:
        row = connection.execute(claiming.returning(*TASK_COLUMNS)).first()
    return None if row is None else Task(*row)


def begin(db: Engine, task: Task) -> Run:
    with holding(db, task) as connection:
        started = {
            "state": "running",
            "started_at": func.coalesce(runs.c.started_at, func.now()),
            "attempts": func.greatest(runs.c.attempts, task.attempt),
        }
        connection.execute(update(runs).filter_by(id=task.run_id).values(started))
        return read_run(connection, task.run_id)


def beat(db: Engine, task: Task, progress: float) -> bool:
    """Show that the worker lives, on the database's clock. False if the task is no longer its own."""
    with db.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        beating = update(tasks).where(task.held).values(heartbeat_at=func.now(), progress=progress)
        return bool(connection.execute(beating).rowcount)


def split(db: Engine, task: Task, plan: Manifest, parts: int) -> None:
    with holding(db, task) as connection:
        _mark_done(connection, task, plan, weight=PREPARING)
        add_tasks(connection, task.run_id, "part", parts, weight=1 - PREPARING - COMBINING)


def finish_part(db: Engine, task: Task, output: Manifest) -> bool:
    """True if this was the last part, so that combining now waits."""
    with holding(db, task) as connection:
        _mark_done(connection, task, output)
        if connection.scalar(select(exists().where(tasks.c.run_id == task.run_id, tasks.c.state != "done"))):
            return False
        add_tasks(connection, task.run_id, "combine", count=1, weight=COMBINING)
        return True


def outputs(db: Engine, run_id: UUID, stage: Stage) -> list[Manifest]:
    query = select(tasks.c.output).filter_by(run_id=run_id, stage=stage, state="done").order_by(tasks.c.part)
    with db.connect() as connection:
        found = [as_manifest(output) for output in connection.scalars(query)]
    if not found:
        raise TaskLostError
    return found


def succeed(service: Service, task: Task, result: Result) -> None:
    tables, workings = write_frames(service.db, result.tables), write_frames(service.db, result.workings)
    with holding(service.db, task) as connection:
        stored = {"run_id": task.run_id, "tables": as_document(tables), "workings": as_document(workings)}
        connection.execute(insert(results).values(stored))
        end_run(
            service,
            connection,
            task.run_id,
            "succeeded",
            result,
            progress=1,
            parameters=result.parameters,
            summary=result.summary,
            results=[{"name": name, "rows": table.rows} for name, table in tables.items()],
            product_version=__version__,
        )


def fail(service: Service, task: Task, reason: str) -> None:
    with holding(service.db, task) as connection:
        storable = reason[:20_000].replace("\0", "").encode(errors="replace").decode()
        end_run(service, connection, task.run_id, "failed", error=storable)


def end_run(
    service: Service, connection: Connection, run_id: UUID, state: State, result: Result | None = None, **values: Any
) -> Run:
    """End a run whose lock the caller has. What follows from its end is committed with it, and so only once."""
    ended = {"state": state, "finished_at": func.now(), "progress": PROGRESS} | values
    connection.execute(update(runs).filter_by(id=run_id).values(ended))
    connection.execute(delete(tasks).filter_by(run_id=run_id))
    run = read_run(connection, run_id)
    service.after_run(connection, run, result)
    with logging_as(run_id=run_id):
        log.info("Run %s", state)
    return run


def lock_run(connection: Connection, run_id: UUID, skip_locked: bool = False) -> State | None:
    """Lock a run and give its state; None if it is gone, or skipped."""
    locking = select(runs.c.state).filter_by(id=run_id).with_for_update(key_share=True, skip_locked=skip_locked)
    state: State | None = connection.scalar(locking)
    return state


@contextmanager
def holding(db: Engine, task: Task) -> Iterator[Connection]:
    """A transaction in which the task is certainly this attempt's."""
    with db.begin() as connection:
        lock_run(connection, task.run_id)
        if connection.scalar(select(tasks.c.part).where(task.held).with_for_update()) is None:
            raise TaskLostError
        yield connection


def _mark_done(connection: Connection, task: Task, output: Manifest, **values: Any) -> None:
    done = {"state": "done", "progress": 1, "output": as_document(output)} | values
    connection.execute(update(tasks).where(task.held).values(done))
