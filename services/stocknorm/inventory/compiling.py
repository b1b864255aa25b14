"""Compiling the loops that numpy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function on first use. Division by zero follows numpy, and other threads may run meanwhile.

    The machine code is kept beside the package, else in the user's cache, and where neither can be written, not at all.
    """
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, njit(nogil=True, error_model="numpy")(function))
