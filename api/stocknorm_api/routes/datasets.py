"""Datasets, their policies, and the column mappings that they remember."""

from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Response
from pydantic import Field

from stocknorm.network.findings import QualityReport
from stocknorm.parameters import Parameters
from stocknorm.publishing import policy
from stocknorm.publishing.models import DatasetPolicy
from stocknorm.store import datasets, mappings
from stocknorm.tables.options import ReadOptions
from stocknorm_api import jobs
from stocknorm_api.dependencies import (
    AdministeredDataset,
    Bulk,
    Caller,
    Db,
    DeletableDataset,
    ReadableDataset,
    TableName,
    WritableDataset,
)
from stocknorm_api.paging import Cursor, Limit, Page, read_cursor
from stocknorm_api.preconditions import TAGGED, IfMatch, etag
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets", tags=["datasets"])
_Name = Annotated[str, Field(pattern=datasets.NAME_PATTERN)]
_POLICY = {"approve_over": {"value": 10_000}, "approvers": ["planner"], "deleters": [], "stale_after_hours": 80}


class DatasetPage(Page[datasets.Dataset]): ...


@router.get("")
def list_datasets(db: Db, key: Caller, limit: Limit = 100, cursor: Cursor = None) -> DatasetPage:
    """The datasets that the key may read, by name."""
    (after,) = read_cursor(cursor, tuple[_Name]) or ("",)
    found = datasets.list_datasets(db, key.datasets, after, limit + 1)
    return DatasetPage.of(found, limit, lambda last: (last.name,))


@router.get("/{name}", responses=TAGGED)
def get_dataset(response: Response, db: Db, dataset: ReadableDataset) -> datasets.Dataset:
    found = datasets.get_dataset(db, dataset)
    response.headers.update(etag(found.version))
    return found


@router.delete("/{name}", status_code=204, responses=documented(412))
def delete_dataset(db: Db, dataset: DeletableDataset, expected: IfMatch) -> None:
    """Delete a dataset with all that belongs to it: runs, recommendations, their history, schedules and webhooks."""
    datasets.delete_dataset(db, dataset, expected)


@router.get("/{name}/policy")
def get_policy(db: Db, dataset: ReadableDataset) -> DatasetPolicy:
    """The dataset's policy; 404 if it has none."""
    return policy.get_policy(db, dataset)


@router.put("/{name}/policy", responses=documented(400, 413, 415))
def put_policy(
    db: Db, dataset: AdministeredDataset, body: Annotated[DatasetPolicy, Body(examples=[_POLICY])]
) -> DatasetPolicy:
    """For admins: store limits that no publication or schedule can weaken, and name who may approve or delete."""
    policy.set_policy(db, dataset, body)
    return body


@router.delete("/{name}/policy", status_code=204)
def delete_policy(db: Db, dataset: AdministeredDataset) -> None:
    """For admins. Every key that may write then has every right again."""
    policy.set_policy(db, dataset, None)


@router.get("/{name}/quality", responses=documented(413))
async def get_quality(
    helpers: Bulk,
    dataset: ReadableDataset,
    period: Literal["auto", "day", "week", "month"] = "auto",
    examples: Annotated[int, Query(ge=1, le=10_000, description="The most cases listed for each finding")] = 20,
) -> QualityReport:
    """What is missing or doubtful in the current version, as a run would read it."""
    return await helpers.run(jobs.quality, dataset, Parameters(period=period), examples)


@router.get("/{name}/mappings/{table}")
def get_mapping(db: Db, dataset: ReadableDataset, table: TableName) -> ReadOptions:
    """The reading options that uploads of this table get wherever they give none."""
    datasets.get_version(db, dataset)
    return mappings.get_mappings(db, dataset).get(table, ReadOptions())


@router.put("/{name}/mappings/{table}", responses=documented(400, 413, 415))
def put_mapping(db: Db, key: Caller, dataset: WritableDataset, table: TableName, options: ReadOptions) -> ReadOptions:
    """Replace the reading options that the dataset remembers for this table, creating the dataset if need be."""
    mappings.set_mapping(db, dataset, table, options, key.name)
    return options


@router.delete("/{name}/mappings/{table}", status_code=204)
def delete_mapping(db: Db, dataset: WritableDataset, table: TableName) -> None:
    mappings.forget_mapping(db, dataset, table)
