"""The three processes of a deployment on Postgres, Redis and Celery."""

import logging
import os
import signal
import threading

from stocknorm.errors import StocknormError
from stocknorm.logs import configure_logging
from stocknorm.runs.service import Service
from stocknorm.settings import load_settings
from stocknorm.store.database import patiently
from stocknorm.store.keys import set_first_key
from stocknorm_cli.data_folder import reaching_database
from stocknorm_migrations import require_current
from stocknorm_worker.connecting import celery_service

log = logging.getLogger(__name__)


def run_api(host: str, port: int) -> None:
    from stocknorm_api.server import address_of, listen, serve
    from stocknorm_pages.app import create_app

    service = _ready_service()
    if service.settings.api_key:
        set_first_key(service.db, service.settings.api_key.get_secret_value())
    with listen(host, port) as listener:
        log.info("Serving at %s", address_of(listener))
        serve(create_app(service), listener)


def run_celery_worker(concurrency: int | None) -> None:
    from stocknorm_worker.celery_worker import run_worker

    if concurrency:
        os.environ["STOCKNORM_WORKERS"] = str(concurrency)  # The worker's processes read it too.
    run_worker(_ready_service())


def run_scheduler() -> None:
    from stocknorm_worker.duties import duties
    from stocknorm_worker.scheduler import Scheduler

    service, stopping = _ready_service(), threading.Event()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: stopping.set())
    with Scheduler(service, duties(service.settings)):
        log.info("Scheduling")
        stopping.wait()


def check_connections() -> None:
    service = celery_service(load_settings())
    with reaching_database():
        require_current(service.db)
    if service.broker and service.broker.backlog() is None:
        raise StocknormError("The broker does not answer.")


def _ready_service() -> Service:
    """The service of the settings, once its database answers. It must have been migrated."""
    settings = load_settings()
    configure_logging(settings.log_level)
    service = celery_service(settings)
    with reaching_database():
        patiently(require_current, service.db)
    return service
