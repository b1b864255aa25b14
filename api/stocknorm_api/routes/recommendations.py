"""What the ERP pulls: recommendations, whole or as changes, and its own import files."""

import hashlib
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import AwareDatetime, Field

from stocknorm.erp.layouts import Erp
from stocknorm.erp.writing import ExportOptions
from stocknorm.publishing import feed
from stocknorm.publishing.models import Recommendation
from stocknorm.tables.fields import Code
from stocknorm.tables.writing import Format, write_table
from stocknorm_api import jobs
from stocknorm_api.dependencies import Bulk, Db, ReadableDataset
from stocknorm_api.paging import Count, Cursor, LargeCount, Page, RowLimit, read_cursor, write_cursor
from stocknorm_api.problems import documented
from stocknorm_api.replies import rows_reply
from stocknorm_api.transfers import FormatChoice, accepted_format, also_as_file, download, file_responses

router = APIRouter(prefix="/datasets/{name}", tags=["recommendations"], responses=documented(409, 413))

_SINCE = "The `next_since` of an earlier pull: only what has moved after it"
_NEXT_SINCE = {"Next-Since": {"description": "With a file: the next pull's `since`", "schema": {"type": "string"}}}
_ETAG = {"ETag": {"description": "For the header If-None-Match", "schema": {"type": "string"}}}
_PULLED: dict[int | str, dict[str, Any]] = {
    200: file_responses("csv", "xlsx", "parquet")[200] | {"headers": _ETAG | _NEXT_SINCE},
    304: {"description": "The reply is the same as when it had this ETag"},
}
_EXPORTED: dict[int | str, dict[str, Any]] = {200: file_responses("csv", "xlsx")[200] | {"headers": _NEXT_SINCE}}


class RecommendationPage(Page[Recommendation]):
    next_since: str = Field(description="Keep it once the page is applied, and send it as `since` in the next pull")


class ExportQuery(ExportOptions):
    format: Literal["csv", "xlsx"] = "csv"
    since: str | None = Field(None, max_length=1000, description=_SINCE)


@also_as_file(router)
@router.get("/recommendations", response_model=RecommendationPage, responses=_PULLED)
async def get_recommendations(
    request: Request,
    db: Db,
    helpers: Bulk,
    dataset: ReadableDataset,
    since: Annotated[str | None, Query(max_length=1000, description=_SINCE)] = None,
    item: Code | None = None,
    location: Code | None = None,
    format: FormatChoice = None,
    limit: RowLimit = 1000,
    cursor: Cursor = None,
    if_none_match: Annotated[str | None, Header(alias="If-None-Match")] = None,
) -> Response:
    """The levels in force, or with `since` those that have moved, removals included.

    Apply the rows in order. A stock point that moves while you page comes again on a later page.
    """
    start, format = _position(cursor, "cursor") or _position(since, "since"), format or accepted_format(request)
    latest = await run_in_threadpool(feed.latest_position, db, dataset)
    tag = f'"{hashlib.sha256(repr((latest, start, item, location, format, limit)).encode()).hexdigest()[:32]}"'
    if tag in (if_none_match or ""):
        reply = Response(status_code=304)
    elif format == "json":
        reply = await run_in_threadpool(lambda: _json(feed.read_feed(db, dataset, start, limit, item, location)))
    else:
        reply = await _file(
            lambda file: helpers.run(jobs.recommendations_file, file, format, dataset, start, item, location),
            "recommendations",
            format,
        )
    reply.headers.update({"ETag": f"W/{tag}", "Vary": "Accept", "Cache-Control": "private, no-cache"})
    return reply


@also_as_file(router)
@router.get("/exports/{erp}", response_class=Response, responses=_EXPORTED)
async def get_export(
    helpers: Bulk, dataset: ReadableDataset, erp: Erp, query: Annotated[ExportQuery, Query()]
) -> Response:
    """The recommendations as a file that the ERP imports, whole or for what has moved `since`."""
    start, options = _position(query.since, "since"), ExportOptions(**query.model_dump(exclude={"format", "since"}))
    return await _file(
        lambda file: helpers.run(jobs.export_file, file, query.format, dataset, start, erp, options), erp, query.format
    )


def _position(cursor: str | None, parameter: str) -> feed.Position | None:
    values = read_cursor(cursor, tuple[LargeCount, LargeCount, Count, AwareDatetime | None], parameter)
    return feed.Position(*values) if values else None


def _json(page: feed.Page) -> Response:
    end = write_cursor(*page.end)
    return rows_reply(write_table(page.rows, "json"), next_cursor=end if page.has_more else None, next_since=end)


async def _file(write: Callable[[Path], Awaitable[feed.Position]], name: str, format: Format) -> Response:
    headers = {}

    async def write_and_note_end(file: Path) -> None:
        headers["Next-Since"] = write_cursor(*await write(file))

    reply = await download(write_and_note_end, name, format)
    reply.headers.update(headers)
    return reply
