"""Who is asking, and whether a form comes from one of our own pages."""

import hmac
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData

from stocknorm.errors import ForbiddenError
from stocknorm.runs.records import Run, run_for
from stocknorm.store.datasets import Dataset, get_dataset
from stocknorm.store.keys import Key
from stocknorm.store.sessions import LIFETIMES, session_key
from stocknorm.tables.limits import MAX_FILES
from stocknorm_api.dependencies import Db
from stocknorm_pages.rendering import NotSignedInError

COOKIE = "stocknorm_session"
MAX_FIELDS = 5000


def keep_session(request: Request, response: Response, secret: str) -> Response:
    """Behind a proxy that ends TLS, the browser's `Origin` shows that the cookie can be kept to HTTPS."""
    schemes = request.url.scheme, request.headers.get("x-forwarded-proto", ""), request.headers.get("origin", "")
    secure = any(scheme.startswith("https") for scheme in schemes)
    seconds = int(LIFETIMES["session"].total_seconds())
    response.set_cookie(COOKIE, secret, max_age=seconds, secure=secure, httponly=True, samesite="lax")
    return response


def _visitor(request: Request, db: Db) -> Key:
    secret = request.cookies.get(COOKIE, "")
    if not (secret and (key := session_key(db, secret))):
        raise NotSignedInError
    request.state.key = key
    request.state.csrf_token = hmac.new(secret.encode(), b"form", "sha256").hexdigest()
    return key


Visitor = Annotated[Key, Depends(_visitor)]


async def own_form(request: Request) -> FormData:
    """The form, unless the browser says that another site sent it."""
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise ForbiddenError("This form was sent from another site.")
    return await request.form(max_files=MAX_FILES, max_fields=MAX_FIELDS)


async def signed_form(request: Request, key: Visitor) -> FormData:
    """The form, if it holds the token of the visitor's session."""
    form = await own_form(request)
    if not hmac.compare_digest(text(form, "csrf_token").encode(errors="replace"), request.state.csrf_token.encode()):
        raise ForbiddenError("This form is from an earlier session. Go back, reload the page and try again.")
    return form


def text(form: FormData, name: str) -> str:
    """A field as it was sent; empty if it is missing or a file."""
    value = form.get(name)
    return value if isinstance(value, str) else ""


def _dataset(db: Db, key: Visitor, name: str) -> Dataset:
    key.require("read", name)
    return get_dataset(db, name)


def _run(db: Db, key: Visitor, id: UUID) -> Run:
    return run_for(db, key, id)


Posted = Annotated[FormData, Depends(signed_form)]
TheDataset = Annotated[Dataset, Depends(_dataset)]
"""The dataset in the path, if the visitor may read it."""
TheRun = Annotated[Run, Depends(_run)]
"""The run in the path, if the visitor may read it."""
