"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from stocknorm import __version__
from stocknorm.runs.service import Service
from stocknorm_api import jobs, routers
from stocknorm_api.dependencies import BEARER, refuse_broken_text, refuse_stray_parameters
from stocknorm_api.description import finish_description
from stocknorm_api.helpers import Helpers
from stocknorm_api.metrics import Metrics
from stocknorm_api.middleware import Admitting, Observing
from stocknorm_api.problems import answer_with_problems, documented
from stocknorm_api.transfers import remove_leftovers

DESCRIPTION = """Safety stock for manufacturers.

Upload items, bills of materials and history to a **dataset**, start a **run** on it, and pull its **results**.
Every error is an RFC 9457 problem document.
"""


def create_api(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="stocknorm",
        version=__version__,
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=_lifespan,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    app.state.service = service
    app.state.metrics = Metrics(service)
    app.state.bulk_helpers = Helpers(service, seconds=3600)
    app.state.quick_helpers = Helpers(service, seconds=300)
    app.state.stopping = False

    guards = [Depends(BEARER), Depends(refuse_stray_parameters), Depends(refuse_broken_text)]
    for router in routers.V1:
        app.include_router(router, prefix="/v1", dependencies=guards, responses=documented(401, 403, 404, 422, 503))
    for router in routers.OPEN:
        app.include_router(router)
    answer_with_problems(app)
    app.add_middleware(Admitting, service=service)
    app.add_middleware(Observing, metrics=app.state.metrics)
    finish_description(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    remove_leftovers()
    app.state.bulk_helpers.warm_up(jobs.__name__)
    yield
    app.state.bulk_helpers.close()
    app.state.quick_helpers.close()
