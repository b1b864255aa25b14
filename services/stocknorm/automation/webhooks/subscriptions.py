"""Webhooks and their delivery logs, as an admin sees them."""

import base64
import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, get_args
from uuid import UUID

from pydantic import Field
from sqlalchemy import Engine, delete, insert, select

from stocknorm.automation.events import Alarm, EventType, PingEvent
from stocknorm.automation.webhooks import mail
from stocknorm.automation.webhooks.addresses import checked_addresses, parsed_url
from stocknorm.errors import ForbiddenError, NotFoundError
from stocknorm.parameters import Strict
from stocknorm.runs.service import Service
from stocknorm.store.automation_schema import deliveries, webhooks
from stocknorm.store.database import database_time
from stocknorm.store.datasets import NAME_PATTERN, require_version
from stocknorm.store.keys import Key
from stocknorm.store.listing import Creation, Record, among, matching, newest_first
from stocknorm.store.outbox import queue

SECRET_PREFIX = "whsec_"
DeliveryState = Literal["pending", "delivered", "failed"]


class WebhookRequest(Strict):
    url: str = Field(max_length=2000)
    """`https://host/path`, or for email `mailto:planner@example.com`, with commas between several addresses."""
    dataset: str | None = Field(None, pattern=NAME_PATTERN)
    """Without it, events of all datasets are sent."""
    events: list[EventType] = Field(list(get_args(EventType)), min_length=1, max_length=20)
    """Email that names none gets only `publication.held`, `data.stale`, `schedule.failed` and `schedule.missed`."""


class Webhook(Record):
    id: UUID
    url: str
    dataset: str | None
    events: list[EventType]
    created_by: str
    created_at: datetime


class NewWebhook(Webhook):
    secret: str
    """Verifies the signatures. It is shown only this once."""


class DeliveryAttempt(Record):
    at: datetime
    status: int | None
    """The receiver's HTTP status, if it answered."""
    error: str | None


class Delivery(Record):
    id: UUID
    """Sent as `webhook-id`, the same in every attempt."""
    event: str
    body: str
    state: DeliveryState
    attempts: list[DeliveryAttempt]
    next_attempt_at: datetime | None
    created_at: datetime


def require_admin(key: Key, dataset: str | None) -> None:
    key.require("admin", dataset)
    if dataset is None and key.datasets is not None:
        raise ForbiddenError("The key is limited to some datasets, and the webhook is for all.")


def create_webhook(service: Service, request: WebhookRequest, author: str) -> NewWebhook:
    if request.url.startswith(mail.SCHEME):
        mail.recipients(request.url, service.settings)
        if "events" not in request.model_fields_set:
            request = request.model_copy(update={"events": list(get_args(Alarm))})
    else:
        checked_addresses(parsed_url(request.url), service.settings.webhook_networks)
    secret = SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    creating = insert(webhooks).values(secret=secret, created_by=author, **request.model_dump())
    with service.db.begin() as connection:
        if request.dataset is not None:
            require_version(connection, request.dataset)
        return NewWebhook(**connection.execute(creating.returning(webhooks)).one()._mapping)


def webhook_for(db: Engine, key: Key, webhook_id: UUID) -> Webhook:
    """The webhook, if the key is an admin of what it tells of."""
    key.require("admin")
    with db.connect() as connection:
        row = connection.execute(select(webhooks).filter_by(id=webhook_id)).first()
    if row is None:
        raise _no_webhook(webhook_id)
    require_admin(key, row.dataset)
    return Webhook(**row._mapping)


def list_webhooks(db: Engine, datasets: Sequence[str] | None, before: Creation | None, limit: int) -> list[Webhook]:
    query = newest_first(select(webhooks).where(among(webhooks.c.dataset, datasets)), webhooks, before, limit)
    with db.connect() as connection:
        return [Webhook(**row._mapping) for row in connection.execute(query)]


def delete_webhook(db: Engine, webhook_id: UUID) -> None:
    with db.begin() as connection:
        connection.execute(delete(webhooks).filter_by(id=webhook_id))


def ping(db: Engine, webhook_id: UUID) -> Delivery:
    """Queue an event that only tests the receiver."""
    with db.begin() as connection:
        event = PingEvent(timestamp=database_time(connection), data={"webhook_id": webhook_id})
        if not (queued := queue(connection, event, webhooks.c.id == webhook_id)):
            raise _no_webhook(webhook_id)
        return Delivery(**connection.execute(select(deliveries).filter_by(id=queued[0])).one()._mapping)


def list_deliveries(
    db: Engine, webhook_id: UUID, state: DeliveryState | None, before: Creation | None, limit: int
) -> list[Delivery]:
    query = select(deliveries).where(*matching(deliveries, webhook_id=webhook_id, state=state))
    with db.connect() as connection:
        return [Delivery(**row._mapping) for row in connection.execute(newest_first(query, deliveries, before, limit))]


def _no_webhook(webhook_id: UUID) -> NotFoundError:
    return NotFoundError(f"There is no webhook {webhook_id}.")
