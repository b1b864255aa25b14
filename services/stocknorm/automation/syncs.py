"""Syncs as their users see them, and asking for one. `stocknorm.connections` carries them out."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import Connection, Engine, insert, select

from stocknorm.errors import ConflictError, NotFoundError
from stocknorm.runs.records import State
from stocknorm.runs.service import Service
from stocknorm.runs.tasks import notify
from stocknorm.store.connection_schema import connections, syncs
from stocknorm.store.datasets import RowCounts, lock_dataset
from stocknorm.store.listing import Creation, Record, newest_first

Action = Literal["pull", "write_back"]
Outcome = Literal["created", "updated", "unchanged", "conflict", "failed", "skipped"]


class TablePulled(RowCounts):
    table: str
    rows: int
    skipped_rows: dict[str, int]
    """The ERP's records that were left out, by reason."""
    notes: list[str]


class Pulled(Record):
    erp: str
    """The ERP's name, and its version if it tells."""
    version: int
    """The version that the dataset is at now."""
    changed: bool
    """Whether a new version was made."""
    delta: bool
    """Whether only the movements that had changed were read."""
    movements_read: int
    tables: list[TablePulled]


class WrittenBack(Record):
    """How many stock points had each outcome, or in a dry run would have."""

    created: int = 0
    updated: int = 0
    unchanged: int = 0
    conflict: int = 0
    """Left alone, as someone changed them in the ERP."""
    failed: int = 0
    """Refused by the ERP."""
    skipped: int = 0
    """Not sent, as the published levels no longer fit the item."""


class Sync(Record):
    id: UUID
    dataset: str
    action: Action
    full: bool
    dry_run: bool
    overwrite: bool
    state: State
    progress: float
    """The share that is done, from 0 to 1."""
    attempts: int
    error: str | None
    """Why it failed, or why it waits for another attempt."""
    pulled: Pulled | None
    written: WrittenBack | None
    submitted_by: str
    created_at: datetime
    finished_at: datetime | None


@dataclass(frozen=True)
class SyncOrder:
    dataset: str
    action: Action
    submitted_by: str
    full: bool = False
    dry_run: bool = False
    overwrite: bool = False


SYNC_COLUMNS = [syncs.c[name] for name in Sync.model_fields]


def submit_sync(service: Service, order: SyncOrder) -> Sync:
    with service.db.begin() as connection:
        lock_dataset(connection, order.dataset)
        sync = enqueue_sync(connection, order)
    service.announce([sync.id])
    return sync


def enqueue_sync(connection: Connection, order: SyncOrder) -> Sync:
    """Add a sync in the caller's transaction, unless just such a one still waits."""
    require_connection(connection, order.dataset, writes=order.action == "write_back" and not order.dry_run)
    row = connection.execute(select(*SYNC_COLUMNS).filter_by(**vars(order), state="queued")).first()
    row = row or connection.execute(insert(syncs).values(vars(order)).returning(*SYNC_COLUMNS)).one()
    notify(connection)
    return Sync(**row._mapping)


def require_connection(connection: Connection, dataset: str, writes: bool) -> None:
    options = connection.scalar(select(connections.c.options).filter_by(dataset=dataset))
    if options is None:
        raise ConflictError(f"The dataset {dataset!r} is not connected to an ERP.")
    if writes and not options["write_back"]:
        raise ConflictError("Writing back is switched off for this connection. A dry run shows what it would change.")


def get_sync(db: Engine, dataset: str, sync_id: UUID) -> Sync:
    with db.connect() as connection:
        row = connection.execute(select(*SYNC_COLUMNS).filter_by(id=sync_id, dataset=dataset)).first()
    if row is None:
        raise NotFoundError(f"The dataset {dataset!r} has no sync {sync_id}.")
    return Sync(**row._mapping)


def list_syncs(db: Engine, dataset: str, before: Creation | None = None, limit: int = 100) -> list[Sync]:
    query = newest_first(select(*SYNC_COLUMNS).filter_by(dataset=dataset), syncs, before, limit)
    with db.connect() as connection:
        return [Sync(**row._mapping) for row in connection.execute(query)]
