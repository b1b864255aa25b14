"""Webhooks and their deliveries, for admins."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Depends
from pydantic import AwareDatetime

from stocknorm.runs.webhooks import subscriptions
from stocknorm.runs.webhooks.subscriptions import Delivery, DeliveryState, NewWebhook, Webhook, WebhookRequest
from stocknorm_api.dependencies import Caller, Db, TheService
from stocknorm_api.listing import Listing
from stocknorm_api.paging import Cursor, Limit, read_cursor
from stocknorm_api.problems import documented

router = APIRouter(prefix="/webhooks", tags=["webhooks"])

_EXAMPLE = {"url": "https://erp.example/hooks/stocknorm", "dataset": "plant", "events": ["publication.created"]}


class WebhookPage(Listing[Webhook]): ...


class DeliveryPage(Listing[Delivery]): ...


def _own_webhook(db: Db, key: Caller, id: UUID) -> Webhook:
    return subscriptions.webhook_for(db, key, id)


OwnWebhook = Annotated[Webhook, Depends(_own_webhook)]


@router.post("", status_code=201, responses=documented(400, 413, 415))
def create_webhook(
    service: TheService, key: Caller, body: Annotated[WebhookRequest, Body(examples=[_EXAMPLE])]
) -> NewWebhook:
    """Have events posted to a URL, signed as Standard Webhooks with the `secret` of this reply."""
    subscriptions.require_admin(key, body.dataset)
    return subscriptions.create_webhook(service, body, key.name)


@router.get("")
def list_webhooks(db: Db, key: Caller, limit: Limit = 100, cursor: Cursor = None) -> WebhookPage:
    key.require("admin")
    (after,) = read_cursor(cursor, tuple[UUID]) if cursor else (None,)
    return WebhookPage.of(subscriptions.list_webhooks(db, key.datasets, after, limit + 1), limit, lambda at: (at.id,))


@router.get("/{id}")
def get_webhook(webhook: OwnWebhook) -> Webhook:
    return webhook


@router.delete("/{id}", status_code=204)
def delete_webhook(db: Db, webhook: OwnWebhook) -> None:
    """Delete a webhook, with its log and whatever waits to be sent."""
    subscriptions.delete_webhook(db, webhook.id)


@router.post("/{id}/ping", status_code=202)
def ping_webhook(db: Db, webhook: OwnWebhook) -> Delivery:
    """Queue a `ping` event, to try the receiver."""
    return subscriptions.ping(db, webhook.id)


@router.get("/{id}/deliveries")
def list_deliveries(
    db: Db, webhook: OwnWebhook, state: DeliveryState | None = None, limit: Limit = 100, cursor: Cursor = None
) -> DeliveryPage:
    """The delivery log, the newest first."""
    before = read_cursor(cursor, tuple[AwareDatetime, UUID]) if cursor else None
    found = subscriptions.list_deliveries(db, webhook.id, state, before, limit + 1)
    return DeliveryPage.of(found, limit, lambda at: (at.created_at, at.id))
