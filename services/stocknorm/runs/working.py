"""Doing one task: the code that Celery's workers and the embedded ones share."""

import logging
import os
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from uuid import UUID

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import StocknormError
from stocknorm.inventory.progress import Progress, stage
from stocknorm.logs import logging_as
from stocknorm.methods.execution import conformed, execute
from stocknorm.methods.kind import Frames, Kind, Parts, Result
from stocknorm.methods.registry import kind_named
from stocknorm.runs import tasks
from stocknorm.runs.records import Run
from stocknorm.runs.results import load_job
from stocknorm.runs.service import Service
from stocknorm.runs.watchdog import Watchdog
from stocknorm.store.database import UNAVAILABLE, patiently
from stocknorm.store.frames import read_frames, write_frames

log = logging.getLogger(__name__)


def _end_process() -> None:
    os._exit(1)


def work_once(
    service: Service, worker: str, run_id: UUID | None = None, end_process: Callable[[], None] = _end_process
) -> bool:
    """Claim a task and do it. False if none waits.

    `end_process` is the last resort against a task that passes its limits, or goes on after it was cancelled.
    """
    task = tasks.claim(service.db, worker, run_id)
    if task is None:
        return False
    with logging_as(**vars(task)), Watchdog(service, task, end_process) as watchdog:
        log.info("Task started")
        try:
            if reason := _attempt(service, task, watchdog.progress):
                patiently(tasks.fail, service, task, reason)
        except tasks.TaskLostError:
            log.info("Task was taken away")
    return True


def _attempt(service: Service, task: tasks.Task, progress: Progress) -> str | None:
    """Do the task, or say why it cannot be done. A run is deterministic, so an error is not worth another attempt."""
    try:
        run = patiently(tasks.begin, service.db, task)
        kind = kind_named(run.kind)
        result = _STAGES[task.stage](service, task, run, kind, progress)
        if result is not None:
            patiently(tasks.succeed, service, task, conformed(kind, result))
    except (tasks.TaskLostError, *UNAVAILABLE):
        raise
    except StocknormError as error:
        return str(error)
    except MemoryError:
        return "The run needs more memory than there is."
    except (Exception, pl.exceptions.PanicException) as error:
        log.exception("Task failed")
        return f"An internal error stopped the run: {type(error).__name__}: {error}"
    return None


def _start(service: Service, task: tasks.Task, run: Run, kind: Kind[Any], progress: Progress) -> Result | None:
    job = patiently(load_job, service.db, run)
    parts = kind.engine.parts
    if parts is None:
        return execute(kind, job, progress)
    plan, count = parts.prepare(job, stage(progress, 0, tasks.PREPARING))
    if count <= 1:
        rest = stage(progress, tasks.PREPARING, 1)
        return parts.combine(plan, job.parameters, [parts.run_part(plan, job.parameters, 0, rest)] if count else [])
    patiently(tasks.split, service.db, task, patiently(write_frames, service.db, plan), count)
    service.announce([run.id] * count)
    return None


def _part(service: Service, task: tasks.Task, run: Run, kind: Kind[Any], progress: Progress) -> None:
    plan = patiently(_plan, service.db, run.id)
    output = _parts(kind).run_part(plan, kind.parse(run.parameters), task.part, progress)
    if patiently(tasks.finish_part, service.db, task, patiently(write_frames, service.db, output)):
        service.announce([run.id])


def _combine(service: Service, task: tasks.Task, run: Run, kind: Kind[Any], progress: Progress) -> Result:
    manifests = patiently(tasks.outputs, service.db, run.id, "part")
    outputs = [patiently(read_frames, service.db, manifest) for manifest in manifests]
    return _parts(kind).combine(patiently(_plan, service.db, run.id), kind.parse(run.parameters), outputs)


_STAGES: dict[tasks.Stage, Callable[[Service, tasks.Task, Run, Kind[Any], Progress], Result | None]] = {
    "start": _start,
    "part": _part,
    "combine": _combine,
}


def _parts(kind: Kind[Any]) -> Parts[Any]:
    assert kind.engine.parts is not None
    return kind.engine.parts


@lru_cache(maxsize=1)
def _plan(db: Engine, run_id: UUID) -> Frames:
    return read_frames(db, tasks.outputs(db, run_id, "start")[0])
