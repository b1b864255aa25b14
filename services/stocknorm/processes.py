"""The manners of the service's child processes."""

import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection, wait

import psutil

from stocknorm.settings import Settings

NICENESS = 5
"""About a third of a normal share of a busy core: enough to favour requests, and never starved by other programs."""


def yield_to_requests() -> None:
    """Lower this process's priority, so that the API answers promptly while it computes on the same machine."""
    os.nice(NICENESS)


def memory_limit_mb(settings: Settings) -> int:
    return settings.run_memory_mb or int(0.8 * psutil.virtual_memory().total / 2**20)


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 2**20


def live_with_parent(*lifelines: Connection) -> None:
    """Leave Ctrl-C to the parent. End when it does, even if it is killed, or when it closes one of these pipes."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        wait([parent.sentinel, *lifelines])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
