"""Signing in, with a key or a one-time link, and out."""

import re
from typing import Annotated

from fastapi import Depends, Request, Response
from sqlalchemy import Engine
from starlette.datastructures import FormData

from stocknorm.store import sessions
from stocknorm.store.datasets import list_datasets
from stocknorm.store.keys import authenticate
from stocknorm_api.dependencies import Db
from stocknorm_pages.access import COOKIE, Posted, keep_session, own_form, text
from stocknorm_pages.rendering import go_to, page, page_router

router = page_router()


@router.get("/sign-in")
def sign_in_page(request: Request, db: Db, token: str = "", next: str = "/") -> Response:
    if token and (secret := sessions.redeem_link(db, token)):
        return keep_session(request, go_to(_home(db, secret)), secret)
    if sessions.session_key(db, request.cookies.get(COOKIE, "")):
        return go_to(_own_path(next))
    refusal = "This link has been used, or is over an hour old. Sign in with your key." if token else None
    return page(request, "sign_in", next=next, refusal=refusal)


@router.post("/sign-in")
def sign_in(request: Request, db: Db, form: Annotated[FormData, Depends(own_form)]) -> Response:
    key, next = authenticate(db, text(form, "key").strip()), text(form, "next")
    if key is None:
        return page(request, "sign_in", 403, next=next, refusal="This key is not known, or has been revoked.")
    return keep_session(request, go_to(_own_path(next)), sessions.start_session(db, key.name))


@router.post("/sign-out")
def sign_out(request: Request, db: Db, form: Posted) -> Response:
    sessions.end_session(db, request.cookies[COOKIE])
    response = go_to("/sign-in")
    response.delete_cookie(COOKIE)
    return response


@router.get("/invitation")
def invitation_page(request: Request, db: Db, token: str = "") -> Response:
    """Opening it uses nothing up, as mail programs open links by themselves."""
    return page(request, "invitation", invited=sessions.session_key(db, token, "invitation"), secret=None)


@router.post("/invitation")
def accept_invitation(request: Request, db: Db, form: Annotated[FormData, Depends(own_form)]) -> Response:
    if (accepted := sessions.accept_invitation(db, text(form, "token"))) is None:
        return page(request, "invitation", 403, invited=None, secret=None)
    key, session = accepted
    return keep_session(request, page(request, "invitation", secret=key, home=_home(db, session)), session)


def _home(db: Engine, session: str) -> str:
    """Today, for someone who has just one dataset."""
    key = sessions.session_key(db, session)
    found = list_datasets(db, key.datasets, limit=2) if key else []
    return f"/datasets/{found[0].name}" if len(found) == 1 else "/"


def _own_path(wanted: str) -> str:
    """Browsers take `//host` and its variants for another site, so a letter must follow the first slash."""
    return wanted if re.fullmatch(r"/[a-z][!-~]*", wanted) else "/"
