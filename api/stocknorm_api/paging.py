"""Pages of a list, and their opaque cursors."""

import base64
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Generic, Self, TypeVar
from uuid import UUID

from fastapi import Depends, Query
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from stocknorm.errors import Fault, InputError
from stocknorm.store.listing import Creation
from stocknorm_api.dependencies import MAX_INTEGER

Entry = TypeVar("Entry")
Shape = TypeVar("Shape")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)

Count = Annotated[int, Field(ge=0, le=MAX_INTEGER)]
"""A number in a cursor."""
LargeCount = Annotated[int, Field(ge=0, lt=2**63)]
"""The number of a change, in a cursor."""
Cursor = Annotated[str | None, Query(max_length=4000, description="The `next_cursor` of the previous page")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most entries on a page")]
RowLimit = Annotated[int, Query(ge=1, le=100_000, description="The most rows on a JSON page")]


def creation_of(entry: Any) -> Creation:
    return entry.created_at, entry.id


class Page(BaseModel, Generic[Entry]):
    data: list[Entry]
    next_cursor: str | None

    @classmethod
    def of(
        cls,
        found: Sequence[Entry],
        limit: int,
        place: Callable[[Entry], tuple[object, ...]] = creation_of,
        **fields: Any,
    ) -> Self:
        """`found` has one entry more than the `limit` if there is a next page, which starts after a `place`."""
        next_cursor = write_cursor(*place(found[limit - 1])) if found[limit:] else None
        return cls(data=list(found[:limit]), next_cursor=next_cursor, **fields)


class CountedPage(Page[Entry], Generic[Entry]):
    total: int


def write_cursor(*values: object) -> str:
    return base64.urlsafe_b64encode(to_json(values)).decode().rstrip("=")


def read_cursor(cursor: str | None, shape: type[Shape], parameter: str = "cursor") -> Shape | None:
    """The values of a cursor, if there is one, as the tuple type `shape`."""
    if not cursor:
        return None
    try:
        values: Shape = _adapter(shape).validate_json(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        raise foreign_cursor(parameter) from None
    return values


def foreign_cursor(parameter: str = "cursor") -> InputError:
    fault = Fault(f"must be the next_{parameter} of an earlier reply", column=parameter)
    return InputError("The cursor is not one that this route gave.", [fault])


async def _before(cursor: Cursor = None) -> Creation | None:
    return read_cursor(cursor, tuple[AwareDatetime, UUID])


Before = Annotated[Creation | None, Depends(_before)]
"""The cursor of a list that has the newest first."""
