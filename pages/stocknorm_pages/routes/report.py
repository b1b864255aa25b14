"""For the boss: stock against service, scenarios, the printed page, and whether past levels worked."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from stocknorm.errors import ConflictError, InputError
from stocknorm.planning import plans, scenarios
from stocknorm.planning.models import ScenarioRequest
from stocknorm.runs.submission import QueueFullError
from stocknorm.store.datasets import Dataset
from stocknorm_api import planning_jobs
from stocknorm_api.dependencies import MAX_INTEGER, Bulk, Db, TheService
from stocknorm_api.helpers import Helpers
from stocknorm_pages import sheet
from stocknorm_pages.access import Posted, TheDataset, Visitor, text
from stocknorm_pages.forms import Answers, form_of, parsed
from stocknorm_pages.rendering import go_to, page, page_router
from stocknorm_pages.views.exchange import curve_chart
from stocknorm_pages.words import changes_of

router = page_router("/datasets/{name}")


@router.get("/report")
async def report_page(request: Request, service: TheService, helpers: Bulk, dataset: TheDataset) -> Response:
    return await _report(request, service, helpers, dataset)


@router.get("/report/sheet")
async def sheet_page(db: Db, helpers: Bulk, dataset: TheDataset) -> Response:
    report = await helpers.run(planning_jobs.report, dataset.name)
    outcome = await helpers.run(planning_jobs.outcome, dataset.name, None)
    tried = await run_in_threadpool(scenarios.list_scenarios, db, dataset.name)
    html = sheet.report_sheet(dataset.name, dataset.currency, report, tried, outcome)
    return HTMLResponse(html, headers={"Content-Security-Policy": sheet.content_policy()})


@router.post("/scenarios")
async def scenario_form(
    request: Request, service: TheService, helpers: Bulk, key: Visitor, dataset: TheDataset, form: Posted
) -> Response:
    key.require("write")
    db, name = service.db, dataset.name
    try:
        if "remove" in form:
            await run_in_threadpool(scenarios.delete_scenario, db, name, text(form, "remove"))
        elif "renew" in form:
            for each in await run_in_threadpool(scenarios.list_scenarios, db, name):
                if each.outdated or each.state != "succeeded":
                    await run_in_threadpool(scenarios.save_scenario, service, name, each.definition, key.name)
        else:
            await run_in_threadpool(scenarios.save_scenario, service, name, _scenario(form), key.name)
    except (InputError, ConflictError, QueueFullError) as error:
        return await _report(request, service, helpers, dataset, error)
    return go_to(f"/datasets/{name}/report#scenarios")


@router.get("/outcome")
async def outcome_page(
    request: Request,
    helpers: Bulk,
    dataset: TheDataset,
    publication: Annotated[int | None, Query(ge=1, le=MAX_INTEGER)] = None,
) -> Response:
    outcome = await helpers.run(planning_jobs.outcome, dataset.name, publication)
    return page(request, "outcome", dataset=dataset, outcome=outcome)


def _scenario(form: Answers) -> ScenarioRequest:
    """Without a name, it is named for what it changes."""
    values: dict[str, Any] = form_of(ScenarioRequest).read(form, "")
    if isinstance(change := values.get("demand_factor"), float):
        values["demand_factor"] = round(1 + change / 100, 12)
    request = parsed(ScenarioRequest, {"name": "unnamed"} | values)
    return request if "name" in values else request.model_copy(update={"name": changes_of(request)[:80]})


async def _report(
    request: Request, service: TheService, helpers: Helpers, dataset: Dataset, refusal: Exception | None = None
) -> Response:
    db, name = service.db, dataset.name
    try:
        run = await run_in_threadpool(plans.run_in_force, db, name)
    except ConflictError:
        return page(request, "report", dataset=dataset, report=None)
    report = await helpers.run(planning_jobs.report, name)
    shown = {
        "scenarios": await run_in_threadpool(scenarios.list_scenarios, db, name),
        "suppliers": await helpers.run(scenarios.suppliers, run),
        "curve": curve_chart(report, dataset.currency),
        "refusal": refusal,
    }
    return page(request, "report", 422 if refusal else 200, dataset=dataset, run=run, report=report, **shown)
