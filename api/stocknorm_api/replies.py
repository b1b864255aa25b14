"""Replies that are sent as they are. Their route's `response_model` only describes them."""

from collections.abc import Mapping
from typing import Any

from fastapi import Response
from pydantic_core import to_json


def json_reply(document: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(document, inf_nan_mode="null"), status, headers, "application/json")


def rows_reply(rows: bytes, **fields: Any) -> Response:
    """A JSON object of the `fields`, and as `data` rows that are JSON already."""
    head = to_json(fields, inf_nan_mode="null")
    return Response(b'%b,"data":%b}' % (head[:-1], rows), media_type="application/json", headers={"Vary": "Accept"})


def located(status: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that tells where the thing that it made is."""
    return {status: {"headers": {"Location": {"description": "Its path", "schema": {"type": "string"}}}}}
