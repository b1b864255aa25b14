"""The loop that does periodic duties."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from stocknorm.runs.service import Service
from stocknorm.store.database import UNAVAILABLE, cause_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Duty:
    do: Callable[[Service], object]
    """Must be safe to call in several schedulers at once, and to be cut off."""
    every_seconds: float


class Scheduler:
    """Does each duty in a thread of its own, so that a slow or failing one holds up no other."""

    def __init__(self, service: Service, duties: Sequence[Duty]) -> None:
        self._service = service
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._repeat, args=[duty], daemon=True) for duty in duties]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(self._service.settings.shutdown_seconds)

    def _repeat(self, duty: Duty) -> None:
        while not self._stopping.is_set():
            try:
                duty.do(self._service)
            except UNAVAILABLE as error:
                log.warning("The database is away: %s", cause_of(error))
            except Exception:
                log.exception("A duty failed")
            self._stopping.wait(duty.every_seconds)
