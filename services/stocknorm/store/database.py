"""Connecting to Postgres."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, ParamSpec, TypeVar

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.pool import ConnectionPoolEntry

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
}
_IDLE_LIMIT = "idle_in_transaction_session_timeout"
"""A process that freezes inside a transaction must not hold its locks for ever."""


def connect(url: str | URL) -> Engine:
    """A pool of connections. Parameters in the URL win over our defaults."""
    try:
        given = make_url(url)
    except (exc.ArgumentError, ValueError):
        given = None
    if given is None or not given.drivername.startswith("postgres"):
        raise InputError("The database URL must look like postgresql://user:password@host:5432/database.")
    # The rest of the password would pass for the host, and reach the log.
    if "@" in f"{given.host}{given.database}":
        raise InputError("Percent-encode the password in the database URL: write an @ as %40, for example.")
    db = create_engine(
        given.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **given.query}),
        pool_size=10,
        max_overflow=5,
        pool_pre_ping=True,
        pool_use_lifo=True,
        hide_parameters=True,
    )
    event.listen(db, "connect", _set_up_session)
    event.listen(db, "begin", _set_up_transaction)
    return db


def _set_up_session(driver: psycopg.Connection[Any], entry: ConnectionPoolEntry) -> None:
    """Settings go as statements, because PgBouncer refuses them as `options` on connecting.

    A pooler gives itself away by a process id of its own. Behind one, each transaction may get another session, which
    keeps no prepared statement and, of our settings, only the time zone.
    """
    found = driver.execute("SELECT pg_backend_pid(), set_config('TimeZone', 'UTC', false)").fetchall()
    is_pooled, is_given = found[0][0] != driver.info.backend_pid, _IDLE_LIMIT in driver.info.options
    if is_pooled:
        driver.prepare_threshold = None
    elif not is_given:
        driver.execute(f"SET {_IDLE_LIMIT} = '120s'")
    driver.commit()
    entry.info["is_pooled"] = is_pooled


def _set_up_transaction(connection: Connection) -> None:
    if connection.info.get("is_pooled"):
        connection.exec_driver_sql(f"SELECT set_config('{_IDLE_LIMIT}', '120s', true)")


def address(db: Engine) -> str:
    """The URL that another process connects with, password included."""
    return db.url.render_as_string(hide_password=False)


@contextmanager
def snapshot(db: Engine) -> Iterator[Connection]:
    """A connection whose queries all see the database as it was at one moment."""
    with db.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        yield connection


def database_time(connection: Connection) -> datetime:
    """The one clock that all processes share."""
    now: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return now


def driver_cursor(connection: Connection) -> psycopg.Cursor[Any]:
    """A cursor in the connection's transaction, for COPY."""
    driver = connection.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    return driver.cursor()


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
