"""The levels in force, the files that ERPs import, and a planner's overrides."""

from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any, get_args

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from sqlalchemy import Engine

from stocknorm.erp.layouts import Erp
from stocknorm.erp.writing import ExportOptions
from stocknorm.errors import InputError
from stocknorm.publishing import approvals, audit, overrides
from stocknorm.publishing.models import OverrideRequest
from stocknorm.publishing.policy import require_right
from stocknorm.store.datasets import Dataset
from stocknorm.tables.fields import Code
from stocknorm_api.dependencies import Bulk, Db, Quick
from stocknorm_api.helpers import Helpers
from stocknorm_api.jobs import export_file
from stocknorm_api.transfers import download
from stocknorm_pages.access import Posted, TheDataset, Visitor, text
from stocknorm_pages.forms import form_of, parsed
from stocknorm_pages.rendering import go_to, page, page_router
from stocknorm_pages.routes.grids import Asked
from stocknorm_pages.routes.publishing import ROWS, Offset
from stocknorm_pages.views import levels
from stocknorm_pages.views.grid import GridQuery

router = page_router("/datasets/{name}")


class _Expiry(BaseModel):
    last_day: date


@router.get("/recommendations")
async def recommendations_page(
    request: Request, db: Db, quick: Quick, bulk: Bulk, dataset: TheDataset, asked: Asked
) -> Response:
    if asked.download:
        return await download(
            lambda file: bulk.run(levels.write_levels, file, dataset.name, asked), "recommendations", asked.format
        )
    return await _levels_page(request, db, quick, dataset, asked)


@router.get("/export")
async def export_download(
    request: Request, db: Db, quick: Quick, helpers: Bulk, dataset: TheDataset, erp: Erp
) -> Response:
    """What the file lacks is asked for on its form."""
    values = form_of(ExportOptions).read(request.query_params, "")

    async def write(file: Path) -> None:
        await helpers.run(export_file, file, "xlsx", dataset.name, None, erp, parsed(ExportOptions, values))

    try:
        return await download(write, erp, "xlsx")
    except InputError as error:
        return await _levels_page(request, db, quick, dataset, GridQuery(), values | {"erp": erp}, error)


async def _levels_page(
    request: Request,
    db: Engine,
    helpers: Helpers,
    dataset: Dataset,
    asked: GridQuery,
    values: dict[str, Any] | None = None,
    refusal: InputError | None = None,
) -> Response:
    grid = await helpers.run(levels.levels_grid, dataset.name, asked)
    _, waiting = await run_in_threadpool(approvals.list_proposals, db, dataset.name, limit=0)
    held = await run_in_threadpool(audit.held_now, db, dataset.name)
    export = {"erps": get_args(Erp), "form": form_of(ExportOptions), "values": values or {}, "refusal": refusal}
    shown = {"path": f"/datasets/{dataset.name}/recommendations", "grid": grid, "waiting": waiting, "held": held}
    return page(
        request, "recommendations", dataset=dataset, faults=refusal.faults if refusal else (), **shown, **export
    )


@router.get("/overrides")
def overrides_page(request: Request, db: Db, dataset: TheDataset, offset: Offset = 0) -> Response:
    found, total = overrides.list_overrides(db, dataset.name, offset=offset, limit=ROWS)
    waiting = approvals.list_proposals(db, dataset.name, limit=0)[1]
    return page(
        request, "overrides", dataset=dataset, overrides=found, total=total, offset=offset, size=ROWS, waiting=waiting
    )


@router.get("/recommendation")
def point_page(request: Request, db: Db, dataset: TheDataset, item: Code, location: Code = "") -> Response:
    return _point_page(request, db, dataset, item, location)


@router.post("/recommendation")
def override_form(
    request: Request, db: Db, key: Visitor, dataset: TheDataset, form: Posted, item: Code, location: Code = ""
) -> Response:
    require_right(db, key, dataset.name, "approve")
    if "end" in form:
        overrides.end_override(db, dataset.name, item, location, key.name)
        return go_to(request.url.path, item=item, location=location, done="released")
    values = form_of(OverrideRequest).read(form, "") | {"item": item, "location": location}
    last_day = text(form, "last_day")
    try:
        if last_day:
            values["expires_at"] = datetime.combine(parsed(_Expiry, {"last_day": last_day}).last_day, time.max, UTC)
        overrides.set_override(db, dataset.name, parsed(OverrideRequest, values), key.name)
    except InputError as error:
        return _point_page(request, db, dataset, item, location, values | {"last_day": last_day}, error)
    return go_to(request.url.path, item=item, location=location, done="overridden")


def _point_page(
    request: Request,
    db: Engine,
    dataset: Dataset,
    item: str,
    location: str,
    values: dict[str, Any] | None = None,
    refusal: InputError | None = None,
) -> Response:
    return page(
        request,
        "recommendation",
        422 if refusal else 200,
        dataset=dataset,
        item=item,
        location=location,
        changes=audit.list_changes(db, dataset.name, item=item, location=location, limit=ROWS),
        override=next(iter(overrides.list_overrides(db, dataset.name, item, location)[0]), None),
        form=form_of(OverrideRequest),
        values=values or {},
        refusal=refusal,
        faults=refusal.faults if refusal else (),
    )
