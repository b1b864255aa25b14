"""Two runs side by side."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.runs.comparison import ComparedPoint, ComparisonTotals
from stocknorm.runs.records import run_for
from stocknorm_api import recommendation_files as files
from stocknorm_api.dependencies import Bulk, Caller, Db, ReadableRun
from stocknorm_api.listing import CountedListing, offset_cursor, offset_of, rows_reply
from stocknorm_api.paging import Cursor, RowLimit
from stocknorm_api.problems import documented
from stocknorm_api.stored_tables import TABLE_FILES
from stocknorm_api.transfers import FormatChoice, accepted_format, download

router = APIRouter(tags=["results"])


class Comparison(CountedListing[ComparedPoint]):
    totals: ComparisonTotals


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
    format, start = format or accepted_format(request), offset_of(cursor)
    if format != "json":
        return await download(
            lambda file: helpers.run(files.comparison_file, file, format, run.id, base), "comparison", format
        )
    rows, totals = await helpers.run(files.comparison_page, run.id, base, start, limit)
    total = totals.changed + totals.added + totals.removed
    return rows_reply(rows, totals=totals, total=total, next_cursor=offset_cursor(start + limit, total))
