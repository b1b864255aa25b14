"""Compiling the loops that numpy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile a function on first use. Division by zero follows numpy, and other threads may run meanwhile.

    The machine code is kept beside the package, else in the user's cache, and where neither can be written, not at all.
    """
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:
        return cast(F, njit(nogil=True, error_model="numpy", **options)(function))


def lean_kernel(function: F) -> F:
    """A kernel that makes no arrays, and so need not count references to any, which can take half a loop's time."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """A helper of kernels, compiled into each that calls it. It must make no arrays."""
    return register_jitable(forceinline=True, _nrt=False, error_model="numpy")(function)
