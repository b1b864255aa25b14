"""`stocknorm serve`: every part of the service under one process."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path

from stocknorm.automation.service import build_service
from stocknorm.connections.queue import release_syncs
from stocknorm.connections.sealing import with_kept_secret
from stocknorm.logs import configure_logging
from stocknorm.runs.recovery import hand_back
from stocknorm.runs.service import Service
from stocknorm.settings import Settings, load_settings
from stocknorm.store.database import connect
from stocknorm.store.keys import set_first_key
from stocknorm_api.server import address_of, listen, serve
from stocknorm_cli.data_folder import kept_key, locked, reaching_database
from stocknorm_cli.demo import load_demo
from stocknorm_cli.greeting import greet
from stocknorm_cli.postgres import Postgres
from stocknorm_migrations import migrate
from stocknorm_pages.app import create_app
from stocknorm_worker.duties import duties
from stocknorm_worker.local_workers import LocalWorkers
from stocknorm_worker.scheduler import Duty, Scheduler


def serve_embedded(folder: Path, host: str, port: int, demo: bool) -> None:
    settings = load_settings()
    configure_logging(settings.log_level)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    with reaching_database(), locked(folder), listen(host, port) as listener, ExitStack() as parts:
        service = _start(parts, folder, with_kept_secret(settings, folder))
        secret = settings.api_key.get_secret_value() if settings.api_key else kept_key(folder)
        set_first_key(service.db, secret)
        if demo:
            load_demo(service)
        app = create_app(service)
        if demo:  # Its link opens straight on Today.
            app.state.quick_helpers.warm_up("stocknorm.planning.today.board")
        greet(service, address_of(listener), folder, made_key=None if settings.api_key else secret, demo=demo)
        serve(app, listener)


def _start(parts: ExitStack, folder: Path, settings: Settings) -> Service:
    """Start the database, the workers and the scheduler. `parts` stops them, in the opposite order."""
    postgres = parts.enter_context(Postgres(folder))
    service = build_service(connect(postgres.url()), settings)
    parts.callback(service.db.dispose)
    migrate(service.db)
    # The folder is ours alone, so whoever held a task is gone.
    hand_back(service)
    release_syncs(service)
    workers = parts.enter_context(LocalWorkers(service))
    upkeep = [Duty(workers.replace_dead, 0.5), Duty(lambda _: postgres.revive(), 1)]
    parts.enter_context(Scheduler(service, [*duties(settings), *upkeep]))
    return service
