"""Opaque cursors, and replies that are already JSON."""

import base64
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from fastapi import Query, Response
from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from stocknorm.errors import Fault, InputError
from stocknorm_api.dependencies import MAX_INTEGER

Shape = TypeVar("Shape")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)

Count = Annotated[int, Field(ge=0, le=MAX_INTEGER)]
"""A number in a cursor."""
Cursor = Annotated[str | None, Query(max_length=1000, description="The `next_cursor` of the previous page")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most entries on a page")]
RowLimit = Annotated[int, Query(ge=1, le=100_000, description="The most rows on a JSON page")]


def write_cursor(*values: object) -> str:
    return base64.urlsafe_b64encode(to_json(values)).decode().rstrip("=")


def read_cursor(cursor: str, shape: type[Shape]) -> Shape:
    """The values of a cursor, as the tuple type `shape`."""
    try:
        values: Shape = _adapter(shape).validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise foreign_cursor() from None
    return values


def foreign_cursor() -> InputError:
    return InputError("The cursor is not one that this route gave.", [Fault("is not valid here", column="cursor")])


def json_reply(document: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """A reply that is sent as it is. Its route's `response_model` only describes it."""
    return Response(to_json(document, inf_nan_mode="null"), status, headers, "application/json")
