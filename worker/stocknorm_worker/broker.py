"""Celery on Redis. A message holds only an id, and asks a worker to claim that sync, or a waiting task of that run."""

import logging
import re
from collections.abc import Sequence
from uuid import UUID

from celery import Celery
from kombu.exceptions import ChannelError

from stocknorm.errors import InputError

log = logging.getLogger(__name__)

TASK, QUEUE = "stocknorm.work", "stocknorm"
TIMEOUT_SECONDS = 2


def celery_app(broker_url: str) -> Celery:
    # Part of the password would pass for the port, and reach the log.
    if re.search(r"://.*[/?#\[\]].*@", broker_url):
        raise InputError("Percent-encode the password in the broker URL: write a / as %2F, for example.")
    app = Celery("stocknorm", broker=broker_url, fixups=[], set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # With late acknowledgement and a prefetch of one, no message waits at a busy worker while another is idle.
        # Celery may deliver a message again, which is harmless: only one claim of a task succeeds.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        # polars and HiGHS hang in a forked process.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=120,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return app


class CeleryBroker:
    """The sending side. Each call has a connection of its own, and gives up on a frozen Redis within seconds."""

    def __init__(self, broker_url: str) -> None:
        self._app = celery_app(broker_url)
        self._options = {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS, "max_retries": 0}

    def publish(self, run_ids: Sequence[UUID]) -> None:
        try:
            with self._app.connection_for_write(transport_options=self._options) as connection:
                for run_id in run_ids:
                    self._app.send_task(TASK, [str(run_id)], connection=connection, ignore_result=True)
        except Exception as error:
            log.warning("The broker is away, so the sweeper will publish later: %s", error)

    def backlog(self) -> int | None:
        try:
            with self._app.connection_for_write(transport_options=self._options) as connection:
                return int(connection.default_channel.queue_declare(QUEUE, passive=True).message_count)
        except ChannelError:  # Redis has no key for an empty queue.
            return 0
        except Exception as error:
            log.warning("The broker is away: %s", error)
            return None
