"""A dataset's tables: uploading, reading back and deleting, and their empty templates."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, create_model

from stocknorm.store import datasets
from stocknorm.store.datasets import Expected
from stocknorm.store.keys import Key
from stocknorm.store.selections import RowFilter
from stocknorm.store.uploads import TableUpload, Upload, WorkbookUpload
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.fields import Code
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.writing import template
from stocknorm_api import jobs
from stocknorm_api.dependencies import (
    MAX_INTEGER,
    Bulk,
    Caller,
    Db,
    DeletableDataset,
    ReadableDataset,
    TableName,
    WritableDataset,
)
from stocknorm_api.preconditions import TAGGED, IfMatch, etag
from stocknorm_api.problems import documented
from stocknorm_api.read_options import TableQuery, UploadQuery, WorkbookQuery
from stocknorm_api.rows import InputPage, input_row
from stocknorm_api.stored_tables import TABLE_FILES, Reply
from stocknorm_api.transfers import (
    BINARY,
    MEDIA_TYPES,
    also_as_file,
    attachment,
    download,
    file_responses,
    received_file,
)

router = APIRouter(tags=["tables"])

_TABLES = "/datasets/{name}/tables"
_ROWS = [{"type": "array", "items": {"$ref": f"#/components/schemas/{input_row(name).__name__}"}} for name in TABLES]
_ROWS_BODY = {"requestBody": {"required": True, "content": {"application/json": {"schema": {"anyOf": _ROWS}}}}}
_FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": BINARY}}}
_ANY_FILE = "The body may be CSV, TSV, XLSX, XLS, Parquet, JSON or NDJSON, gzipped or not: its content tells which."
_MEANINGS = {
    "put": "Replace {}, creating the dataset if need be. Input with a fault stores nothing.",
    "patch": "Add rows to {}. The rows sent for a `line`, or else for a key, replace those stored for it, in every "
    "column. Sending the same rows again changes nothing.",
}


class _Range(BaseModel):
    """Left out of a dump, which gives the reader's options."""

    replace_from: date | None = Field(
        None,
        exclude=True,
        description="The rows sent are all that there are from this date on: the others stored there are deleted, "
        "and those before it stay",
    )
    replace_to: date | None = Field(None, exclude=True, description="The last date of that range")
    replace_location: Code | None = Field(None, exclude=True, description="Replace the rows of this location only")


if TYPE_CHECKING:

    class _TableQuery(UploadQuery, _Range): ...

    _WorkbookQuery = _TableQuery
else:
    _TableQuery, _WorkbookQuery = (
        Annotated[create_model("UploadQuery", __base__=(_Range, get_args(query)[0])), Query()]
        for query in (TableQuery, WorkbookQuery)
    )


def _upload(request: Request, key: Key, dataset: str, query: _TableQuery, expected: Expected) -> Upload:
    part = RowFilter(date_from=query.replace_from, date_to=query.replace_to, location=query.replace_location)
    return Upload(dataset, key.name, request.method == "PATCH", query.dry_run, part, expected)


async def upload_table(
    request: Request,
    response: Response,
    helpers: Bulk,
    key: Caller,
    dataset: WritableDataset,
    table: TableName,
    query: _TableQuery,
    expected: IfMatch,
) -> TableUpload:
    options, upload = query.options(ReadOptions), _upload(request, key, dataset, query, expected)
    async with received_file(request) as file:
        stored = await helpers.run(jobs.upload_table, upload, table, file, options)
    response.headers.update(etag(stored.version))
    return stored


async def upload_workbook(
    request: Request,
    response: Response,
    helpers: Bulk,
    key: Caller,
    dataset: WritableDataset,
    query: _WorkbookQuery,
    expected: IfMatch,
) -> WorkbookUpload:
    options, upload = query.options(DatasetReadOptions), _upload(request, key, dataset, query, expected)
    async with received_file(request) as file:
        stored = await helpers.run(jobs.upload_workbook, upload, file, options)
    response.headers.update(etag(stored.version))
    return stored


