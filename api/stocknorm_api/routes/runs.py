"""Submitting, following and cancelling runs."""

import asyncio
import re
import time
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Body, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.runs import records
from stocknorm.runs.submission import Submission, cancel, submit
from stocknorm.store.database import UNAVAILABLE
from stocknorm_api.dependencies import Caller, Db, ListedDatasets, ReadableRun, TheService, WritableRun
from stocknorm_api.kinds import AnyRun, AnyRunRequest, KindName, RunPage
from stocknorm_api.paging import Before, Limit, Page
from stocknorm_api.problems import documented
from stocknorm_api.replies import json_reply, located

router = APIRouter(prefix="/runs", tags=["runs"])

MAX_WAIT_SECONDS = 300
Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description=f"`wait=N` holds the reply until the run ends, for N seconds, {MAX_WAIT_SECONDS} at most",
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", max_length=255, description="Sending it again gives the run that it first made"),
]
_EXAMPLE = {"dataset": "plant", "kind": "safety_stock", "parameters": {"period": "week"}}


@router.post("", status_code=202, response_model=AnyRun, responses=located(202) | documented(400, 409, 413, 415, 429))
async def create_run(
    request: Request,
    service: TheService,
    key: Caller,
    body: Annotated[AnyRunRequest, Body(examples=[_EXAMPLE])],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Start a run on a dataset. The reply is 202 whether or not the run has ended by then: read its `state`."""
    key.require("write", body.dataset)
    submission = Submission(
        body.dataset, body.kind, body.parameters, key.name, body.dataset_version, idempotency_key or None
    )
    run = await run_in_threadpool(submit, service, submission)
    location = request.url_for("get_run", id=run.id).path
    return json_reply(await _awaited(request, run, prefer), 202, {"Location": location})


@router.get("", response_model=RunPage)
def list_runs(
    db: Db,
    datasets: ListedDatasets,
    before: Before,
    kind: KindName | None = None,
    state: records.State | None = None,
    limit: Limit = 100,
) -> Response:
    """The runs that the key may read, the newest first."""
    found = records.list_runs(db, datasets, kind=kind, state=state, before=before, limit=limit + 1)
    return json_reply(Page[records.Run].of(found, limit))


@router.get("/{id}", response_model=AnyRun)
async def get_run(request: Request, run: ReadableRun, prefer: Prefer = None) -> Response:
    return json_reply(await _awaited(request, run, prefer))


@router.post("/{id}/cancel", response_model=AnyRun, responses=documented(409))
def cancel_run(service: TheService, run: WritableRun) -> Response:
    """Cancel a run. A 200 means that it is cancelled and will never have results; a 409, that it had ended."""
    return json_reply(cancel(service, run.id))


async def _awaited(request: Request, run: records.Run, prefer: str | None) -> records.Run:
    """The run once it has ended or the time is up. Between looks, no thread and no connection is held."""
    asked = re.search(r"\bwait\s*=\s*\"?([0-9]{1,9})", prefer or "", re.IGNORECASE)
    deadline = time.monotonic() + min(int(asked[1]) if asked else 0, MAX_WAIT_SECONDS)
    pause = 0.02
    while run.state in records.ACTIVE and (left := deadline - time.monotonic()) > 0:
        if request.app.state.stopping or await request.is_disconnected():
            break
        await asyncio.sleep(min(pause, left))
        pause = min(1.1 * pause, 0.5)
        # The run is accepted, so its id must reach the caller even if the database has just gone away.
        with suppress(*UNAVAILABLE):
            run = await run_in_threadpool(records.get_run, request.app.state.service.db, run.id)
    return run
