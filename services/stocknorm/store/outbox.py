"""The outbox. An event is stored in the transaction that makes it true, so none is lost or tells of a rollback."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, any_, insert, literal, select

from stocknorm.store.automation_schema import deliveries, webhooks
from stocknorm.store.listing import Record


class Event(Record):
    type: str
    timestamp: datetime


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
