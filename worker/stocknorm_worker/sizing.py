"""How many worker processes there are, and how each is set up."""

import os
from importlib import import_module

from stocknorm.logs import configure_logging
from stocknorm.processes import memory_limit_mb, yield_to_requests
from stocknorm.settings import Settings

_THREAD_VARIABLES = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_count(settings: Settings) -> int:
    return settings.workers or min(cores(), 4)


def retiring_mb(settings: Settings) -> int:
    """A process that is larger after a task is replaced, so that what it kept is not charged to the next run."""
    return memory_limit_mb(settings) // 2


def prepare_process(settings: Settings) -> None:
    """Call first in a worker process: the numeric libraries read their thread counts as they load."""
    threads = settings.worker_threads or max(cores() // process_count(settings), 1)
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, str(threads))
    yield_to_requests()
    configure_logging(settings.log_level)
    import_module("stocknorm.methods.safety_stock.engine")
