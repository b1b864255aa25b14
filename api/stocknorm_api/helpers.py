"""Processes that do the API's heavy work, at a low priority.

In a thread, an upload would share the interpreter and polars' thread pool with every page that is being served, and a
file that exhausts the memory would take the API down with it.
"""

import asyncio
import multiprocessing
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from fastapi import HTTPException
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Engine

from stocknorm.runs.service import Service
from stocknorm.store.database import address
from stocknorm_api import helper_process
from stocknorm_api.problems import RETRY_AFTER

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Helpers:
    """A pool of processes, each started when it is first needed. A call may take `seconds`."""

    def __init__(self, service: Service, seconds: int) -> None:
        self._service, self._seconds = service, seconds
        self._their_end, self._lifeline = multiprocessing.Pipe(duplex=False)
        self._pool: ProcessPoolExecutor | None = None

    async def run(
        self,
        function: Callable[Concatenate[Engine, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        """Call a module-level `function(db, ...)`. Its arguments and its value are pickled."""
        if not self._service.settings.api_helpers:
            return await run_in_threadpool(function, self._service.db, *args, **kwargs)
        try:
            return await asyncio.wrap_future(self._submit(helper_process.call, self._seconds, function, args, kwargs))
        except BrokenProcessPool:
            detail = "The process that worked on this request ended, perhaps for lack of memory or time."
            raise HTTPException(503, detail, RETRY_AFTER) from None

    def warm_up(self, module: str) -> None:
        """Start one process and load a module in it, so that the first request need not wait for that."""
        if self._service.settings.api_helpers:
            self._submit(helper_process.load, module)

    def close(self) -> None:
        """End the processes at once. Whatever they write is written in a transaction."""
        self._lifeline.close()
        if self._pool is not None:
            self._pool.shutdown()

    def _submit(self, function: Callable[..., Value], *args: Any) -> Future[Value]:
        if self._pool is not None:
            with suppress(BrokenProcessPool):
                return self._pool.submit(function, *args)
        self._pool = ProcessPoolExecutor(
            self._service.settings.api_helpers,
            multiprocessing.get_context("spawn"),
            initializer=helper_process.start,
            initargs=(address(self._service.db), self._service.settings.log_level, self._their_end),
        )
        return self._pool.submit(function, *args)
