"""The headers of every page, and errors as pages."""

import json
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from stocknorm_api.problems import problem_for
from stocknorm_pages import links
from stocknorm_pages.templating import templates

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class NotSignedInError(Exception):
    pass


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    visitor = {name: getattr(request.state, name, None) for name in ("key", "csrf_token")}
    here = {"path": request.url.path, "query": dict(request.query_params)}
    return HTMLResponse(templates.get_template(f"{template}.html").render(visitor | here | values), status)


def go_to(path: str, /, **query: Any) -> RedirectResponse:
    return RedirectResponse(links.link(path, **query), 303)


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_as_page(request: Request) -> Response:
            try:
                response = await handle(request)
            except NotSignedInError:
                wanted = links.link(request.url.path, **request.query_params) if request.method == "GET" else "/"
                response = go_to("/sign-in", next=wanted if wanted != "/" else None)
            except Exception as error:
                problem = json.loads(bytes(problem_for(error).body))
                response = page(request, "problem", problem["status"], problem=problem)
            for name, value in HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        return handle_as_page


def page_router(prefix: str = "") -> APIRouter:
    """Its routes answer errors with a page, and stay out of the OpenAPI description."""
    return APIRouter(prefix=prefix, route_class=_PageRoute, include_in_schema=False)
