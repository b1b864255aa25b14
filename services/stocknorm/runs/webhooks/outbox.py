"""Events. Each is stored in the transaction that makes it true, so none is lost and none tells of a rollback."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, any_, insert, literal, select

from stocknorm.runs.publishing.models import Publication
from stocknorm.runs.records import Run
from stocknorm.store.automation_schema import deliveries, webhooks
from stocknorm.store.listing import Record

EventType = Literal["run.succeeded", "run.failed", "run.cancelled", "publication.created"]


class RunEvent(Record):
    type: Literal["run.succeeded", "run.failed", "run.cancelled"]
    timestamp: datetime
    data: Run


class PublicationEvent(Record):
    type: Literal["publication.created"] = "publication.created"
    timestamp: datetime
    data: Publication


class PingEvent(Record):
    type: Literal["ping"] = "ping"
    timestamp: datetime
    data: dict[str, UUID]


Event = RunEvent | PublicationEvent | PingEvent


def emit(connection: Connection, dataset: str, event: Event) -> None:
    """Queue the event for every webhook that wants it."""
    about_dataset = webhooks.c.dataset.is_(None) | (webhooks.c.dataset == dataset)
    queue(connection, event, about_dataset & (literal(event.type) == any_(webhooks.c.events)))


def queue(connection: Connection, event: Event, receivers: ColumnElement[bool]) -> list[UUID]:
    # The lock passes over a webhook that is being deleted, where its foreign key would fail the caller.
    rows = select(webhooks.c.id, literal(event.type), literal(event.model_dump_json())).where(receivers)
    adding = insert(deliveries).from_select(
        ["webhook_id", "event", "body"], rows.with_for_update(read=True, key_share=True)
    )
    return list(connection.scalars(adding.returning(deliveries.c.id)))


def tell_of_run(connection: Connection, run: Run) -> None:
    event = RunEvent.model_validate({"type": f"run.{run.state}", "timestamp": run.finished_at, "data": run})
    emit(connection, run.dataset, event)
