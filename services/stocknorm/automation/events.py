"""The events that a webhook can ask for."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import Connection

from stocknorm.automation.schedules.records import Schedule
from stocknorm.automation.syncs import Sync
from stocknorm.publishing.events import HeldEvent, PublicationEvent
from stocknorm.runs.records import Run
from stocknorm.store.listing import Record
from stocknorm.store.outbox import Event, emit

Alarm = Literal["publication.held", "data.stale", "schedule.failed", "schedule.missed"]
"""The events that call for a person."""
EventType = Literal[
    "run.succeeded", "run.failed", "run.cancelled", "publication.created", "sync.succeeded", "sync.failed", Alarm
]


class RunEvent(Event):
    type: Literal["run.succeeded", "run.failed", "run.cancelled"]
    data: Run


class SyncEvent(Event):
    type: Literal["sync.succeeded", "sync.failed"]
    data: Sync


class ScheduleEvent(Event):
    """A firing came to nothing, as `last_error` says, or the one at `next_at` is overdue."""

    type: Literal["schedule.failed", "schedule.missed"]
    data: Schedule


class StaleData(Record):
    dataset: str
    version: int
    fed_at: datetime
    """When `demand` last got new rows, or any table of a dataset without one changed."""


class StaleEvent(Event):
    type: Literal["data.stale"] = "data.stale"
    data: StaleData


class PingEvent(Event):
    type: Literal["ping"] = "ping"
    data: dict[str, UUID]


AnyEvent = RunEvent | PublicationEvent | HeldEvent | ScheduleEvent | StaleEvent | SyncEvent | PingEvent


def tell_of_run(connection: Connection, run: Run) -> None:
    event = RunEvent.model_validate({"type": f"run.{run.state}", "timestamp": run.finished_at, "data": run})
    emit(connection, run.dataset, event)


def tell_of_sync(connection: Connection, sync: Sync) -> None:
    if sync.state != "cancelled":
        event = SyncEvent.model_validate({"type": f"sync.{sync.state}", "timestamp": sync.finished_at, "data": sync})
        emit(connection, sync.dataset, event)
