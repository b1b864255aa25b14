"""Doing one sync: the code that Celery's workers, the embedded ones and the command line share."""

import logging
import threading
import time
import traceback
from contextlib import closing, suppress
from typing import Self
from uuid import UUID

import polars as pl
from sqlalchemy import select

from stocknorm.automation.syncs import Sync
from stocknorm.automation.webhooks.addresses import UnknownHostError, checked_addresses, parsed_url
from stocknorm.connections import queue
from stocknorm.connections.pulling import pull
from stocknorm.connections.records import get_connection
from stocknorm.connections.sealing import unseal
from stocknorm.connections.writing_back import write_back
from stocknorm.erp.live.connector import Account, connector_class
from stocknorm.erp.live.http import ErpAwayError, Http
from stocknorm.errors import LimitError, StocknormError
from stocknorm.logs import logging_as
from stocknorm.processes import memory_limit_mb, resident_mb
from stocknorm.runs.service import Service
from stocknorm.runs.tasks import TaskLostError
from stocknorm.store.connection_schema import connections
from stocknorm.store.database import UNAVAILABLE, patiently

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.25


def sync_once(service: Service, worker: str, sync_id: UUID | None = None) -> bool:
    """Claim a sync and do it. False if none waits."""
    sync = queue.claim(service.db, worker, sync_id)
    if sync is None:
        return False
    with logging_as(sync_id=sync.id, dataset=sync.dataset), _Attempt(service, sync) as attempt, suppress(TaskLostError):
        try:
            attempt.run()
        except (TaskLostError, *UNAVAILABLE):
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            patiently(attempt.give_up, error)
    return True


class _Attempt:
    """With a thread beside it that sends its heartbeat and notices a cancel."""

    def __init__(self, service: Service, sync: Sync) -> None:
        self._service, self._sync = service, sync
        self._key, self._share, self._started = "", 0.0, time.monotonic()
        self._done = threading.Event()
        self._stop: Exception | None = None

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()

    def run(self) -> None:
        db, settings, sync = self._service.db, self._service.settings, self._sync
        link = get_connection(db, sync.dataset)
        with queue.holding(db, sync) as connection:
            sealed = connection.execute(select(connections.c.sealed_key).filter_by(dataset=sync.dataset)).scalar_one()
        self._key, url = unseal(settings, sealed, link.url), parsed_url(link.url)
        addresses = [str(address) for address in checked_addresses(url, settings.webhook_networks)]
        with closing(Http(url, addresses, settings.erp_seconds, self._progress)) as http:
            connector = connector_class(link.erp)(http, Account(self._key, link.database, link.login, link.company))
            if sync.action == "pull":
                pull(db, sync, link.erp, connector, self._progress)
            else:
                write_back(db, sync, link, connector, self._progress, self._safe)

    def give_up(self, error: BaseException) -> None:
        """Only an ERP that is away is worth another attempt."""
        sync, cause = self._sync, self._safe(str(error))
        if not isinstance(error, StocknormError):
            cause = f"An internal error stopped the sync: {type(error).__name__}: {cause}"
            log.error("%s", self._safe("".join(traceback.format_exception(error))))
        with queue.holding(self._service.db, sync) as connection:
            if isinstance(error, ErpAwayError | UnknownHostError):
                queue.try_again(connection, sync, cause, self._service.settings.sync_retry_seconds * sync.attempts**2)
            else:
                queue.end_sync(connection, sync.id, "failed", error=cause)

    def _safe(self, text: str) -> str:
        """An ERP, or a proxy before it, may repeat the key in its message."""
        for secret in (self._key, *self._key.split(":")):
            text = text.replace(secret, "***") if len(secret) > 3 else text
        return text[:20_000].replace("\0", "").encode(errors="replace").decode()

    def _progress(self, share: float = 0) -> None:
        if self._stop:
            raise self._stop
        self._share = max(self._share, share)

    def _watch(self) -> None:
        settings = self._service.settings
        while not self._done.wait(_BEAT_SECONDS):
            if time.monotonic() - self._started > settings.sync_seconds:
                limit = f"time limit of {settings.sync_seconds:g} seconds (STOCKNORM_SYNC_SECONDS)"
                self._stop = LimitError(f"The sync passed its {limit}.")
            if resident_mb() > (most := memory_limit_mb(settings)):
                self._stop = LimitError(f"The sync passed its memory limit of {most:,} MB (STOCKNORM_RUN_MEMORY_MB).")
            with suppress(*UNAVAILABLE):
                if not queue.beat(self._service.db, self._sync, self._share):
                    self._stop = TaskLostError()
                    return
