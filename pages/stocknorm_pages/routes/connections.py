"""Connecting a dataset to its ERP, pulling, and writing back."""

from contextlib import suppress
from typing import Any
from uuid import UUID

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from sqlalchemy import Engine

from stocknorm.automation.schedules.records import schedule_for, set_syncing
from stocknorm.automation.syncs import Outcome, SyncOrder, get_sync, list_syncs, submit_sync
from stocknorm.connections.changes import in_words, list_changes
from stocknorm.connections.queue import cancel_sync
from stocknorm.connections.records import (
    ConnectionOptions,
    ConnectionRequest,
    ErpConnection,
    delete_connection,
    get_connection,
    put_connection,
)
from stocknorm.erp.live.connector import connector_class, connector_names
from stocknorm.errors import ConflictError, InputError, NotFoundError
from stocknorm.planning.plans import get_plan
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
def connection_page(request: Request, db: Db, key: Visitor, dataset: TheDataset) -> Response:
    found = _connection(db, dataset.name)
    values = found.model_dump(exclude_none=True) if found else {"dataset": dataset.name}
    schedule_id = get_plan(db, dataset.name).schedule_id if found and found.pulled_at and dataset.tables else None
    shown = {
        "syncs": list_syncs(db, dataset.name, limit=20),
        "plan": schedule_id and schedule_for(db, key, schedule_id),
    }
    return _connection_page(request, dataset, values, connection=found, **shown)


@router.post("/datasets/{name}/connection/plan")
def plan_form(db: Db, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    """What the standing plan does with the ERP when it runs by the clock."""
    key.require("write", dataset.name)
    if (schedule_id := get_plan(db, dataset.name).schedule_id) is None:
        raise ConflictError("The dataset has no standing plan yet. Save one under Settings.")
    steps = text(form, "steps")
    set_syncing(db, schedule_id, steps in ("pull", "both"), steps == "both", key.name)
    return go_to(f"/datasets/{dataset.name}/connection")


def _connection(db: Engine, dataset: str) -> ErpConnection | None:
    with suppress(NotFoundError):
        return get_connection(db, dataset)
    return None


def _connection_page(request: Request, dataset: object, values: dict[str, Any], **more: Any) -> Response:
    erps = {name: connector_class(name).TITLE for name in connector_names()}
    shown: dict[str, Any] = {"connection": None, "syncs": [], "refusal": None, "plan": None} | more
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
    may_write = (found := _connection(db, dataset.name)) and found.write_back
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
