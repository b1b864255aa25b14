"""One stock point's course under a finished run's levels, quick enough to draw on a page."""

from dataclasses import replace
from typing import Any

import polars as pl

from stocknorm.methods.execution import conform, execute
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.simulation import KIND, TRACE
from stocknorm.methods.simulation.fits import job_on, shared_values
from stocknorm.methods.simulation.policies import is_plain_auto, kind_of


def trace_of(job: Job[Any], result: Result, item: str, location: str = "", periods: int | None = None) -> pl.DataFrame:
    """The `trace` table of one replication, by default a year long; empty if the stock point has no levels.

    It reuses the job's network and the result's fit, and draws only the demand that reaches this stock point.
    Of echelon norms it follows the local part. A result that cannot be a policy raises `InputError`.
    """
    if kind_of(result) == "echelon":
        local = result.tables["norms"].rename({"local_order_up_to": "reorder_point"})
        items = local.with_columns(target_service_level=None, fill_rate=pl.lit(None, pl.Float64))
        result = replace(result, tables={"items": items}, parameters={})
    chosen = [{"item": item, "location": location}]
    asked: dict[str, Any] = {
        "policy": {"source": "run"},
        "items": chosen,
        "trace": chosen,
        "periods": periods,
        "replications": 1,
    }
    asked |= {"distribution": _distribution(result.parameters), "use_substitutes": False}
    parameters = KIND.parse(shared_values(job.network.parameters) | asked)
    tables = execute(KIND, job_on(job.network, job.tables, parameters, result)).tables
    return tables.get("trace", conform(pl.DataFrame(), TRACE))


def _distribution(parameters: dict[str, Any]) -> str:
    """The run's own, unless that is `auto` and would have to be fitted anew."""
    chosen: str = parameters.get("distribution", "gamma")
    return chosen if chosen != "auto" or is_plain_auto(parameters) else "gamma"
