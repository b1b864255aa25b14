"""A dataset's standing plan, what needs a planner today, and what to show for it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query

from stocknorm.planning import plans, scenarios
from stocknorm.planning.models import (
    Day,
    Filters,
    Outcome,
    PlanSettings,
    Report,
    Scenario,
    ScenarioName,
    ScenarioRequest,
    StandingPlan,
    TaskKind,
    Today,
)
from stocknorm.runs.records import Run
from stocknorm.tables.fields import Code
from stocknorm_api import planning_jobs
from stocknorm_api.dependencies import (
    MAX_INTEGER,
    ApprovableDataset,
    Bulk,
    Caller,
    Db,
    Quick,
    ReadableDataset,
    TheService,
    WritableDataset,
)
from stocknorm_api.paging import Count, Cursor, Limit, Page, read_cursor, write_cursor
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets/{name}", tags=["plan"])

_PLAN = {
    "parameters": {"target": {"type": "customer_fill_rate", "value": 0.98, "by_class": {"C": 0.95}}},
    "limits": {"approve_over": {"value": 5000}},
    "cron": "0 2 * * *",
    "time_zone": "Europe/Berlin",
    "currency": "EUR",
}
_SCENARIO = {"name": "The foundry slips", "supplier": "Foundry", "delay_days": 10}


class TodayPage(Today):
    next_cursor: str | None


class ScenarioPage(Page[Scenario]): ...


@router.get("/plan")
def get_plan(db: Db, dataset: ReadableDataset) -> StandingPlan:
    """The standing settings, or those that a first plan would start with."""
    return plans.get_plan(db, dataset)


@router.put("/plan", responses=documented(400, 409, 413, 415))
def put_plan(
    db: Db, key: Caller, dataset: ApprovableDataset, body: Annotated[PlanSettings, Body(examples=[_PLAN])]
) -> StandingPlan:
    """Replace the standing settings. They count from the plan's next run."""
    return plans.set_plan(db, dataset, body, key.name)


@router.post("/plan/runs", status_code=202, responses=documented(409, 429))
def run_plan(service: TheService, key: Caller, dataset: WritableDataset) -> Run:
    """Run the plan now, and publish it under its limits. While a run of it is under way, that is the answer."""
    return plans.run_plan(service, dataset, key.name)


@router.get("/today", responses=documented(409))
async def get_today(
    helpers: Quick,
    dataset: ReadableDataset,
    kind: TaskKind | None = None,
    item: Code | None = None,
    location: Code | None = None,
    supplier: Code | None = None,
    family: Code | None = None,
    abc_class: Literal["A", "B", "C"] | None = None,
    as_of: Annotated[Day | None, Query(description="The day on which the stock was counted")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> TodayPage:
    """What needs a planner, ranked by money: likely stock-outs, excess, overdue orders, approvals and data to fix."""
    filters = Filters(kind=kind, item=item, location=location, supplier=supplier, family=family, abc_class=abc_class)
    (start,) = read_cursor(cursor, tuple[Count]) or (0,)
    found = await helpers.run(planning_jobs.today, dataset, filters, start, limit, as_of)
    return TodayPage(**dict(found), next_cursor=write_cursor(start + limit) if start + limit < found.total else None)


@router.get("/report", responses=documented(409))
async def get_report(helpers: Bulk, dataset: ReadableDataset) -> Report:
    """The curve of stock against service with today on it, the saving at equal service, and the largest changes."""
    return await helpers.run(planning_jobs.report, dataset)


@router.get("/outcome")
async def get_outcome(
    helpers: Bulk, dataset: ReadableDataset, publication: Annotated[int | None, Query(ge=1, le=MAX_INTEGER)] = None
) -> Outcome:
    """Promised against achieved, for a past publication: by default the one that is nearest to a quarter old."""
    return await helpers.run(planning_jobs.outcome, dataset, publication)


@router.get("/scenarios")
def list_scenarios(db: Db, dataset: ReadableDataset) -> ScenarioPage:
    return ScenarioPage(data=scenarios.list_scenarios(db, dataset), next_cursor=None)


@router.post("/scenarios", status_code=202, responses=documented(400, 409, 413, 415, 429))
def save_scenario(
    service: TheService,
    key: Caller,
    dataset: WritableDataset,
    body: Annotated[ScenarioRequest, Body(examples=[_SCENARIO])],
) -> Scenario:
    """Start a named what-if on the plan in force, in place of any of that name."""
    return scenarios.save_scenario(service, dataset, body, key.name)


@router.delete("/scenarios", status_code=204)
def delete_scenario(db: Db, dataset: WritableDataset, scenario: ScenarioName) -> None:
    scenarios.delete_scenario(db, dataset, scenario)
