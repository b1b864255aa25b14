"""Logs as one JSON object a line, on standard error."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

_fields: ContextVar[Mapping[str, object]] = ContextVar("log_fields", default=MappingProxyType({}))
_PASSWORD_IN_URL = re.compile(r"(://[^\s:/@]*:)[^\s/]*@")


@contextmanager
def logging_as(**fields: object) -> Iterator[None]:
    """Add fields, such as a request's or a run's id, to whatever is logged inside."""
    token = _fields.set({**_fields.get(), **fields})
    try:
        yield
    finally:
        _fields.reset(token)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        texts = {"message": record.getMessage()}
        if record.exc_info:
            texts["exception"] = self.formatException(record.exc_info)
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            **{name: _PASSWORD_IN_URL.sub(r"\1***@", text) for name, text in texts.items()},
            **_fields.get(),
        }
        return json.dumps(line, default=str)


def configure_logging(level: str) -> None:
    """Log our own messages from `level` up, and other libraries' from warnings up: theirs may hold URLs and data."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("stocknorm", "stocknorm_api", "stocknorm_pages", "stocknorm_worker", "stocknorm_cli"):
        logging.getLogger(package).setLevel(level.upper())
