"""Deleting some of a table's rows."""

from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Body, Query, Response
from pydantic import Field

from stocknorm.errors import InputError
from stocknorm.parameters import Strict
from stocknorm.store import uploads
from stocknorm.store.selections import RowFilter, RowKey, any_key
from stocknorm.store.uploads import RowsDeleted, Upload
from stocknorm.tables.catalog import TABLES
from stocknorm_api.dependencies import Bulk, Caller, DeletableDataset, TableName
from stocknorm_api.helpers import Helpers
from stocknorm_api.preconditions import TAGGED, IfMatch, etag
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets/{name}/tables/{table}/rows", tags=["tables"], responses=TAGGED | documented(412))

_EXAMPLE: dict[str, Any] = {"rows": [{"line": "INV-1042/3"}, {"item": "BOLT-M8", "date": "2026-03-02"}]}


class DeletionQuery(RowFilter):
    dry_run: bool = False
    """Only count the rows."""


class DeletionRequest(Strict):
    rows: list[RowKey] = Field(min_length=1, max_length=20_000)


@router.delete("")
async def delete_rows(
    response: Response,
    helpers: Bulk,
    key: Caller,
    dataset: DeletableDataset,
    table: TableName,
    query: Annotated[DeletionQuery, Query()],
    expected: IfMatch,
) -> RowsDeleted:
    """Make a new version without the rows that match every filter given. At least one is needed."""
    which = RowFilter(**query.model_dump(exclude={"dry_run"})).condition(TABLES[table])
    if which is None:
        raise InputError(f"Say which rows, with any of {', '.join(RowFilter.model_fields)}. Or delete the table.")
    upload = Upload(dataset, key.name, patch=True, dry_run=query.dry_run, expected=expected)
    return await _deleted(response, helpers, upload, table, which)


@router.post("/delete", responses=documented(400, 413, 415))
async def delete_listed_rows(
    response: Response,
    helpers: Bulk,
    key: Caller,
    dataset: DeletableDataset,
    table: TableName,
    body: Annotated[DeletionRequest, Body(examples=[_EXAMPLE])],
    expected: IfMatch,
    dry_run: Annotated[bool, Query(description="Only count the rows")] = False,
) -> RowsDeleted:
    """Make one new version without all the rows that are listed, each by its `line` or by fields of its key."""
    upload = Upload(dataset, key.name, patch=True, dry_run=dry_run, expected=expected)
    return await _deleted(response, helpers, upload, table, any_key(TABLES[table], body.rows))


async def _deleted(response: Response, helpers: Helpers, upload: Upload, table: str, which: pl.Expr) -> RowsDeleted:
    deleted = await helpers.run(uploads.delete_rows, upload, table, which)
    response.headers.update(etag(deleted.version))
    return deleted
