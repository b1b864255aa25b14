"""Did it work? The levels of a past publication, and the demand that has come since."""

from datetime import date, timedelta
from functools import lru_cache
from uuid import UUID

import polars as pl
from sqlalchemy import Engine, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from stocknorm.errors import NotFoundError
from stocknorm.history.steps import read_timeline
from stocknorm.parameters import Parameters
from stocknorm.planning.models import Outcome, PastPlan
from stocknorm.planning.trial import as_it_came, outcome_of
from stocknorm.points.stock_points import KEY
from stocknorm.publishing.audit import accepted
from stocknorm.runs.records import get_run
from stocknorm.runs.results import result_table
from stocknorm.store.datasets import get_version, load_tables
from stocknorm.store.frames import read_frame
from stocknorm.store.publishing_schema import changes, publications
from stocknorm.store.rows import select_unordered
from stocknorm.store.schema import runs

USUAL_AGE = timedelta(weeks=13)
MOST_CHOICES = 400


def outcome(db: Engine, dataset: str, publication: int | None = None) -> Outcome:
    """By default of the publication that is nearest to a quarter old."""
    version = get_version(db, dataset).number
    as_of = runs.c.summary["as_of"].as_string().label("as_of")
    query = select(publications.c.number, runs.c.id, as_of).join(runs, runs.c.id == publications.c.run_id)
    query = query.where(publications.c.dataset == dataset, runs.c.kind == "safety_stock")
    with db.connect() as connection:
        approved = [act.number for act, _ in accepted(connection, dataset) if act.held]
        took_effect = ~publications.c.held | publications.c.number.in_(approved)
        past = connection.execute(query.where(took_effect).order_by(publications.c.number)).all()
    until = _end_of_history(db, past[-1].id, version) if past else date.min
    plans = {row.number: PastPlan(publication=row.number, as_of=row.as_of) for row in past}
    latest_of_each_day = {plan.as_of: plan for plan in plans.values() if plan.as_of < until}
    choices = sorted(latest_of_each_day.values(), key=lambda plan: -plan.publication)[:MOST_CHOICES]
    if publication is not None and publication not in plans:
        raise NotFoundError(f"Publication {publication} is not one of a safety_stock run that is still kept.")
    if not choices:
        return Outcome(choices=[])
    chosen = plans[publication] if publication else min(choices, key=lambda plan: abs(until - plan.as_of - USUAL_AGE))
    run_id = next(row.id for row in past if row.number == chosen.publication)
    found = _tried(db, run_id, version, _last_act_before_the_next_run(db, dataset, chosen.publication))
    return found.model_copy(update={"choices": choices, "chosen": chosen})


@lru_cache(maxsize=8)
def _end_of_history(db: Engine, run_id: UUID, version: int) -> date:
    """In the periods of that run."""
    run = get_run(db, run_id)
    tables, parameters = as_it_came(load_tables(db, run.dataset, version), run.parameters)
    return read_timeline(tables, Parameters(**parameters)).calendar.as_of


def _last_act_before_the_next_run(db: Engine, dataset: str, publication: int) -> int:
    numbers = publications.c.number
    following = select(func.min(numbers) - 1).filter_by(dataset=dataset, action="publish").where(numbers > publication)
    latest = select(func.max(numbers)).filter_by(dataset=dataset)
    with db.connect() as connection:
        return int(connection.scalar(following) or connection.scalar(latest) or publication)


@lru_cache(maxsize=8)
def _tried(db: Engine, run_id: UUID, version: int, publication: int) -> Outcome:
    """With the levels that were in force after `publication`, approvals and overrides included."""
    run = get_run(db, run_id)
    history = select(*changes.c[*KEY, "reorder_point", "order_quantity"]).filter_by(dataset=run.dataset)
    latest = history.where(changes.c.publication <= publication).ext(distinct_on(*changes.c[*KEY]))
    with db.connect() as connection:
        levels = select_unordered(connection, latest.order_by(*changes.c[*KEY], changes.c.sequence.desc()))
    results = read_frame(db, result_table(db, run, "items")).drop("order_quantity")
    rows = results.rename({"reorder_point": "planned_reorder_point"}).join(levels, on=KEY)
    since = date.fromisoformat((run.summary or {})["as_of"])
    in_force = rows.filter(pl.col("reorder_point").is_not_null())
    return outcome_of(in_force, load_tables(db, run.dataset, version), run.parameters, since)
