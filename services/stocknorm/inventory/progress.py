"""Reporting how far a long computation has come."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Told the share of the work done, from 0 to 1. It raises to cancel, so long loops call it about once a second."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one stage, as a stretch of the whole."""
    return lambda share: progress(start + share * (end - start))
