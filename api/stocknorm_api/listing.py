"""Pages of a list."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, Self, TypeVar

from fastapi import Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from stocknorm_api.paging import Count, read_cursor, write_cursor

Entry = TypeVar("Entry")

LargeCount = Annotated[int, Field(ge=0, lt=2**63)]
"""The number of a change, in a cursor."""


class Listing(BaseModel, Generic[Entry]):
    data: list[Entry]
    next_cursor: str | None

    @classmethod
    def of(cls, found: Sequence[Entry], limit: int, place: Callable[[Entry], tuple[object, ...]]) -> Self:
        """`found` has one entry more than the `limit` if there is a next page, which starts after a `place`."""
        return cls(
            data=list(found[:limit]), next_cursor=write_cursor(*place(found[limit - 1])) if found[limit:] else None
        )


class CountedListing(Listing[Entry], Generic[Entry]):
    total: int

    @classmethod
    def at(cls, offset: int, found: Sequence[Entry], total: int) -> Self:
        return cls(data=list(found), next_cursor=offset_cursor(offset + len(found), total), total=total)


def offset_of(cursor: str | None) -> int:
    return read_cursor(cursor, tuple[Count])[0] if cursor else 0


def offset_cursor(offset: int, total: int) -> str | None:
    return write_cursor(offset) if offset < total else None


def rows_reply(rows: bytes, **fields: Any) -> Response:
    """A JSON object of the `fields`, and as `data` rows that are JSON already."""
    head = to_json(fields, inf_nan_mode="null")
    return Response(b'%b,"data":%b}' % (head[:-1], rows), media_type="application/json", headers={"Vary": "Accept"})
