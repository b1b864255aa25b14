"""Today: what needs a planner, and running the plan."""

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Engine

from stocknorm.errors import NotFoundError
from stocknorm.planning import plans
from stocknorm.planning.models import Filters, StandingPlan
from stocknorm.publishing.policy import has_right
from stocknorm.runs.records import Run, get_run
from stocknorm.store.keys import Key
from stocknorm.tables.fields import Code
from stocknorm_api import planning_jobs
from stocknorm_api.dependencies import Db, Quick, TheService
from stocknorm_pages import plan_form
from stocknorm_pages.access import Posted, TheDataset, Visitor
from stocknorm_pages.forms import parsed
from stocknorm_pages.links import item_page
from stocknorm_pages.rendering import go_to, page, page_router
from stocknorm_pages.routes.publishing import Offset

router = page_router("/datasets/{name}")

ROWS = 25


@router.get("")
async def today_page(
    request: Request, db: Db, helpers: Quick, key: Visitor, dataset: TheDataset, offset: Offset = 0
) -> Response:
    plan, in_force, latest, decides = await run_in_threadpool(_state, db, key, dataset.name)
    shown = {"dataset": dataset, "plan": plan, "run": in_force, "latest": latest, "decides": decides}
    if in_force is None:
        return page(request, "first_plan", values=plan_form.values_of(plan.settings), **shown)
    given = {name: value for name in Filters.model_fields if (value := request.query_params.get(name))}
    today = await helpers.run(planning_jobs.today, dataset.name, parsed(Filters, given), offset, ROWS)
    return page(request, "today", today=today, filters=given, offset=offset, size=ROWS, **shown)


@router.post("/plan/run")
def run_plan_form(service: TheService, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    key.require("write")
    plans.run_plan(service, dataset.name, key.name)
    return go_to(f"/datasets/{dataset.name}")


@router.get("/item")
def planned_item_page(db: Db, dataset: TheDataset, item: Code, location: Code = "") -> Response:
    """An item in the plan that is in force; without one, its row of the data."""
    if run_id := plans.id_in_force(db, dataset.name):
        return go_to(item_page(run_id), item=item, location=location)
    table = "items" if any(table.name == "items" for table in dataset.tables) else "demand"
    return go_to(f"/datasets/{dataset.name}/tables/{table}", search=item)


def _state(db: Engine, key: Key, dataset: str) -> tuple[StandingPlan, Run | None, Run | None, bool]:
    plan = plans.get_plan(db, dataset)
    try:
        latest = get_run(db, plan.last_run_id) if plan.last_run_id else None
    except NotFoundError:
        latest = None
    return plan, get_run(db, plan.run_id) if plan.run_id else None, latest, has_right(db, key, dataset, "approve")
