"""Correcting an item on its page: seeing the effect, saving, and taking back."""

from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from stocknorm.errors import InputError, NotFoundError
from stocknorm.planning import edits
from stocknorm.planning.models import EditDraft, EditKey, EditRequest
from stocknorm.store.datasets import get_dataset
from stocknorm.tables.fields import Code
from stocknorm_api import planning_jobs
from stocknorm_api.dependencies import Db, Quick
from stocknorm_pages.access import Posted, TheRun, Visitor, text
from stocknorm_pages.forms import Answers, form_of, parsed
from stocknorm_pages.links import item_page
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router("/runs/{id}/item")


@router.post("/preview")
async def preview_form(
    request: Request, db: Db, helpers: Quick, key: Visitor, run: TheRun, form: Posted, item: Code, location: Code = ""
) -> Response:
    key.require("write")
    preview, refusal = None, None
    try:
        draft = parsed(EditDraft, _values(form))
        preview = await helpers.run(planning_jobs.preview, run, draft, item, location)
    except (InputError, NotFoundError) as error:
        refusal = error
    dataset = await run_in_threadpool(get_dataset, db, run.dataset)
    return page(request, "item_preview", preview=preview, refusal=refusal, currency=dataset.currency)


@router.post("/edit")
def edit_form(db: Db, key: Visitor, run: TheRun, form: Posted, item: Code, location: Code = "") -> Response:
    key.require("write")
    if "remove" in form:
        edits.remove_edit(db, run.dataset, parsed(EditKey, _values(form)), key.name)
    else:
        edit = parsed(EditRequest, _values(form) | {"reason": text(form, "reason")})
        edits.save_edit(db, run.dataset, edit, key.name)
    return go_to(item_page(run.id), item=item, location=location, done="unedited" if "remove" in form else "edited")


def _values(form: Answers) -> dict[str, Any]:
    """Targets are typed in percent. Codes stay as they are, spaces included."""
    values: dict[str, Any] = form_of(EditDraft).read(form, "")
    if values.get("change") in ("service_level", "fill_rate") and isinstance(values.get("value"), float):
        if values["value"] < 1:
            raise InputError("Type the target in percent, such as 98.")
        values["value"] = round(values["value"] / 100, 12)
    return values | {name: str(form.get(name, "")) for name in ("item", "location")}
