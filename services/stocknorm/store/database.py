"""Connecting to Postgres."""

import logging
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from sqlalchemy import URL, Engine, create_engine, exc, make_url

from stocknorm.errors import InputError

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

PATIENCE_SECONDS = 60
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What is raised while the database is away or busy. The same call may work a moment later."""

_CONNECTION_DEFAULTS = {
    "connect_timeout": "5",
    "application_name": "stocknorm",
    "client_encoding": "utf8",
    # A process that freezes inside a transaction must not hold its locks for ever.
    "options": "-c timezone=UTC -c idle_in_transaction_session_timeout=120s",
}


def connect(url: str | URL) -> Engine:
    """A pool of connections. Parameters in the URL win over our defaults."""
    try:
        given = make_url(url)
    except (exc.ArgumentError, ValueError):
        given = None
    if given is None or not given.drivername.startswith("postgres"):
        raise InputError("The database URL must look like postgresql://user:password@host:5432/database.")
    return create_engine(
        given.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **given.query}),
        pool_size=10,
        max_overflow=5,
        pool_pre_ping=True,
        pool_use_lifo=True,
        hide_parameters=True,
    )


def address(db: Engine) -> str:
    """The URL that another process connects with, password included."""
    return db.url.render_as_string(hide_password=False)


def cause_of(error: Exception) -> str:
    """What the driver said, without the statement."""
    return str(getattr(error, "orig", error))


def patiently(call: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
    """Make a call that is safe to repeat, waiting out a restart of the database."""
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.25
    while True:
        try:
            return call(*args, **kwargs)
        except UNAVAILABLE as error:
            if time.monotonic() > deadline:
                raise
            log.warning("Waiting for the database: %s", cause_of(error))
            time.sleep(pause)
            pause = min(2 * pause, 2)
