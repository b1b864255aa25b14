"""Running and explaining a kind: the one path that the library, the command line and the workers share."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from stocknorm.errors import InputError, NotFoundError
from stocknorm.inventory.progress import Progress
from stocknorm.methods.explain_network import history_periods, orders_of
from stocknorm.methods.explanation import Correction, Explanation
from stocknorm.methods.kind import LEVELS, Job, Kind, Result
from stocknorm.tables.schema import Table

EARLIER_RULES = "An earlier release made this run, by simpler rules. Some inputs shown may differ from those it used."


def execute(kind: Kind[Any], job: Job[Any], progress: Progress | None = None) -> Result:
    kind.require(list(job.tables))
    if job.parameters.basis_run() and job.basis is None:
        raise InputError("These parameters build on an earlier run, whose result was not given.")
    result = kind.engine.run(job, progress or (lambda share: None))
    if "corrections" not in result.tables:
        result = replace(result, tables={**result.tables, "corrections": job.network.corrections.frame()})
    return conformed(kind, result)


def conformed(kind: Kind[Any], result: Result) -> Result:
    """The result with each table as its kind declares it."""
    tables = {name: conform(result.tables[name], table) for name, table in kind.tables.items() if name in result.tables}
    return replace(result, tables=tables)


def conform(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The declared columns in order. One that is missing, NaN or infinite is null."""
    absent = [pl.repeat(None, pl.len()).alias(name) for name in table.schema if name not in frame.columns]
    typed = frame.with_columns(absent).select(pl.col(name).cast(dtype) for name, dtype in table.schema.items())
    return typed.with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)))


def levels_of(kind: Kind[Any], result: Result) -> pl.DataFrame:
    """The stock levels that a result sets, as `LEVELS`."""
    if kind.engine.levels is None:
        raise InputError(f"A {kind.name} run sets no stock levels.")
    return conform(kind.engine.levels(result), LEVELS).drop_nulls("safety_stock")


def explain_item(kind: Kind[Any], job: Job[Any], result: Result, item: str, location: str = "") -> Explanation:
    """Explain one stock point of a result. For one that got no row, its warnings say why."""
    warnings = result.tables["warnings"].filter(pl.col("item") == item, pl.col("location") == location)
    corrections = result.tables.get("corrections")
    job = _as_stored(job.uncorrected, result.tables[kind.results[0].name]) if corrections is None else job
    explanation = kind.engine.explain(job, result, item, location)
    if explanation is None:
        if warnings.is_empty():
            raise NotFoundError(_not_found(result.tables[kind.results[0].name], item, location))
        explanation = Explanation(item=item, location=location, headline=f"{item} has no result: see its warnings.")
    if (point := job.network.points.find(item, location)) is not None:
        explanation.periods = explanation.periods or history_periods(job.network, point)
        explanation.orders = orders_of(job.network, point)
    if corrections is None:
        explanation.notes.append(EARLIER_RULES)
    else:
        its_own = (pl.col("item") == item) & (pl.col("location") == location)
        shared = (pl.col("item") == "") & pl.col("location").is_in(["", location])
        explanation.corrections = [Correction(**row) for row in corrections.filter(its_own | shared).to_dicts()]
    explanation.warnings = [f"{code}: {message}" for code, message in warnings.select("code", "message").rows()]
    return explanation


def _as_stored(job: Job[Any], rows: pl.DataFrame) -> Job[Any]:
    """The job with the lead times that an earlier release's result shows, since it measured them by other rules."""
    network = job.network
    lead = network.lead
    if "lead_time_sd_days" in rows:
        rows = rows.join(network.points.frame.select("item", "location", "point"), on=["item", "location"])
        days, sd = (network.points.spread(rows, name) for name in ("lead_time_days", "lead_time_sd_days"))
        own = days - (lead.days - lead.own_days)
        lead = replace(lead, days=days, sd_days=sd, own_days=own, measured=lead.measured & (days == lead.days))
    return job.on(replace(network, lead=lead, coming_share=np.ones(len(lead.days))))


def _not_found(rows: pl.DataFrame, item: str, location: str) -> str:
    elsewhere = rows.filter(pl.col("item") == item).get_column("location", default=pl.Series()).unique().sort()
    hint = f" It has one at: {', '.join(map(repr, elsewhere))}." if len(elsewhere) else ""
    return f"The run has no result for item {item!r} at location {location!r}.{hint}"
