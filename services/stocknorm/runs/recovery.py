"""Taking tasks back from workers that died or stopped, and waking workers for tasks whose message was lost."""

import logging
from datetime import timedelta

from sqlalchemy import ColumnElement, func, select, true, update

from stocknorm.logs import logging_as
from stocknorm.runs.service import Service
from stocknorm.runs.tasks import TASK_COLUMNS, Task, end_run, lock_run, notify
from stocknorm.store.schema import runs, tasks

log = logging.getLogger(__name__)


def sweep(service: Service) -> None:
    """Safe to run in any number of processes at once."""
    # No heartbeat could arrive while the database was down, so silence counts from its start.
    last_heard = func.greatest(tasks.c.heartbeat_at, func.pg_postmaster_start_time())
    silent = last_heard < func.now() - timedelta(seconds=service.settings.lease_seconds)
    _take_back(service, silent, "its worker stopped answering")
    _republish(service)


def release_dead(service: Service, worker: str, cause: str) -> None:
    """Take back the tasks of a worker that is known to be dead, without waiting for its lease to end."""
    _take_back(service, tasks.c.worker == worker, cause)


def hand_back(service: Service, worker: str | None = None) -> None:
    """Take back the tasks of a worker that was told to stop, or of all workers, at no cost in attempts."""
    _take_back(service, true() if worker is None else tasks.c.worker == worker, cause=None)


def _take_back(service: Service, which: ColumnElement[bool], cause: str | None) -> None:
    with service.db.connect() as connection:
        found = [
            Task(*row) for row in connection.execute(select(*TASK_COLUMNS).where(tasks.c.state == "running", which))
        ]
    for task in found:
        with logging_as(run_id=task.run_id):
            _requeue(service, task, which, cause)


def _requeue(service: Service, task: Task, which: ColumnElement[bool], cause: str | None) -> None:
    waiting = {"state": "waiting", "progress": 0, "worker": None, "max_attempts": tasks.c.max_attempts + int(not cause)}
    requeuing = update(tasks).where(task.held, which).values(waiting).returning(tasks.c.max_attempts)
    with service.db.begin() as connection:
        # A run that is locked is being written to. If its task is really lost, a later sweep finds it.
        if not lock_run(connection, task.run_id, skip_locked=True) or not (allowed := connection.scalar(requeuing)):
            return
        log.warning("Attempt %d was taken back: %s", task.attempt, cause or "its worker was told to stop")
        if task.attempt >= allowed:
            reason = f"Gave up after {task.attempt} attempts: {cause}. The run may need more memory than there is."
            end_run(service, connection, task.run_id, "failed", error=reason, attempts=task.attempt)
            return
        if task.stage == "start":
            connection.execute(update(runs).filter_by(id=task.run_id).values(state="queued"))
        notify(connection)


def _republish(service: Service) -> None:
    """Publish every waiting task again if the broker has too few messages. Spare ones find nothing to claim."""
    if service.broker is None:
        return
    with service.db.connect() as connection:
        waiting = connection.scalars(select(tasks.c.run_id).filter_by(state="waiting").order_by(tasks.c.created_at))
        run_ids = waiting.all()
    if run_ids and (backlog := service.broker.backlog()) is not None and backlog < len(run_ids):
        service.announce(run_ids)
