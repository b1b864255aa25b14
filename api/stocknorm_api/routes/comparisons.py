"""Two runs side by side."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.publishing.comparison import ComparedPoint, ComparisonTotals
from stocknorm.runs.records import run_for
from stocknorm_api import jobs
from stocknorm_api.dependencies import Bulk, Caller, Db, ReadableRun
from stocknorm_api.paging import Count, CountedPage, Cursor, RowLimit, read_cursor, write_cursor
from stocknorm_api.problems import documented
from stocknorm_api.replies import rows_reply
from stocknorm_api.stored_tables import TABLE_FILES
from stocknorm_api.transfers import FormatChoice, accepted_format, also_as_file, download

router = APIRouter(tags=["results"])


class Comparison(CountedPage[ComparedPoint]):
    totals: ComparisonTotals


@also_as_file(router)
@router.get("/runs/{id}/comparison", response_model=Comparison, responses=TABLE_FILES | documented(409, 413))
async def compare_runs(
    request: Request,
    db: Db,
    key: Caller,
    helpers: Bulk,
    run: ReadableRun,
    base: Annotated[UUID, Query(description="The run to set this one against; of any dataset and kind")],
    format: FormatChoice = None,
    limit: RowLimit = 1000,
    cursor: Cursor = None,
) -> Response:
    """The stock points whose levels or service differ from the base's, the largest change of value first."""
    await run_in_threadpool(run_for, db, key, base)
    format = format or accepted_format(request)
    if format != "json":
        return await download(
            lambda file: helpers.run(jobs.comparison_file, file, format, run.id, base), "comparison", format
        )
    (start,) = read_cursor(cursor, tuple[Count]) or (0,)
    rows, totals = await helpers.run(jobs.comparison_page, run.id, base, start, limit)
    total = totals.changed + totals.added + totals.removed
    next_cursor = write_cursor(start + limit) if start + limit < total else None
    return rows_reply(rows, totals=totals, total=total, next_cursor=next_cursor)
