"""A trial read of Parquet in a child process.

A damaged length in a file can make polars abort its process. A command may end that way, but a server must not, and
pays for it by reading each file twice.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stocknorm.errors import InputError, LimitError
from stocknorm.tables import limits

_WANTED = ContextVar("trial_reads", default=False)
_SCRIPT = f"""
import sys, polars as pl
scan = pl.scan_parquet(sys.stdin.buffer.read())
rows = scan.select(pl.len()).collect().item()
if rows <= {limits.MAX_ROWS} and rows * len(scan.collect_schema()) <= {limits.MAX_CELLS}:
    scan.collect()
"""


@contextmanager
def trial_reads() -> Iterator[None]:
    """Within this, each Parquet file is tried first."""
    token = _WANTED.set(True)
    try:
        yield
    finally:
        _WANTED.reset(token)


def try_parquet(name: str, data: bytes) -> None:
    """Refuse a file that ends the child. An ordinary error is left for the real read to name."""
    if not _WANTED.get():
        return
    command = [sys.executable, "-P", "-c", _SCRIPT]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=limits.CHILD_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise LimitError(f"{name or 'The file'} was not read in {limits.CHILD_SECONDS} seconds.") from None
    if child.returncode not in (0, 1):
        raise InputError(f"{name or 'The file'} is damaged, or too large for this machine's memory.")