@router.post(
    _TABLES + "/{table}/bad-rows",
    response_class=Response,
    openapi_extra=_FILE_BODY,
    responses=file_responses("csv") | documented(400, 413, 415),
)
async def find_bad_rows(
    request: Request, helpers: Bulk, key: Caller, dataset: WritableDataset, table: TableName, query: TableQuery
) -> Response:
    """The rows of a file that `bad_rows=skip` leaves out, each with its fault, as CSV for a spreadsheet.

    Nothing is stored.
    """
    options = query.options(ReadOptions).model_copy(update={"bad_rows": "skip"})
    upload = Upload(dataset, key.name, dry_run=True)
    async with received_file(request) as sent:
        return await download(
            lambda file: helpers.run(jobs.bad_rows, upload, table, sent, options, file), "bad_rows", "spreadsheet_csv"
        )


def _add_uploads(path: str, endpoint: Any, noun: str, target: str, about: str, body: dict[str, Any]) -> None:
    for method, meaning in _MEANINGS.items():
        router.add_api_route(
            path,
            endpoint,
            methods=[method],
            name=f"{method}_{noun}",
            description=f"{meaning.format(target)} {about}",
            openapi_extra=body,
            responses=TAGGED | documented(400, 412, 413, 415),
        )


# Client generators cannot offer typed rows and a file on one operation, so the file has a second path.
_add_uploads(_TABLES + "/{table}", upload_table, "table", "a table", f"Typed rows, or a file. {_ANY_FILE}", _ROWS_BODY)
_add_uploads(_TABLES + "/{table}/file", upload_table, "table_file", "a table", _ANY_FILE, _FILE_BODY)
_add_uploads(
    _TABLES,
    upload_workbook,
    "tables",
    "the tables that the body holds",
    "The body is a workbook with a sheet a table, or a zip of files. They all make one version.",
    _FILE_BODY,
)


async def _asked_rows(
    item: Annotated[Code | None, Query(description="Only this item's rows; in `bom`, this parent's")] = None,
    location: Code | None = None,
    component: Code | None = None,
    line: Code | None = None,
    day: Annotated[date | None, Query(alias="date", description="The date in the table's key")] = None,
    date_from: date | None = None,
    date_to: date | None = None,
) -> RowFilter:
    return RowFilter(
        item=item, location=location, component=component, line=line, date=day, date_from=date_from, date_to=date_to
    )


@also_as_file(router)
@router.get(
    _TABLES + "/{table}", response_model=InputPage, responses={200: TABLE_FILES[200] | TAGGED[200]} | documented(413)
)
async def get_table(
    db: Db,
    dataset: ReadableDataset,
    table: TableName,
    reply: Reply,
    rows: Annotated[RowFilter, Depends(_asked_rows)],
    version: Annotated[int | None, Query(ge=0, le=MAX_INTEGER, description="By default the current one")] = None,
) -> Response:
    """A table as it was understood, or the rows that match every filter. A cursor's pages come from one version."""
    found = await run_in_threadpool(datasets.get_version, db, dataset, reply.pinned_version or version)
    response = await reply.of(found.table(table), table, table, dataset, found.number, rows.condition(TABLES[table]))
    response.headers.update(etag(found.number))
    return response


@router.delete(_TABLES + "/{table}", status_code=204, responses=documented(412))
def delete_table(db: Db, key: Caller, dataset: DeletableDataset, table: TableName, expected: IfMatch) -> None:
    """Make a new version without this table. To delete only some of its rows, use `.../rows`."""
    datasets.delete_table(db, dataset, table, key.name, expected)


@also_as_file(router)
@router.get("/templates/{table}", response_class=Response, responses=file_responses("csv", "xlsx"))
def get_template(table: TableName, format: Literal["csv", "xlsx"] = "csv") -> Response:
    """An empty file with the table's headers."""
    return Response(template(table, format), headers=attachment(table, format), media_type=MEDIA_TYPES[format])
