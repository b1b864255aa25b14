"""Errors that a user can act on. The API and the command line translate them at their edge."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts as the user's file does; `column` may also name a parameter."""

    message: str
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [f"row {self.row}"] * (self.row is not None) + [f"{self.column}"] * (self.column is not None)
        got = "" if self.value is None else f" (got {self.value!r})"
        return f"{', '.join(place)}{': ' * bool(place)}{self.message}{got}"


class StocknormError(Exception):
    """Base of the errors whose message is meant for the user."""


class InputError(StocknormError, ValueError):
    """A table or a parameter cannot be used. `faults` has the details."""

    def __init__(self, message: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.faults = tuple(faults)

    def __str__(self) -> str:
        return "\n  ".join([self.message, *map(str, self.faults)])


class LimitError(InputError):
    """The input is past a stated limit."""


class NotFoundError(StocknormError, LookupError):
    """What was asked for does not exist."""


class ConflictError(StocknormError):
    """The request does not fit the present state of things."""


class ForbiddenError(StocknormError):
    """The key's role or datasets do not allow this."""


class OutdatedError(ConflictError):
    """The dataset is no longer at the version that the caller expects."""
