"""Connecting a dataset to its ERP, pulling, and writing back."""

from typing import Any
from uuid import UUID

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from stocknorm.automation.syncs import Outcome, SyncOrder, get_sync, list_syncs, submit_sync
from stocknorm.connections.changes import in_words, list_changes
from stocknorm.connections.queue import cancel_sync
from stocknorm.connections.records import (
    ConnectionOptions,
    ConnectionRequest,
    delete_connection,
    get_connection,
    put_connection,
)
from stocknorm.erp.live.connector import connector_class, connector_names
from stocknorm.errors import ConflictError, InputError, NotFoundError
from stocknorm.store.datasets import checked_name, list_datasets
from stocknorm_api.dependencies import Db, TheService
from stocknorm_pages.access import Posted, TheDataset, Visitor, text
from stocknorm_pages.forms import parsed
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router()

ROWS = 200
_SYNC = "/datasets/{name}/syncs/{id}"


@router.get("/connect")
def connect_page(request: Request, key: Visitor) -> Response:
    key.require("admin")
    return _connection_page(request, None, {"dataset": "plant"})


@router.post("/connect")
def connect_form(request: Request, service: TheService, key: Visitor, form: Posted) -> Response:
    """Saving starts a pull, which shows whether the key works."""
    name = text(form, "dataset").strip()
    key.require("admin", name)
    values = {field: text(form, field) for field in ConnectionOptions.model_fields if text(form, field)}
    try:
        given = parsed(ConnectionRequest, values | {"key": text(form, "key")})
        put_connection(service, checked_name(name), given, key.name)
    except (InputError, ConflictError) as refusal:
        dataset = next(iter(list_datasets(service.db, [name])), None)
        return _connection_page(request, dataset, values | {"dataset": name}, refusal=refusal)
    return go_to(f"/datasets/{name}/syncs/{submit_sync(service, SyncOrder(name, 'pull', key.name)).id}")


@router.get("/datasets/{name}/connection")
def connection_page(request: Request, db: Db, dataset: TheDataset) -> Response:
    try:
        found = get_connection(db, dataset.name)
    except NotFoundError:
        found = None
    values = found.model_dump(exclude_none=True) if found else {"dataset": dataset.name}
    return _connection_page(request, dataset, values, connection=found, syncs=list_syncs(db, dataset.name, limit=20))


def _connection_page(request: Request, dataset: object, values: dict[str, Any], **more: Any) -> Response:
    erps = {name: connector_class(name).TITLE for name in connector_names()}
    shown: dict[str, Any] = {"connection": None, "syncs": [], "refusal": None} | more
    return page(request, "connection", dataset=dataset, values=values, erps=erps, **shown)


@router.post("/datasets/{name}/connection/delete")
def disconnect_form(db: Db, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    key.require("admin", dataset.name)
    delete_connection(db, dataset.name)
    return go_to(f"/datasets/{dataset.name}/connection")


@router.post("/datasets/{name}/syncs")
def sync_form(service: TheService, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    key.require("write", dataset.name)
    order = SyncOrder(dataset.name, "pull", key.name)
    if (step := text(form, "step")) in ("preview", "write", "overwrite"):
        order = SyncOrder(
            dataset.name, "write_back", key.name, dry_run=step == "preview", overwrite=step == "overwrite"
        )
    return go_to(f"/datasets/{dataset.name}/syncs/{submit_sync(service, order).id}")


@router.get(_SYNC)
def sync_page(
    request: Request,
    db: Db,
    dataset: TheDataset,
    id: UUID,
    outcome: Outcome | None = None,
    item: str = "",
    at: str = "",
) -> Response:
    sync = get_sync(db, dataset.name, id)
    changes = list_changes(db, id, outcome, (item, at) if item else None, ROWS + 1)
    try:
        may_write = get_connection(db, dataset.name).write_back
    except NotFoundError:
        may_write = False
    shown = {"changes": changes[:ROWS], "has_more": len(changes) > ROWS, "outcome": outcome, "may_write": may_write}
    return page(request, "sync", dataset=dataset, sync=sync, in_words=in_words, **shown)


@router.get(_SYNC + "/progress")
def sync_progress(db: Db, dataset: TheDataset, id: UUID) -> Response:
    sync = get_sync(db, dataset.name, id)
    return JSONResponse({"state": f"{sync.state} {sync.attempts}", "progress": sync.progress})


@router.post(_SYNC + "/cancel")
def cancel_form(db: Db, key: Visitor, dataset: TheDataset, id: UUID, form: Posted) -> Response:
    key.require("write", dataset.name)
    cancel_sync(db, dataset.name, id)
    return go_to(f"/datasets/{dataset.name}/syncs/{id}")
