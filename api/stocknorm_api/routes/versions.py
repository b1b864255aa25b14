"""A dataset's versions, and going back to one."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from stocknorm.store import versions
from stocknorm.store.versions import DatasetVersion
from stocknorm_api.dependencies import MAX_INTEGER, Bulk, Caller, Db, ReadableDataset, WritableDataset
from stocknorm_api.paging import Count, Cursor, Limit, Page, read_cursor
from stocknorm_api.preconditions import TAGGED, IfMatch, etag
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets/{name}/versions", tags=["datasets"])

_Number = Annotated[int, Path(ge=0, lt=MAX_INTEGER, description="The version's number", examples=[1])]


class DatasetVersionPage(Page[DatasetVersion]): ...


@router.get("")
def list_versions(db: Db, dataset: ReadableDataset, limit: Limit = 100, cursor: Cursor = None) -> DatasetVersionPage:
    """Who changed which table and when, with the rows added, replaced and deleted. The newest first."""
    (before,) = read_cursor(cursor, tuple[Count]) or (None,)
    found = versions.list_versions(db, dataset, before, limit + 1)
    return DatasetVersionPage.of(found, limit, lambda last: (last.version,))


@router.get("/{version}")
def get_version(db: Db, dataset: ReadableDataset, version: _Number) -> DatasetVersion:
    return versions.describe_version(db, dataset, version)


@router.post("/{version}/restore", responses=TAGGED | documented(412))
async def restore_version(
    response: Response, helpers: Bulk, key: Caller, dataset: WritableDataset, version: _Number, expected: IfMatch
) -> DatasetVersion:
    """Go back to this version's tables, by making a new version. The levels in force change only by a publication."""
    reached = await helpers.run(versions.restore_version, dataset, version, key.name, expected)
    response.headers.update(etag(reached.version))
    return reached
