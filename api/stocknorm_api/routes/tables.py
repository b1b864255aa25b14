"""A dataset's tables: uploading, reading back and deleting, and their empty templates."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.store import datasets
from stocknorm.store.uploads import TableUpload, Upload, WorkbookUpload
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.writing import template
from stocknorm_api import jobs
from stocknorm_api.dependencies import MAX_INTEGER, Bulk, Caller, Db, ReadableDataset, TableName, WritableDataset
from stocknorm_api.problems import documented
from stocknorm_api.read_options import TableQuery, WorkbookQuery
from stocknorm_api.rows import InputPage, input_row
from stocknorm_api.stored_tables import TABLE_FILES, Reply
from stocknorm_api.transfers import BINARY, MEDIA_TYPES, attachment, file_responses, received_file

router = APIRouter(tags=["tables"])

_TABLES = "/datasets/{name}/tables"
_ROWS = [{"type": "array", "items": {"$ref": f"#/components/schemas/{input_row(name).__name__}"}} for name in TABLES]
_ROWS_BODY = {"requestBody": {"required": True, "content": {"application/json": {"schema": {"anyOf": _ROWS}}}}}
_FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": BINARY}}}
_ANY_FILE = "The body may be CSV, TSV, XLSX, XLS, Parquet, JSON or NDJSON, gzipped or not: its content tells which."
_MEANINGS = {
    "put": "Replace {}, creating the dataset if need be. Input with a fault stores nothing.",
    "patch": "Add rows to {}. The rows sent for a key replace those stored for it, in every column. "
    "Sending the same rows again changes nothing.",
}


async def upload_table(
    request: Request, helpers: Bulk, key: Caller, dataset: WritableDataset, table: TableName, query: TableQuery
) -> TableUpload:
    options = query.options(ReadOptions)
    upload = Upload(dataset, key.name, patch=request.method == "PATCH", dry_run=query.dry_run)
    async with received_file(request) as file:
        return await helpers.run(jobs.upload_table, upload, table, file, options)


async def upload_workbook(
    request: Request, helpers: Bulk, key: Caller, dataset: WritableDataset, query: WorkbookQuery
) -> WorkbookUpload:
    options = query.options(DatasetReadOptions)
    upload = Upload(dataset, key.name, patch=request.method == "PATCH", dry_run=query.dry_run)
    async with received_file(request) as file:
        return await helpers.run(jobs.upload_workbook, upload, file, options)


def _add_uploads(path: str, endpoint: Any, noun: str, target: str, about: str, body: dict[str, Any]) -> None:
    for method, meaning in _MEANINGS.items():
        router.add_api_route(
            path,
            endpoint,
            methods=[method],
            name=f"{method}_{noun}",
            description=f"{meaning.format(target)} {about}",
            openapi_extra=body,
            responses=documented(400, 413, 415),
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


@router.get(_TABLES + "/{table}", response_model=InputPage, responses=TABLE_FILES | documented(413))
async def get_table(
    db: Db,
    dataset: ReadableDataset,
    table: TableName,
    reply: Reply,
    version: Annotated[int | None, Query(ge=0, le=MAX_INTEGER, description="By default the current one")] = None,
) -> Response:
    """A table as it was understood. The pages of one cursor all come from one version."""
    found = await run_in_threadpool(datasets.get_version, db, dataset, reply.pinned_version or version)
    return await reply.of(found.table(table), table, table, dataset, found.number)


@router.delete(_TABLES + "/{table}", status_code=204)
def delete_table(db: Db, key: Caller, dataset: WritableDataset, table: TableName) -> None:
    """Make a new version without this table."""
    datasets.delete_table(db, dataset, table, key.name)


@router.get("/templates/{table}", response_class=Response, responses=file_responses("csv", "xlsx"))
def get_template(table: TableName, format: Literal["csv", "xlsx"] = "csv") -> Response:
    """An empty file with the table's headers."""
    return Response(template(table, format), headers=attachment(table, format), media_type=MEDIA_TYPES[format])
