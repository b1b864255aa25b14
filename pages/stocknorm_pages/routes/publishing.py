"""Publishing a run, deciding on what waits for approval, and going back."""

from typing import Annotated, Any, Literal
from urllib.parse import parse_qsl

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.errors import ConflictError, InputError
from stocknorm.planning import plans
from stocknorm.publishing import approvals, audit, publish
from stocknorm.publishing.models import DecisionRequest, PublishRequest, RestoreRequest
from stocknorm.publishing.policy import has_right, require_right
from stocknorm.runs.records import Run
from stocknorm.store.datasets import get_dataset
from stocknorm.store.keys import Key
from stocknorm_api.dependencies import MAX_INTEGER, Bulk, Db
from stocknorm_api.helpers import Helpers
from stocknorm_pages.access import Posted, TheDataset, TheRun, Visitor, text
from stocknorm_pages.forms import form_of, from_json, parsed
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router()

ROWS = 50
_PUBLICATION = "/datasets/{name}/publications/{number}"
_Number = Annotated[int, Path(ge=1, le=MAX_INTEGER)]
Offset = Annotated[int, Query(ge=0, le=MAX_INTEGER)]


@router.get("/runs/{id}/publish")
async def publish_page(request: Request, db: Db, helpers: Bulk, key: Visitor, run: TheRun) -> Response:
    """The limits start as the plan's; without a plan, as they were last time, or else so that large changes wait."""
    key.require("write")
    run.require_success()
    policies = [
        made.policy for made in await run_in_threadpool(audit.list_publications, db, run.dataset) if made.policy
    ]
    plan = await run_in_threadpool(plans.get_plan, db, run.dataset)
    limits = policies[0] if policies and plan.schedule_id is None else plan.settings.limits
    values = limits.model_dump(include={"hold_under", "approve_over", "drops"})
    return await _publish(request, db, helpers, key, run, values, dry_run=True)


@router.post("/runs/{id}/publish")
async def publish_form(request: Request, db: Db, helpers: Bulk, key: Visitor, run: TheRun, form: Posted) -> Response:
    key.require("write")
    values = form_of(PublishRequest).read(form, "")
    return await _publish(request, db, helpers, key, run, values, dry_run="publish" not in form)


async def _publish(
    request: Request, db: Db, helpers: Helpers, key: Key, run: Run, values: dict[str, Any], dry_run: bool
) -> Response:
    outcome, refusal = None, None
    try:
        outcome = await helpers.run(publish.publish, run, parsed(PublishRequest, values), key.name, dry_run)
    except (InputError, ConflictError) as error:
        refusal = error
    if outcome and outcome.held and not dry_run:
        return go_to(f"/datasets/{run.dataset}/{'proposals' if outcome.proposed else 'recommendations'}")
    if outcome and not dry_run:
        return go_to(
            f"/datasets/{run.dataset}/{'proposals' if outcome.proposed else 'recommendations'}", done="published"
        )
    dataset = await run_in_threadpool(get_dataset, db, run.dataset)
    shown = {"values": values, "outcome": outcome, "refusal": refusal, "faults": getattr(refusal, "faults", ())}
    return page(request, "publish", dataset=dataset, run=run, form=form_of(PublishRequest), **shown)


@router.get("/datasets/{name}/proposals")
def proposals_page(request: Request, db: Db, key: Visitor, dataset: TheDataset, offset: Offset = 0) -> Response:
    """Those of one publication at a time, as a decision names the publication that it is about."""
    largest, waiting = approvals.list_proposals(db, dataset.name, limit=1)
    number = largest[0].publication if largest else None
    found, total = approvals.list_proposals(db, dataset.name, number, offset, ROWS)
    shown = {"proposals": found, "total": total, "offset": offset, "size": ROWS, "number": number}
    shown |= {"decides": has_right(db, key, dataset.name, "approve")}
    return page(request, "proposals", dataset=dataset, waiting=waiting, **shown)


@router.post(_PUBLICATION + "/restore")
async def restore_form(
    db: Db, helpers: Bulk, key: Visitor, dataset: TheDataset, number: _Number, form: Posted
) -> Response:
    await run_in_threadpool(require_right, db, key, dataset.name, "approve")
    await helpers.run(publish.restore, dataset.name, number, RestoreRequest(), key.name)
    return go_to(f"/datasets/{dataset.name}/recommendations", done="restored")


@router.post(_PUBLICATION + "/{action}")
async def decide_form(
    db: Db,
    helpers: Bulk,
    key: Visitor,
    dataset: TheDataset,
    number: _Number,
    action: Literal["approve", "reject"],
    form: Posted,
) -> Response:
    await run_in_threadpool(require_right, db, key, dataset.name, "approve")
    ticked = [from_json(point) for point in form.getlist("point") if isinstance(point, str)]
    if not ticked and "all" not in form:
        raise InputError("Tick at least one change.")
    decision = parsed(DecisionRequest, {"note": text(form, "note"), "stock_points": None if "all" in form else ticked})
    await helpers.run(approvals.decide, dataset.name, number, action, decision, key.name)
    if back := text(form, "back"):  # The query of Today, as it was.
        return go_to(f"/datasets/{dataset.name}", **dict(parse_qsl(back.removeprefix("?"))) | {"done": action})
    return go_to(f"/datasets/{dataset.name}/proposals", done=action)


@router.get("/datasets/{name}/publications")
def publications_page(request: Request, db: Db, dataset: TheDataset, before: Offset = 0) -> Response:
    found = audit.list_publications(db, dataset.name, before or None, ROWS)
    waiting = approvals.list_proposals(db, dataset.name, limit=0)[1]
    return page(request, "publications", dataset=dataset, publications=found, waiting=waiting)
