"""The embedded workers: processes that need no broker."""

import multiprocessing
import time
from typing import Self
from uuid import uuid4

from stocknorm.connections.queue import release_syncs
from stocknorm.runs.recovery import hand_back, release_dead
from stocknorm.runs.service import Service
from stocknorm.store.database import address
from stocknorm_worker import local_process
from stocknorm_worker.sizing import process_count


class _Worker:
    def __init__(self, service: Service) -> None:
        context = multiprocessing.get_context("spawn")
        listening, self.orders = context.Pipe(duplex=False)
        self.name = uuid4().hex[:8]
        self.process = context.Process(
            target=local_process.main, args=(service.settings, address(service.db), self.name, listening)
        )
        self.process.start()
        listening.close()


class LocalWorkers:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._workers: list[_Worker] = []

    def __enter__(self) -> Self:
        self._workers = [_Worker(self._service) for _ in range(process_count(self._service.settings))]
        return self

    def __exit__(self, *_: object) -> None:
        """Let tasks finish for `shutdown_seconds`, then put them back in the queue."""
        deadline = time.monotonic() + self._service.settings.shutdown_seconds
        for worker in self._workers:
            worker.orders.close()
        for worker in self._workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            worker.process.kill()
            worker.process.join()
        for worker in self._workers:
            hand_back(self._service, worker.name)
            release_syncs(self._service, worker.name)

    def replace_dead(self, service: Service) -> None:
        """A duty: start a process for each that has ended, whose task is then free to be claimed again."""
        for index, worker in enumerate(self._workers):
            if (code := worker.process.exitcode) is not None:
                ended = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
                release_dead(service, worker.name, f"its worker {ended}")
                release_syncs(service, worker.name, is_free=False)
                self._workers[index] = _Worker(service)
