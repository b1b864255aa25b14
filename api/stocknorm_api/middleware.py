"""What happens around every request: its id, log line and metrics, the size of its body, and its key."""

import logging
import re
import time
import uuid

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stocknorm.logs import logging_as
from stocknorm.runs.service import Service
from stocknorm.store.keys import authenticate
from stocknorm_api.metrics import Metrics
from stocknorm_api.problems import problem_for

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 2 * 2**20
"""The limit on a body, unless its route calls `allow_upload`."""
_PROBES = ("/healthz", "/readyz", "/metrics")


class Observing:
    """Gives each request an id, logs and counts it, and answers an error that no route caught."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[\w.-]{1,100}", given, re.ASCII) else uuid.uuid4().hex
        started, status = time.perf_counter(), 0

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-Id": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        with logging_as(request_id=request_id):
            try:
                await self._app(scope, receive, sending)
            except Exception as error:
                if status:
                    raise
                await problem_for(error)(scope, receive, sending)
            finally:
                self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """The query is left out of the log, as it may hold a secret."""
        self._metrics.count_request(getattr(scope.get("route"), "name", "none"), status, seconds)
        key = getattr(scope.get("state", {}).get("key"), "name", None)
        with logging_as(method=scope["method"], path=scope["path"], status=status, seconds=round(seconds, 4), key=key):
            log.log(logging.DEBUG if scope["path"] in _PROBES else logging.INFO, "Request")


class Admitting:
    """Limits the body, and refuses whatever comes to `/v1` without a key before any of the body is read."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = Request(scope)
        request.state.max_body_bytes = MAX_BODY_BYTES
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if path == request.app.openapi_url:
            await run_in_threadpool(request.app.openapi)  # FastAPI would build it on the event loop.
        if path.startswith("/v1/"):
            scheme, _, secret = request.headers.get("authorization", "").partition(" ")
            bearing = scheme.lower() == "bearer"
            request.state.key = bearing and await run_in_threadpool(authenticate, self._service.db, secret.strip())
            if not request.state.key:
                detail = "Send a valid API key, in the header Authorization: Bearer KEY."
                raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return await self._app(scope, _limited(request, receive), send)


def allow_upload(request: Request) -> None:
    """Raise the limit on this request's body to that of an upload. Call it before the body is read."""
    request.state.max_body_bytes = request.app.state.service.settings.max_upload_bytes


def _limited(request: Request, receive: Receive) -> Receive:
    declared, received = int(request.headers.get("content-length", 0)), 0

    def within_limit(size: int) -> None:
        if size > request.state.max_body_bytes:
            raise HTTPException(413, f"The body is past its limit of {request.state.max_body_bytes:,} bytes.")

    async def receiving() -> Message:
        nonlocal received
        within_limit(declared)
        message = await receive()
        received += len(message.get("body", b""))
        within_limit(received)
        return message

    return receiving
