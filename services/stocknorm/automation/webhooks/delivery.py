"""Sending what waits in the outbox: at least once, and for as long as there are retries left."""

import asyncio
import base64
import hmac
import logging
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from uuid import UUID

import httpx
from sqlalchemy import Engine, func, select, update

from stocknorm import __version__
from stocknorm.automation.webhooks import mail
from stocknorm.automation.webhooks.addresses import Address, checked_addresses, parsed_url
from stocknorm.automation.webhooks.subscriptions import SECRET_PREFIX, DeliveryAttempt
from stocknorm.errors import InputError
from stocknorm.runs.service import Service
from stocknorm.settings import Settings
from stocknorm.store.automation_schema import deliveries, webhooks

log = logging.getLogger(__name__)

RETRY_SECONDS = (5, 60, 300, 1800, 2 * 3600, 5 * 3600, 10 * 3600, 24 * 3600, 24 * 3600)
"""The pause after each failed attempt. Together they outlast a weekend."""
_LEASE = timedelta(minutes=5)
"""A delivery whose sender died is due again after this."""
_SENDERS = 8
_TURN_SECONDS = 5
_IS_DUE = deliveries.c.next_attempt_at <= func.now()


@dataclass(frozen=True)
class _Message:
    id: UUID
    body: str
    claims: int
    failures: int
    url: str
    secret: str


def deliver_due(service: Service) -> None:
    """Give each webhook a turn, side by side. Safe to run in any number of processes at once."""
    with service.db.connect() as connection:
        waiting = connection.scalars(select(deliveries.c.webhook_id).where(_IS_DUE).distinct()).all()
    with ThreadPoolExecutor(_SENDERS) as senders:
        list(senders.map(lambda webhook_id: _take_turn(service, webhook_id), waiting))


def _take_turn(service: Service, webhook_id: UUID) -> None:
    """A turn is short, so that a slow receiver with a long queue cannot hold up the others."""
    deadline = time.monotonic() + _TURN_SECONDS
    while time.monotonic() < deadline and (message := _claim(service.db, webhook_id)):
        _settle(service.db, message, _attempt(message, service.settings))


def _claim(db: Engine, webhook_id: UUID) -> _Message | None:
    due = select(deliveries.c.id).where(deliveries.c.webhook_id == webhook_id, _IS_DUE)
    oldest = due.order_by(deliveries.c.created_at).limit(1).with_for_update(skip_locked=True)
    failures = func.jsonb_array_length(deliveries.c.attempts)
    claiming = (
        update(deliveries)
        .where(deliveries.c.id == oldest.correlate(None).scalar_subquery(), webhooks.c.id == deliveries.c.webhook_id)
        .values(next_attempt_at=func.now() + _LEASE, claims=deliveries.c.claims + 1)
        .returning(*deliveries.c["id", "body", "claims"], failures, webhooks.c.url, webhooks.c.secret)
    )
    with db.begin() as connection:
        row = connection.execute(claiming).first()
    return None if row is None else _Message(*row)


def _attempt(message: _Message, settings: Settings) -> DeliveryAttempt:
    at, status, error = datetime.now(UTC), None, None
    try:
        if message.url.startswith(mail.SCHEME):
            mail.send_mail(message.url, message.id, message.body, settings, _trusted())
            return DeliveryAttempt(at=at, status=None, error=None)
        url = parsed_url(message.url)
        posting = _post(url, checked_addresses(url, settings.webhook_networks), message, settings.webhook_seconds)
        status = asyncio.run(asyncio.wait_for(posting, settings.webhook_seconds))
        if not httpx.codes.is_success(status):
            error = "Redirects are not followed." if httpx.codes.is_redirect(status) else "The receiver refused it."
    except InputError as refusal:
        error = str(refusal)
    except (TimeoutError, httpx.TimeoutException):
        error = f"No answer within {settings.webhook_seconds:g} seconds."
    except (httpx.HTTPError, OSError) as failure:
        error = repr(failure)[:500]
    return DeliveryAttempt(at=at, status=status, error=error)


async def _post(url: httpx.URL, addresses: list[Address], message: _Message, seconds: float) -> int:
    """Post to the first address that connects. A bare transport knows no proxies and follows no redirects."""
    headers = {"Host": url.netloc.decode(), "Content-Type": "application/json", **_signed(message)}
    extensions = {"sni_hostname": url.raw_host.decode(), "timeout": {"connect": seconds / len(addresses)}}

    async def post_to(address: Address) -> int:
        pinned = url.copy_with(host=str(address))
        request = httpx.Request("POST", pinned, headers=headers, content=message.body, extensions=extensions)
        async with httpx.AsyncHTTPTransport(verify=_trusted()) as transport:
            return (await transport.handle_async_request(request)).status_code

    for address in addresses[:-1]:
        with suppress(httpx.ConnectError, httpx.ConnectTimeout):
            return await post_to(address)
    return await post_to(addresses[-1])


def _signed(message: _Message) -> dict[str, str]:
    timestamp, key = int(time.time()), base64.b64decode(message.secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{message.id}.{timestamp}.{message.body}".encode(), "sha256")
    return {
        "User-Agent": f"stocknorm/{__version__}",
        "webhook-id": str(message.id),
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def _settle(db: Engine, message: _Message, attempt: DeliveryAttempt) -> None:
    """Log the attempt, unless the lease ran out and another sender has the delivery."""
    state, next_attempt_at = "failed" if attempt.error else "delivered", None
    if attempt.error:
        log.warning("The delivery %s failed: %s", message.id, attempt.error)
        if message.failures < len(RETRY_SECONDS):
            state, next_attempt_at = "pending", func.now() + timedelta(seconds=RETRY_SECONDS[message.failures])
    attempts = deliveries.c.attempts.concat([attempt.model_dump(mode="json")])
    settling = update(deliveries).filter_by(id=message.id, claims=message.claims)
    with db.begin() as connection:
        connection.execute(settling.values(state=state, next_attempt_at=next_attempt_at, attempts=attempts))


@cache
def _trusted() -> ssl.SSLContext:
    """The system's certificate authorities, or those of `SSL_CERT_FILE`."""
    return ssl.create_default_context()
