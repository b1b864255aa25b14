"""What a run gave, and why."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.methods.explanation import Explanation
from stocknorm.runs import results
from stocknorm.runs.records import run_for
from stocknorm_api.dependencies import Caller, Db, Quick, ReadableRun
from stocknorm_api.kinds import ResultPage, row_type
from stocknorm_api.problems import documented
from stocknorm_api.replies import json_reply
from stocknorm_api.stored_tables import TABLE_FILES, Reply
from stocknorm_api.transfers import also_as_file

router = APIRouter(prefix="/runs/{id}", tags=["results"], responses=documented(409))


@also_as_file(router)
@router.get("/results/{table}", response_model=ResultPage, responses=TABLE_FILES | documented(413))
async def get_results(
    db: Db,
    run: ReadableRun,
    table: Annotated[str, Path(description="One of the run's `results`", examples=["items"])],
    reply: Reply,
) -> Response:
    """A result table, in pages of JSON or whole as a file."""
    stored = await run_in_threadpool(results.result_table, db, run, table)
    return await reply.of(stored, table, row_type(run.kind, table), run.id.hex, run.dataset_version)


@router.get("/explanation", response_model=Explanation, responses=documented(413))
async def get_explanation(
    db: Db,
    key: Caller,
    helpers: Quick,
    run: ReadableRun,
    item: str,
    location: str = "",
    since: Annotated[UUID | None, Query(description="An earlier run, to list what has changed since")] = None,
) -> Response:
    """The inputs of one stock point's result, where each came from, and every step with its numbers."""
    run.require_success()
    earlier = await run_in_threadpool(run_for, db, key, since) if since else None
    return json_reply(await helpers.run(results.explain, run, item, location, earlier))
