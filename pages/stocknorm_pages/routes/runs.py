"""Starting, following and cancelling runs."""

from typing import Any
from uuid import UUID

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from sqlalchemy import Engine

from stocknorm.errors import ConflictError, InputError
from stocknorm.methods.registry import all_kinds, kind_named
from stocknorm.planning import plans, scenarios
from stocknorm.runs.records import get_run, list_runs, run_for
from stocknorm.runs.submission import QueueFullError, Submission, cancel, submit
from stocknorm.store.datasets import Dataset
from stocknorm_api.dependencies import Db, TheService
from stocknorm_api.problems import status_of
from stocknorm_pages import forms
from stocknorm_pages.access import Posted, TheDataset, TheRun, Visitor
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router()

RUNS_SHOWN = 50


@router.get("/datasets/{name}/analyses")
def runs_page(request: Request, db: Db, dataset: TheDataset, before: UUID | None = None) -> Response:
    last = get_run(db, before) if before else None
    found = list_runs(db, [dataset.name], before=(last.created_at, last.id) if last else None, limit=RUNS_SHOWN + 1)
    answers = {
        kind.name: next(iter(list_runs(db, [dataset.name], kind=kind.name, state="succeeded", limit=1)), None)
        for kind in all_kinds()
    } | {plans.KIND: None}
    marks = {
        "in_force": plans.id_in_force(db, dataset.name),
        "scenarios": {each.run_id: each.definition.name for each in scenarios.list_scenarios(db, dataset.name)},
    }
    listed = {"runs": found[:RUNS_SHOWN], "more": len(found) > RUNS_SHOWN}
    return page(request, "runs", dataset=dataset, answers=answers, **listed, **marks)


@router.get("/datasets/{name}/new-run")
def run_form(
    request: Request, db: Db, key: Visitor, dataset: TheDataset, kind: str = "safety_stock", like: UUID | None = None
) -> Response:
    """`like` fills the form from an earlier run, without its planning day if that would hide newer data."""
    key.require("write")
    if like is None:
        return _form_page(request, db, dataset, kind, plans.starting_parameters(db, dataset.name, kind))
    earlier = run_for(db, key, like)
    renewed = {"as_of": None} if earlier.dataset_version != dataset.version else {}
    return _form_page(request, db, dataset, earlier.kind, earlier.parameters | renewed)


@router.post("/datasets/{name}/new-run")
def start_run(
    request: Request, service: TheService, key: Visitor, dataset: TheDataset, form: Posted, kind: str
) -> Response:
    key.require("write")
    chosen = kind_named(kind)
    values = forms.form_of(chosen.parameters).read(form, "")
    try:
        run = submit(service, Submission(dataset.name, kind, chosen.parse(values), key.name))
    except (InputError, ConflictError, QueueFullError) as error:
        return _form_page(request, service.db, dataset, kind, values, error)
    return go_to(f"/runs/{run.id}")


@router.get("/runs/{id}/progress")
def run_progress(run: TheRun) -> Response:
    return JSONResponse({"state": run.state, "progress": run.progress})


@router.post("/runs/{id}/cancel")
def cancel_run_page(service: TheService, key: Visitor, run: TheRun, form: Posted) -> Response:
    key.require("write")
    cancel(service, run.id)
    return go_to(f"/runs/{run.id}")


def _form_page(
    request: Request,
    db: Engine,
    dataset: Dataset,
    name: str,
    values: dict[str, Any],
    error: InputError | ConflictError | QueueFullError | None = None,
) -> Response:
    kind, earlier = kind_named(name), list_runs(db, [dataset.name], state="succeeded")
    return page(
        request,
        "run_form",
        status_of(error) if error else 200,
        dataset=dataset,
        kind=kind,
        kinds=all_kinds(),
        form=forms.form_of(kind.parameters),
        values=values,
        refusal=error,
        faults=error.faults if isinstance(error, InputError) else (),
        bases=[run for run in earlier if kind_named(run.kind).sets_levels],
    )
