"""Small tables in, an answer out, nothing stored."""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from stocknorm_api import jobs
from stocknorm_api.dependencies import Quick
from stocknorm_api.kinds import AnyCalculation, AnyCalculationRequest
from stocknorm_api.problems import documented

router = APIRouter(tags=["runs"])

_EXAMPLE = {
    "kind": "safety_stock",
    "tables": {
        "items": [{"item": "A-100", "lead_time_days": 14, "demand_mean": 100, "demand_sd": 30, "demand_period": "week"}]
    },
    "explain": [{"item": "A-100"}],
}


@router.post("/calculations", response_model=AnyCalculation, responses=documented(400, 413, 415))
async def calculate(helpers: Quick, body: Annotated[AnyCalculationRequest, Body(examples=[_EXAMPLE])]) -> Response:
    """Run a kind on a few rows and answer at once. Any key may."""
    tables = {name: rows for name, rows in body.tables if rows}
    explain = [(point.item, point.location) for point in body.explain]
    reply = await helpers.run(jobs.calculation, body.kind, tables, body.parameters, explain)
    return Response(reply, media_type="application/json")
