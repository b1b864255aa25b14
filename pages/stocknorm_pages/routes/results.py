"""A run with its results, and one item of it."""

from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Engine

from stocknorm.methods.registry import kind_named
from stocknorm.planning.plans import id_in_force
from stocknorm.planning.scenarios import scenario_of
from stocknorm.publishing.policy import has_right
from stocknorm.runs.records import Run
from stocknorm.runs.results import result_table
from stocknorm.store.datasets import get_dataset, get_version
from stocknorm_api.dependencies import Bulk, Db, Quick
from stocknorm_pages.access import TheRun, Visitor
from stocknorm_pages.links import item_page
from stocknorm_pages.rendering import page, page_router
from stocknorm_pages.routes.grids import Asked, grid_file
from stocknorm_pages.views import grid, items, overview, traces

router = page_router("/runs/{id}")


@router.get("")
async def run_page(request: Request, db: Db, quick: Quick, bulk: Bulk, run: TheRun, asked: Asked) -> Response:
    shown = await run_in_threadpool(_standing, db, run)
    if run.state != "succeeded":
        return page(request, "run_pending", **shown)
    kind = shown["kind"]
    name = asked.table or kind.results[0].name
    stored, table = await run_in_threadpool(result_table, db, run, name), kind.tables[name]
    version = await run_in_threadpool(get_version, db, run.dataset, run.dataset_version)
    source = grid.Source(stored, table, version.tables.get("items"))
    if asked.download:
        return await grid_file(bulk, source, asked)
    rows = await quick.run(grid.stored_grid, source, asked, item_page(run.id), overview.usual_columns(run.kind, name))
    if "x-part" in request.headers:
        return page(request, "run_table", run=run, table=table, grid=rows)
    view = await quick.run(overview.overview, run.id)
    return page(request, "run", table=table, grid=rows, view=view, **shown)


@router.get("/item")
async def stock_point_page(
    request: Request, db: Db, helpers: Quick, key: Visitor, run: TheRun, item: str, location: str = ""
) -> Response:
    view = await helpers.run(items.item_view, run, item, location)
    shown = await run_in_threadpool(_standing, db, run)
    decides = await run_in_threadpool(has_right, db, key, run.dataset, "approve")
    return page(request, "item", view=view, decides=decides, **shown)


@router.get("/item/trace")
async def item_trace(request: Request, helpers: Quick, run: TheRun, item: str, location: str = "") -> Response:
    """Fetched once the item's page stands, as a simulation may take a moment."""
    return page(request, "item_trace", panel=await helpers.run(traces.trace_panel, run, item, location))


def _standing(db: Engine, run: Run) -> dict[str, Any]:
    """The run, and what it is to its dataset."""
    is_plan, scenario = id_in_force(db, run.dataset) == run.id, scenario_of(db, run)
    dataset, kind = get_dataset(db, run.dataset), kind_named(run.kind)
    return {"dataset": dataset, "run": run, "kind": kind, "is_plan": is_plan, "scenario": scenario}
