"""Probes and metrics. They need no key, and tell nothing of any dataset."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from stocknorm import __version__
from stocknorm.errors import ConflictError
from stocknorm_api.dependencies import TheService
from stocknorm_api.problems import documented
from stocknorm_migrations import require_current

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: Literal["ok", "degraded"] = Field(description="`degraded` while the broker is away: runs wait for it")
    version: str


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """Whether the process answers."""
    return Health(status="ok", version=__version__)


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(503))
def get_readiness(service: TheService) -> Health:
    """Whether requests can be served: the database answers, and is migrated."""
    try:
        require_current(service.db)
    except ConflictError as error:
        raise HTTPException(503, str(error)) from None
    broker_away = service.broker is not None and service.broker.backlog() is None
    return Health(status="degraded" if broker_away else "ok", version=__version__)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Metrics for Prometheus."""
    return Response(request.app.state.metrics.exposition(), media_type=CONTENT_TYPE_LATEST)
