"""The transitions of syncs.

A dataset's syncs run one at a time, in the order in which they were asked for. A claim counts an attempt, and every
later write must name that attempt, as with a run's tasks. Whoever needs both locks takes the dataset's first.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Engine, and_, exists, func, select, true, tuple_, update
from sqlalchemy.exc import IntegrityError

from stocknorm.automation.events import tell_of_sync
from stocknorm.automation.schedules.ending import follow_sync
from stocknorm.automation.syncs import SYNC_COLUMNS, Sync, WrittenBack, get_sync
from stocknorm.connections.changes import count_outcomes
from stocknorm.errors import ConflictError
from stocknorm.runs.records import ACTIVE, State
from stocknorm.runs.service import Service
from stocknorm.runs.tasks import TaskLostError, notify
from stocknorm.store.connection_schema import syncs
from stocknorm.store.listing import matching
from stocknorm.store.schema import datasets

log = logging.getLogger(__name__)

_other = syncs.alias()
_IS_AHEAD = (_other.c.state == "running") | (
    tuple_(_other.c.created_at, _other.c.id) < tuple_(syncs.c.created_at, syncs.c.id)
)
_IS_NEXT = and_(
    syncs.c.finished_at.is_(None),
    syncs.c.state == "queued",
    syncs.c.due_at <= func.now(),
    ~exists().where(_other.c.dataset == syncs.c.dataset, _other.c.finished_at.is_(None), _IS_AHEAD),
)


def claim(db: Engine, worker: str, sync_id: UUID | None = None) -> Sync | None:
    """Take the sync that has waited longest, or the one named, if it is its dataset's turn."""
    waiting = select(syncs.c.id).where(_IS_NEXT, *matching(syncs, id=sync_id)).order_by(syncs.c.created_at)
    taken = {"state": "running", "attempts": syncs.c.attempts + 1, "worker": worker, "heartbeat_at": func.now()}
    with suppress(IntegrityError), db.begin() as connection:
        if first := connection.scalar(waiting.limit(1).with_for_update(skip_locked=True)):
            claiming = update(syncs).filter_by(id=first).values(taken).returning(*SYNC_COLUMNS)
            return Sync(**connection.execute(claiming).one()._mapping)
    return None


def beat(db: Engine, sync: Sync, progress: float) -> bool:
    """Show that the worker lives. False if the sync is no longer its own."""
    with db.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        beating = update(syncs).where(_held(sync)).values(heartbeat_at=func.now(), progress=progress)
        return bool(connection.execute(beating).rowcount)


@contextmanager
def holding(db: Engine, sync: Sync) -> Iterator[Connection]:
    """A transaction in which the dataset is locked, and the sync is certainly this attempt's."""
    with db.begin() as connection:
        connection.execute(select(datasets.c.name).filter_by(name=sync.dataset).with_for_update(key_share=True))
        if connection.scalar(select(syncs.c.id).where(_held(sync)).with_for_update(key_share=True)) is None:
            raise TaskLostError
        yield connection


def end_sync(connection: Connection, sync_id: UUID, state: State, **values: Any) -> Sync:
    """What follows from its end is committed with it, and so only once."""
    done: dict[str, Any] = {"progress": 1, "error": None} if state == "succeeded" else {}
    written = count_outcomes(connection, sync_id)
    done |= {"written": written.model_dump()} if written != WrittenBack() else {}
    ending = update(syncs).filter_by(id=sync_id).values(state=state, finished_at=func.now(), **done, **values)
    sync = Sync(**connection.execute(ending.returning(*SYNC_COLUMNS)).one()._mapping)
    log.log(logging.WARNING if sync.error else logging.INFO, "Sync %s %s. %s", sync.id, state, sync.error or "")
    follow_sync(connection, sync)
    tell_of_sync(connection, sync)
    notify(connection)
    return sync


def try_again(connection: Connection, sync: Sync, cause: str, seconds: float = 0) -> None:
    """Put a sync that the caller holds back in the queue, or fail it if it has had its attempts."""
    if sync.attempts >= connection.execute(select(syncs.c.max_attempts).filter_by(id=sync.id)).scalar_one():
        end_sync(connection, sync.id, "failed", error=f"Gave up after {sync.attempts} attempts: {cause}")
        return
    log.warning("Attempt %d of sync %s will be repeated: %s", sync.attempts, sync.id, cause)
    waiting = {"state": "queued", "progress": 0, "worker": None, "error": cause}
    connection.execute(update(syncs).filter_by(id=sync.id).values(due_at=func.now() + timedelta(0, seconds), **waiting))
    notify(connection)


def cancel_sync(db: Engine, dataset: str, sync_id: UUID) -> Sync:
    """From this commit on a pull can store nothing, and a write-back starts on no further record."""
    with db.begin() as connection:
        connection.execute(select(datasets.c.name).filter_by(name=dataset).with_for_update(key_share=True))
        cancel_all(connection, dataset, "The sync was cancelled.", syncs.c.id == sync_id)
    if (sync := get_sync(db, dataset, sync_id)).state != "cancelled":
        raise ConflictError(f"The sync has already {sync.state}.")
    return sync


def cancel_all(connection: Connection, dataset: str, why: str, *which: ColumnElement[bool]) -> None:
    active = select(syncs.c.id).where(syncs.c.dataset == dataset, syncs.c.state.in_(ACTIVE), *which)
    for sync_id in connection.scalars(active.with_for_update(key_share=True)).all():
        end_sync(connection, sync_id, "cancelled", error=why)


def sweep_syncs(service: Service) -> None:
    """Take back the syncs of silent workers, and wake workers for those whose turn has come."""
    last_heard = func.greatest(syncs.c.heartbeat_at, func.pg_postmaster_start_time())
    _take_back(service, last_heard < func.now() - timedelta(seconds=service.settings.lease_seconds), is_free=False)
    if service.broker:
        with service.db.connect() as connection:
            due = connection.scalars(select(syncs.c.id).where(_IS_NEXT)).all()
        if due and (backlog := service.broker.backlog()) is not None and backlog < len(due):
            service.announce(due)


def release_syncs(service: Service, worker: str | None = None, is_free: bool = True) -> None:
    """Take back the syncs of one worker or of all. It costs no attempt if it `is_free`: the worker was told to stop."""
    _take_back(service, true() if worker is None else syncs.c.worker == worker, is_free)


def _take_back(service: Service, which: ColumnElement[bool], is_free: bool) -> None:
    running = select(*SYNC_COLUMNS).where(syncs.c.state == "running", which)
    with service.db.connect() as connection:
        found = [Sync(**row._mapping) for row in connection.execute(running)]
    for sync in found:
        with suppress(TaskLostError), holding(service.db, sync) as connection:
            allowing = update(syncs).where(_held(sync), which).values(max_attempts=syncs.c.max_attempts + int(is_free))
            if connection.execute(allowing).rowcount:
                try_again(connection, sync, "Its worker stopped.")


def _held(sync: Sync) -> ColumnElement[bool]:
    return and_(syncs.c.id == sync.id, syncs.c.attempts == sync.attempts, syncs.c.state == "running")
