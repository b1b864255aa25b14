"""The thread beside a task that sends its heartbeat, notices a cancel, and holds it to its time and memory."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Self

from stocknorm.processes import memory_limit_mb, resident_mb
from stocknorm.runs import tasks
from stocknorm.runs.service import Service
from stocknorm.store.database import UNAVAILABLE

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
STOPPING_SECONDS = 5.0
"""How long a lost task may take to reach its next progress report before its process is ended."""


class Watchdog:
    def __init__(self, service: Service, task: tasks.Task, end_process: Callable[[], None]) -> None:
        self._service, self._task, self._end_process = service, task, end_process
        self._share = 0.0
        self._lost = False
        self._done = threading.Event()
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        threading.Thread(target=copy_context().run, args=[self._watch], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()

    def progress(self, share: float) -> None:
        """The callback that an engine gets. It stops the engine once the task is lost."""
        if self._lost:
            raise tasks.TaskLostError
        if math.isfinite(share):
            self._share = min(max(float(share), self._share), 1.0)

    def _watch(self) -> None:
        breach = None
        while not self._lost and not self._done.wait(TICK_SECONDS):
            with suppress(*UNAVAILABLE):
                if breach := self._breach():
                    with suppress(tasks.TaskLostError):
                        tasks.fail(self._service, self._task, breach)
                self._lost = bool(breach) or not tasks.beat(self._service.db, self._task, self._share)
        if (self._lost and breach) or not self._done.wait(STOPPING_SECONDS):
            log.warning("Ending the worker process: %s", breach or "its task was taken away and did not stop")
            self._end_process()

    def _breach(self) -> str | None:
        settings = self._service.settings
        if time.monotonic() - self._started > settings.run_seconds:
            return f"The run passed its time limit of {settings.run_seconds:g} seconds (STOCKNORM_RUN_SECONDS)."
        if resident_mb() > (limit := memory_limit_mb(settings)):
            return f"The run passed its memory limit of {limit:,} MB (STOCKNORM_RUN_MEMORY_MB)."
        return None
