"""Webhooks and their deliveries, for admins."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Depends, Request, Response

from stocknorm.automation.webhooks import subscriptions
from stocknorm.automation.webhooks.subscriptions import Delivery, DeliveryState, NewWebhook, Webhook, WebhookRequest
from stocknorm_api.dependencies import Caller, Db, ListedDatasets, TheService
from stocknorm_api.paging import Before, Limit, Page
from stocknorm_api.problems import documented
from stocknorm_api.replies import located

router = APIRouter(prefix="/webhooks", tags=["webhooks"])

_EXAMPLE = {"url": "https://erp.example/hooks/stocknorm", "dataset": "plant", "events": ["publication.created"]}


class WebhookPage(Page[Webhook]): ...


class DeliveryPage(Page[Delivery]): ...


def _own_webhook(db: Db, key: Caller, id: UUID) -> Webhook:
    return subscriptions.webhook_for(db, key, id)


OwnWebhook = Annotated[Webhook, Depends(_own_webhook)]


@router.post("", status_code=201, responses=located(201) | documented(400, 413, 415))
def create_webhook(
    request: Request,
    response: Response,
    service: TheService,
    key: Caller,
    body: Annotated[WebhookRequest, Body(examples=[_EXAMPLE])],
) -> NewWebhook:
    """Have events posted to a URL, signed as Standard Webhooks with the `secret` of this reply."""
    subscriptions.require_admin(key, body.dataset)
    webhook = subscriptions.create_webhook(service, body, key.name)
    response.headers["Location"] = request.url_for("get_webhook", id=webhook.id).path
    return webhook


@router.get("")
def list_webhooks(db: Db, key: Caller, datasets: ListedDatasets, before: Before, limit: Limit = 100) -> WebhookPage:
    """The webhooks that the key may manage, the newest first."""
    key.require("admin")
    return WebhookPage.of(subscriptions.list_webhooks(db, datasets, before, limit + 1), limit)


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
    db: Db, webhook: OwnWebhook, before: Before, state: DeliveryState | None = None, limit: Limit = 100
) -> DeliveryPage:
    """The delivery log, the newest first."""
    return DeliveryPage.of(subscriptions.list_deliveries(db, webhook.id, state, before, limit + 1), limit)
