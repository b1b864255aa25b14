"""Addresses of pages. Item codes hold slashes, so they always go in the query."""

from typing import Any
from urllib.parse import urlencode
from uuid import UUID


def link(path: str, /, **query: Any) -> str:
    """Parameters that are empty, zero or false are left out."""
    given = urlencode({name: value for name, value in query.items() if value})
    return f"{path}?{given}" if given else path


def item_page(run: UUID) -> str:
    return f"/runs/{run}/item"


def item_link(run: UUID, item: str, location: str | None = "") -> str:
    return link(item_page(run), item=item, location=location)


def sign_in_link(address: str, token: str) -> str:
    return address + link("/sign-in", token=token)
