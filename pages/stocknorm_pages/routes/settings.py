"""A dataset's settings: its plan, alerts, closures and colleagues."""

from typing import Any, Self
from unicodedata import combining, normalize
from urllib.parse import quote, unquote
from uuid import UUID

import polars as pl
from fastapi import Request, Response
from pydantic import BaseModel, model_validator

from stocknorm.automation.webhooks import mail, subscriptions
from stocknorm.errors import ConflictError, InputError
from stocknorm.planning import colleagues, plans
from stocknorm.planning.edits import change_table
from stocknorm.planning.models import Day, InvitationRequest
from stocknorm.publishing.policy import has_right, require_right
from stocknorm.runs.service import Service
from stocknorm.store.datasets import Dataset, load_table
from stocknorm.store.keys import Key
from stocknorm.tables.catalog import CLOSURES
from stocknorm.tables.fields import Code
from stocknorm_api.dependencies import TheService
from stocknorm_pages import plan_form
from stocknorm_pages.access import Posted, TheDataset, Visitor, text
from stocknorm_pages.forms import parsed
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router("/datasets/{name}/settings")

CLOSURES_SHOWN = 50


class _Closure(BaseModel):
    start: Day
    end: Day
    location: Code = ""
    supplier: Code | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError("The closure ends before it starts")
        return self


@router.get("")
def settings_page(request: Request, service: TheService, key: Visitor, dataset: TheDataset) -> Response:
    return _page(request, service, key, dataset)


@router.post("/plan")
def plan_settings(request: Request, service: TheService, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    db, values = service.db, plan_form.typed(form)
    require_right(db, key, dataset.name, "approve")
    try:
        settings = plan_form.settings_from(values, plans.get_plan(db, dataset.name).settings)
        plans.set_plan(db, dataset.name, settings, key.name)
    except InputError as error:
        return _page(request, service, key, dataset, refusal=error, values=values)
    if "run" not in form:
        return _back(dataset, "saved")
    plans.run_plan(service, dataset.name, key.name)
    return go_to(f"/datasets/{dataset.name}")


@router.post("/alerts")
def alert_settings(request: Request, service: TheService, key: Visitor, dataset: TheDataset, form: Posted) -> Response:
    subscriptions.require_admin(key, dataset.name)
    if "remove" in form:
        webhook = subscriptions.webhook_for(service.db, key, parsed(_Id, {"id": text(form, "remove")}).id)
        subscriptions.delete_webhook(service.db, webhook.id)
        return _back(dataset, "saved")
    wanted = {"url": mail.SCHEME + quote(text(form, "address").strip(), "@,"), "dataset": dataset.name}
    try:
        subscriptions.create_webhook(service, parsed(subscriptions.WebhookRequest, wanted), key.name)
    except InputError as error:
        return _page(request, service, key, dataset, refusal=error)
    return _back(dataset, "saved")


class _Id(BaseModel):
    id: UUID


@router.post("/closures")
def closure_settings(
    request: Request, service: TheService, key: Visitor, dataset: TheDataset, form: Posted
) -> Response:
    key.require("write")
    if "remove" in form:
        require_right(service.db, key, dataset.name, "delete")
    given = {name: value for name in _Closure.model_fields if (value := text(form, name).strip())}
    try:
        closure = pl.DataFrame([parsed(_Closure, given).model_dump()], CLOSURES.schema)
    except InputError as error:
        return _page(request, service, key, dataset, refusal=error)

    def change(closures: pl.DataFrame) -> pl.DataFrame:
        others = closures.join(closure, on=closure.columns, how="anti", nulls_equal=True)
        return others if "remove" in form else pl.concat([others, closure])

    change_table(service.db, dataset.name, "closures", key.name, change)
    return _back(dataset, "saved")


@router.post("/colleagues")
def colleague_settings(
    request: Request, service: TheService, key: Visitor, dataset: TheDataset, form: Posted
) -> Response:
    key.require("admin")
    if "remove" in form:
        colleagues.remove_colleague(service.db, dataset.name, text(form, "remove"))
        return _back(dataset, "saved")
    unaccented = "".join(
        char for char in normalize("NFKD", text(form, "name").replace("ß", "ss")) if not combining(char)
    )
    wanted = {"name": "-".join(unaccented.replace("'", "").split()), "role": text(form, "role")}
    try:
        invitation = colleagues.invite(service.db, dataset.name, parsed(InvitationRequest, wanted))
    except (InputError, ConflictError) as error:
        plain = InputError("A name takes the letters A to Z, digits, dots and dashes.")
        return _page(request, service, key, dataset, refusal=plain if getattr(error, "faults", ()) else error)
    origin = request.headers.get("origin") or str(request.base_url).rstrip("/")
    return _page(request, service, key, dataset, invited=invitation.name, invitation=origin + invitation.path)


def _page(request: Request, service: Service, key: Key, dataset: Dataset, **more: Any) -> Response:
    db, name, is_admin = service.db, dataset.name, key.has_role("admin")
    plan, closures = plans.get_plan(db, name), load_table(db, name, "closures").sort("start", descending=True)
    hooks = subscriptions.list_webhooks(db, [name], None, 100) if is_admin else []
    shown = {
        "plan": plan,
        "values": plan_form.values_of(plan.settings),
        "decides": has_right(db, key, name, "approve"),
        "deletes": has_right(db, key, name, "delete"),
        "closures": closures.head(CLOSURES_SHOWN).to_dicts(),
        "more_closures": closures.height > CLOSURES_SHOWN,
        "alerts": {h.id: unquote(h.url.removeprefix(mail.SCHEME)) for h in hooks if h.url.startswith(mail.SCHEME)},
        "can_mail": service.settings.smtp_url is not None,
        "colleagues": colleagues.list_colleagues(db, name) if is_admin else [],
        "refusal": None,
        "invitation": None,
    }
    return page(request, "settings", 422 if "refusal" in more else 200, dataset=dataset, **shown | more)


def _back(dataset: Dataset, done: str) -> Response:
    return go_to(f"/datasets/{dataset.name}/settings", done=done)
