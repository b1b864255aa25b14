"""The events that a webhook can ask for."""

from typing import Literal
from uuid import UUID

from sqlalchemy import Connection

from stocknorm.publishing.events import PublicationEvent
from stocknorm.runs.records import Run
from stocknorm.store.outbox import Event, emit

EventType = Literal["run.succeeded", "run.failed", "run.cancelled", "publication.created"]


class RunEvent(Event):
    type: Literal["run.succeeded", "run.failed", "run.cancelled"]
    data: Run


class PingEvent(Event):
    type: Literal["ping"] = "ping"
    data: dict[str, UUID]


AnyEvent = RunEvent | PublicationEvent | PingEvent


def tell_of_run(connection: Connection, run: Run) -> None:
    event = RunEvent.model_validate({"type": f"run.{run.state}", "timestamp": run.finished_at, "data": run})
    emit(connection, run.dataset, event)
