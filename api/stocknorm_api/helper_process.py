"""The inside of a process of `Helpers`. It loads no web framework."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, TypeVar

from sqlalchemy import Engine

from stocknorm.logs import configure_logging
from stocknorm.processes import live_with_parent, yield_to_requests
from stocknorm.store.database import connect

Value = TypeVar("Value")
_db: Engine


def start(database_url: str, log_level: str) -> None:
    global _db
    yield_to_requests()
    live_with_parent()
    configure_logging(log_level)
    _db = connect(database_url)


def load(module: str) -> None:
    import_module(module)


def call(function: Callable[..., Value], args: Sequence[Any], kwargs: Mapping[str, Any]) -> Value:
    try:
        return function(_db, *args, **kwargs)
    except BaseException as error:
        if isinstance(error, Exception):
            raise
        # A panic in compiled code is no `Exception`, and cannot be pickled.
        raise RuntimeError(repr(error)) from error
