"""Datasets, their tables and their quality."""

from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.parameters import Parameters
from stocknorm.publishing.policy import require_right
from stocknorm.store import datasets
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.writing import template
from stocknorm_api import jobs
from stocknorm_api.dependencies import Bulk, Db, Quick, TableName
from stocknorm_api.transfers import MEDIA_TYPES, attachment
from stocknorm_pages.access import Posted, TheDataset, Visitor
from stocknorm_pages.rendering import go_to, page, page_router
from stocknorm_pages.routes.grids import Asked, grid_file
from stocknorm_pages.templating import templates
from stocknorm_pages.views import grid

router = page_router()

QUALITY_EXAMPLES = 20


async def _warm_up(key: Visitor, helpers: Quick) -> None:
    """So that the first dataset that a visitor opens need not wait for a process to start, or for its templates."""
    helpers.warm_up("stocknorm.planning.today.board")
    for name in ("today", "parts/plan", "parts/tasks"):
        await run_in_threadpool(templates.get_template, f"{name}.html")


@router.get("/", dependencies=[Depends(_warm_up)])
def datasets_page(request: Request, db: Db, key: Visitor) -> Response:
    found = datasets.list_datasets(db, key.datasets)
    return page(request, "datasets", datasets=found)


@router.post("/datasets/{name}/delete")
def delete_dataset_form(db: Db, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    require_right(db, key, dataset.name, "delete")
    datasets.delete_dataset(db, dataset.name)
    return go_to("/", done="deleted")


@router.get("/datasets/{name}/tables")
def tables_page(request: Request, dataset: TheDataset) -> Response:
    return page(request, "tables", dataset=dataset, tables=TABLES)


@router.get("/datasets/{name}/tables/{table}")
async def table_page(
    request: Request, db: Db, quick: Quick, bulk: Bulk, dataset: TheDataset, table: TableName, asked: Asked
) -> Response:
    version = await run_in_threadpool(datasets.get_version, db, dataset.name, dataset.version)
    source = grid.Source(version.table(table), TABLES[table])
    if asked.download:
        return await grid_file(bulk, source, asked)
    rows = await quick.run(grid.stored_grid, source, asked)
    return page(request, "table", dataset=dataset, table=TABLES[table], grid=rows)


@router.post("/datasets/{name}/tables/{table}/remove")
def remove_table(db: Db, key: Visitor, dataset: TheDataset, table: TableName, form: Posted) -> Response:
    require_right(db, key, dataset.name, "delete")
    datasets.delete_table(db, dataset.name, table, key.name)
    return go_to(f"/datasets/{dataset.name}/tables", done="removed")


@router.get("/datasets/{name}/quality")
async def quality_page(request: Request, helpers: Bulk, dataset: TheDataset) -> Response:
    report = await helpers.run(jobs.quality, dataset.name, Parameters(), QUALITY_EXAMPLES)
    return page(request, "quality", dataset=dataset, report=report)


@router.get("/templates/{table}")
def empty_table(key: Visitor, table: TableName) -> Response:
    return Response(template(table, "xlsx"), headers=attachment(table, "xlsx"), media_type=MEDIA_TYPES["xlsx"])
