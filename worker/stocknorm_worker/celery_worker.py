"""The main process of a Celery worker."""

import socket
import threading
from uuid import uuid4

from celery import signals
from kombu.transport import redis, virtual

from stocknorm.connections.queue import release_syncs, sweep_syncs
from stocknorm.runs.recovery import hand_back, sweep
from stocknorm.runs.service import Service
from stocknorm_worker.broker import celery_app
from stocknorm_worker.scheduler import Duty, Scheduler
from stocknorm_worker.sizing import process_count, retiring_mb


class _QoS(redis.QoS):
    """Frees a message's prefetch slot even if Redis is away when it is acknowledged.

    kombu's own keeps the slot. With a prefetch of one, the worker then never reads from Redis again, and so never
    learns that it must reconnect.
    """

    def ack(self, delivery_tag: str) -> None:
        try:
            super().ack(delivery_tag)  # type: ignore[no-untyped-call]
        finally:
            virtual.QoS.ack(self, delivery_tag)


def _hand_back(service: Service, worker: str) -> None:
    hand_back(service, worker)
    release_syncs(service, worker)


def run_worker(service: Service) -> None:
    """Work until SIGTERM. A task that does not finish in `shutdown_seconds` after that goes back to the queue."""
    settings = service.settings
    name = f"{uuid4().hex[:8]}@{socket.gethostname()}"
    handing_back = threading.Timer(settings.shutdown_seconds, _hand_back, [service, name])
    handing_back.daemon = True

    def on_shutdown(**_: object) -> None:
        if handing_back.ident is None:
            handing_back.start()

    signals.worker_shutting_down.connect(on_shutdown)

    redis.Channel.QoS = _QoS
    app = celery_app(settings.required("broker_url"))
    app.conf.imports = ["stocknorm_worker.celery_tasks"]
    app.set_current()
    # Workers sweep too, so that lost runs come back even where no scheduler is running.
    with Scheduler(service, [Duty(each, settings.sweep_seconds) for each in (sweep, sweep_syncs)]):
        worker = app.Worker(
            hostname=name,
            concurrency=process_count(settings),
            max_memory_per_child=retiring_mb(settings) * 1024,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
    raise SystemExit(worker.exitcode)
