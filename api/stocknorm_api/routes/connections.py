"""A dataset's connection to its ERP, and the syncs that pull from it and write back."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Depends, Request, Response

from stocknorm.automation import syncs
from stocknorm.automation.syncs import Outcome, Sync, SyncOrder
from stocknorm.connections import changes, queue, records
from stocknorm.connections.changes import RuleChange
from stocknorm.connections.records import ConnectionRequest, ErpConnection
from stocknorm.parameters import Strict
from stocknorm.runs.service import Service
from stocknorm_api.dependencies import AdministeredDataset, Caller, Db, ReadableDataset, TheService, WritableDataset
from stocknorm_api.paging import Before, Cursor, Limit, Page, read_cursor
from stocknorm_api.problems import documented
from stocknorm_api.replies import located

router = APIRouter(prefix="/datasets/{name}", tags=["connections"])

_EXAMPLE = {"erp": "odoo", "url": "https://erp.example", "key": "the ERP's API key"}
_REFUSALS = documented(400, 409, 413, 415)


class PullRequest(Strict):
    full: bool = False
    """Read all movements again, and not only those that have changed."""


class WriteBackRequest(Strict):
    dry_run: bool
    """Only show each change. It has no default, so that nothing is written by leaving it out."""
    overwrite: bool = False
    """Also write the rules that someone has changed in the ERP."""


class SyncPage(Page[Sync]): ...


class RuleChangePage(Page[RuleChange]): ...


def _readable_sync(db: Db, dataset: ReadableDataset, id: UUID) -> Sync:
    return syncs.get_sync(db, dataset, id)


ReadableSync = Annotated[Sync, Depends(_readable_sync)]


@router.put("/connection", responses=_REFUSALS)
def put_connection(
    service: TheService,
    key: Caller,
    dataset: AdministeredDataset,
    body: Annotated[ConnectionRequest, Body(examples=[_EXAMPLE])],
) -> ErpConnection:
    """Connect a dataset to an ERP, and make the dataset if need be. The first pull shows whether the key works."""
    return records.put_connection(service, dataset, body, key.name)


@router.get("/connection")
def get_connection(db: Db, dataset: ReadableDataset) -> ErpConnection:
    """The connection, without its key."""
    return records.get_connection(db, dataset)


@router.delete("/connection", status_code=204)
def delete_connection(db: Db, dataset: AdministeredDataset) -> None:
    """Forget the ERP and its key. The dataset's tables stay."""
    records.delete_connection(db, dataset)


@router.post("/connection/pull", status_code=202, responses=located(202) | _REFUSALS)
def start_pull(
    request: Request, response: Response, service: TheService, key: Caller, dataset: WritableDataset, body: PullRequest
) -> Sync:
    """Have a worker read the ERP into one new version of the dataset."""
    return _start(request, response, service, SyncOrder(dataset, "pull", key.name, **dict(body)))


@router.post("/connection/write-back", status_code=202, responses=located(202) | _REFUSALS)
def start_write_back(
    request: Request,
    response: Response,
    service: TheService,
    key: Caller,
    dataset: WritableDataset,
    body: WriteBackRequest,
) -> Sync:
    """Have a worker write the published levels to the ERP's reordering rules."""
    return _start(request, response, service, SyncOrder(dataset, "write_back", key.name, **dict(body)))


@router.get("/syncs")
def list_syncs(db: Db, dataset: ReadableDataset, before: Before, limit: Limit = 100) -> SyncPage:
    """Pulls and write-backs, the newest first."""
    return SyncPage.of(syncs.list_syncs(db, dataset, before, limit + 1), limit)


@router.get("/syncs/{id}")
def get_sync(sync: ReadableSync) -> Sync:
    return sync


@router.post("/syncs/{id}/cancel", responses=documented(409))
def cancel_sync(db: Db, dataset: WritableDataset, id: UUID) -> Sync:
    """A cancelled pull stores nothing. What a write-back has written stays."""
    return queue.cancel_sync(db, dataset, id)


@router.get("/syncs/{id}/changes")
def list_rule_changes(
    db: Db, sync: ReadableSync, outcome: Outcome | None = None, cursor: Cursor = None, limit: Limit = 100
) -> RuleChangePage:
    """What a write-back did to each stock point's rule, or would do, by item and location."""
    found = changes.list_changes(db, sync.id, outcome, read_cursor(cursor, tuple[str, str]), limit + 1)
    return RuleChangePage.of(found, limit, lambda change: (change.item, change.location))


def _start(request: Request, response: Response, service: Service, order: SyncOrder) -> Sync:
    sync = syncs.submit_sync(service, order)
    response.headers["Location"] = request.url_for("get_sync", name=sync.dataset, id=sync.id).path
    return sync
