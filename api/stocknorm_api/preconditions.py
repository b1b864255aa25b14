"""A dataset's version as its ETag, and the header If-Match."""

import re
from typing import Annotated, Any

from fastapi import Depends, Header

from stocknorm.store.datasets import Expected

_ABOUT = "The dataset's `ETag`, which is its version in quotes. If it has moved on, nothing is written: 412"
TAGGED: dict[int | str, dict[str, Any]] = {
    200: {"headers": {"ETag": {"description": "The dataset's version, for If-Match", "schema": {"type": "string"}}}}
}


def etag(version: int) -> dict[str, str]:
    return {"ETag": f'"{version}"'}


async def _expected(
    if_match: Annotated[str | None, Header(alias="If-Match", max_length=1000, description=_ABOUT)] = None,
) -> Expected:
    """A bare number counts too, and so does a tag that a compressing proxy has made weak."""
    if if_match is None:
        return None
    if if_match.strip() == "*":
        return range(2**31)
    tags = (re.fullmatch(r'(?:W/)?"?([0-9]{1,10})"?', tag.strip()) for tag in if_match.split(","))
    return {int(tag[1]) for tag in tags if tag}


IfMatch = Annotated[Expected, Depends(_expected)]
