"""Submitting and cancelling runs."""

import hashlib
import json
import logging
from dataclasses import dataclass
from uuid import UUID

from sqlalchemy import Connection, func, insert, select

from stocknorm.errors import ConflictError, InputError, StocknormError
from stocknorm.logs import logging_as
from stocknorm.methods.registry import kind_named
from stocknorm.parameters import Parameters
from stocknorm.runs.records import ACTIVE, Run, checked_basis, read_run
from stocknorm.runs.service import Service
from stocknorm.runs.tasks import add_tasks, end_run, lock_run
from stocknorm.store.datasets import require_version
from stocknorm.store.schema import runs

log = logging.getLogger(__name__)


class QueueFullError(StocknormError):
    """The key has as many runs waiting as it may."""


@dataclass(frozen=True)
class Submission:
    dataset: str
    kind: str
    parameters: Parameters
    submitted_by: str
    dataset_version: int | None = None
    """By default the current one."""
    idempotency_key: str | None = None

    @property
    def fingerprint(self) -> str:
        parameters = self.parameters.model_dump(mode="json", exclude_unset=True)
        request = json.dumps([self.dataset, self.dataset_version, self.kind, parameters], sort_keys=True)
        return hashlib.sha256(request.encode()).hexdigest()


def submit(service: Service, submission: Submission) -> Run:
    """Commit a run, then wake a worker. If the waking fails, the sweeper does it again."""
    with service.db.begin() as connection:
        run = enqueue(connection, submission, service.settings.max_queued_runs)
    if run.state == "queued":
        service.announce([run.id])
    return run


def enqueue(connection: Connection, submission: Submission, max_queued: int | None = None) -> Run:
    """Add a run in the caller's transaction, or find the one that was made for the same idempotency key."""
    # One submission of a key at a time, so that neither the cap nor an idempotency key can be raced.
    connection.execute(select(func.pg_advisory_xact_lock(func.hashtextextended(submission.submitted_by, 0))))
    if earlier := _submitted_before(connection, submission):
        return earlier
    version = require_version(connection, submission.dataset, submission.dataset_version)
    kind_named(submission.kind).require(list(version.tables))
    basis_run = checked_basis(connection, submission.dataset, submission.parameters)
    queued = select(func.count()).select_from(runs).filter_by(submitted_by=submission.submitted_by, state="queued")
    if max_queued is not None and connection.execute(queued).scalar_one() >= max_queued:
        raise QueueFullError(f"This key has {max_queued} runs waiting already. Wait for some, or cancel them.")
    creating = insert(runs).values(
        dataset=submission.dataset,
        dataset_version=version.number,
        kind=submission.kind,
        parameters=submission.parameters.model_dump(mode="json"),
        basis_run=basis_run,
        submitted_by=submission.submitted_by,
        idempotency_key=submission.idempotency_key,
        request_hash=submission.fingerprint,
    )
    run_id = connection.execute(creating.returning(runs.c.id)).scalar_one()
    add_tasks(connection, run_id, "start", count=1, weight=1)
    with logging_as(run_id=run_id, kind=submission.kind, dataset=submission.dataset):
        log.info("Run submitted")
    return read_run(connection, run_id)


def cancel(service: Service, run_id: UUID) -> Run:
    """Cancel a run. From this commit on no result of it can be stored, and its workers stop at their next heartbeat."""
    with service.db.begin() as connection:
        if lock_run(connection, run_id) in ACTIVE:
            return end_run(service, connection, run_id, "cancelled")
        run = read_run(connection, run_id)
    if run.state != "cancelled":
        raise ConflictError(f"The run has already {run.state}.")
    return run


def _submitted_before(connection: Connection, submission: Submission) -> Run | None:
    if submission.idempotency_key is None:
        return None
    same_key = {"submitted_by": submission.submitted_by, "idempotency_key": submission.idempotency_key}
    earlier = connection.execute(select(runs.c.id, runs.c.request_hash).filter_by(**same_key)).first()
    if earlier is None:
        return None
    if earlier.request_hash != submission.fingerprint:
        raise InputError("This Idempotency-Key was used before, for a different request.")
    return read_run(connection, earlier.id)
