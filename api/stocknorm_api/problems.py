"""Every error as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from sqlalchemy.exc import DataError, IntegrityError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from stocknorm import errors
from stocknorm.methods.registry import NAMES
from stocknorm.runs.submission import QueueFullError
from stocknorm.store.database import UNAVAILABLE, cause_of
from stocknorm.tables.limits import MAX_FAULTS

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "5"}
_STATUSES: dict[type[Exception], int] = {
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.OutdatedError: 412,
    errors.ConflictError: 409,
    errors.LimitError: 413,
    QueueFullError: 429,
}
_MEANINGS = {
    400: "The body cannot be read",
    401: "No valid API key was sent",
    403: "The key's role or datasets, or the dataset's policy, do not allow this",
    404: "What the request names does not exist",
    409: "The request does not fit the present state",
    412: "The dataset is not at a version that If-Match names",
    413: "The input is past a stated limit",
    415: "The body's media type is not taken",
    422: "A parameter or the body cannot be used",
    429: "The key has too many runs waiting",
    503: "The service is busy or its database is away; try again",
}


class Fault(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    message: str
    """What was expected."""
    row: int | None = None
    """The row, counted as the file counts it."""
    column: str | None = None
    """The column or the parameter."""
    value: str | None = None


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    """The first hundred faults of the input."""


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem(
    status: int, detail: str, faults: Sequence[errors.Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    listed = [Fault.model_construct(**asdict(fault)) for fault in faults[:MAX_FAULTS]]
    document = Problem.model_construct(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=listed)
    # `json` escapes the half characters that a client may have sent, where pydantic would fail on them.
    return Response(json.dumps(document.model_dump()), status, headers, MEDIA_TYPE)


def status_of(error: errors.StocknormError) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)


def problem_for(error: Exception) -> Response:
    match error:
        case errors.InputError():
            return problem(status_of(error), error.message, error.faults)
        case errors.StocknormError():
            return problem(status_of(error), str(error), headers=RETRY_AFTER if status_of(error) == 429 else None)
        case RequestValidationError():
            return _invalid(error.errors())
        case HTTPException():
            return problem(error.status_code, str(error.detail), headers=error.headers)
        case ClientDisconnect():
            return problem(400, "The request broke off.")
        case IntegrityError():
            log.warning("A request lost a race: %s", cause_of(error).partition("\n")[0])
            return problem(
                503, "Something that this request rests on has just changed. Try again.", headers=RETRY_AFTER
            )
        case DataError():
            log.warning("The database refused a value: %s", error.orig)
            return problem(422, "A value cannot be stored: it is too large, or holds a NUL character.")
    if isinstance(error, UNAVAILABLE):
        log.warning("The database is away: %s", cause_of(error))
        return problem(503, "The database is away or busy. Try again shortly.", headers=RETRY_AFTER)
    log.error("A request failed", exc_info=error)
    return problem(500, "An internal error. The log has its cause under this reply's X-Request-Id.")


def answer_with_problems(app: FastAPI) -> None:
    """Replace the framework's own handlers. All other errors reach the middleware."""

    async def handle(request: Request, error: Exception) -> Response:
        return problem_for(error)

    for kind in (HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)


def _invalid(found: Sequence[Mapping[str, Any]]) -> Response:
    if found[0]["type"] == "json_invalid":
        return problem(400, f"The body is not JSON: {found[0]['ctx']['error']}.")
    if isinstance(found[0].get("input"), bytes):
        return problem(415, "Send the body as JSON, with the header Content-Type: application/json.")
    return problem(422, "The request cannot be used.", [_fault(fault) for fault in found])


def _fault(found: Mapping[str, Any]) -> errors.Fault:
    source, *path = found["loc"]
    if path and path[0] in NAMES:  # The tag of a union of run kinds is not part of the request.
        path = path[1:]
    if found["type"] == "union_tag_not_found":
        tag = found["ctx"]["discriminator"].strip("'")
        return errors.Fault("Field required", column=".".join(map(str, [*path, tag])))
    value = found.get("input")
    return errors.Fault(
        found["msg"].removeprefix("Value error, "),
        column=".".join(map(str, path)) or source,
        value=str(value)[:200] if isinstance(value, str | int | float) else None,
    )
