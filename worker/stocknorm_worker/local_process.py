"""The inside of an embedded worker: it claims tasks from the database, and sleeps until it is notified of more."""

import logging
import select
from multiprocessing.connection import Connection

import psycopg

from stocknorm.automation.service import build_service
from stocknorm.processes import live_with_parent, resident_mb
from stocknorm.runs.service import Service
from stocknorm.settings import Settings
from stocknorm.store.database import UNAVAILABLE, cause_of, connect
from stocknorm_worker.sizing import prepare_process, retiring_mb

log = logging.getLogger(__name__)


def main(settings: Settings, database_url: str, name: str, orders: Connection) -> None:
    """Work until the other end of `orders` is closed."""
    live_with_parent()
    prepare_process(settings)
    service = build_service(connect(database_url), settings)
    while not orders.poll():
        try:
            _work(service, name, orders)
        except (*UNAVAILABLE, psycopg.OperationalError) as error:
            log.warning("The database is away: %s", cause_of(error))
            orders.poll(1)


def _work(service: Service, name: str, orders: Connection) -> None:
    from stocknorm.connections.working import sync_once
    from stocknorm.runs.tasks import CHANNEL
    from stocknorm.runs.working import work_once

    _, arguments = service.db.dialect.create_connect_args(service.db.url)
    with psycopg.connect(**arguments, autocommit=True) as listener:
        listener.execute(f"LISTEN {CHANNEL}")
        while not orders.poll():
            list(listener.notifies(timeout=0))
            if not (sync_once(service, name) or work_once(service, name)):
                select.select([listener.fileno(), orders.fileno()], [], [], 5)
            elif resident_mb() > retiring_mb(service.settings):
                raise SystemExit
