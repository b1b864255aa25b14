"""The inside of a process of `Helpers`. It loads no web framework."""

import signal
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sqlalchemy import Engine

from stocknorm.logs import configure_logging
from stocknorm.processes import live_with_parent, yield_to_requests
from stocknorm.store.database import connect

Value = TypeVar("Value")
_db: Engine


def start(database_url: str, log_level: str, lifeline: Connection) -> None:
    global _db
    yield_to_requests()
    live_with_parent(lifeline)
    configure_logging(log_level)
    _db = connect(database_url)


def load(module: str) -> None:
    import_module(module)


def call(seconds: int, function: Callable[..., Value], args: Sequence[Any], kwargs: Mapping[str, Any]) -> Value:
    """Past `seconds` the alarm ends the process, which nothing else could free from compiled code."""
    signal.alarm(seconds)
    try:
        return function(_db, *args, **kwargs)
    except BaseException as error:
        if isinstance(error, Exception):
            raise
        # A panic in compiled code is no `Exception`, and cannot be pickled.
        raise RuntimeError(repr(error)) from error
    finally:
        signal.alarm(0)
