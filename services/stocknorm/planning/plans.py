"""A dataset's standing plan: one schedule of safety stock runs that publishes, and that can also be run by hand."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, select, update

from stocknorm.automation.schedules import records
from stocknorm.automation.schedules.records import SUBMITTER, Schedule
from stocknorm.errors import ConflictError, InputError, NotFoundError
from stocknorm.methods.registry import kind_named
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.planning.models import PlanSettings, StandingPlan
from stocknorm.publishing.audit import accepted
from stocknorm.publishing.models import ChangeSize, PublishPolicy
from stocknorm.runs.records import ACTIVE, Run, read_run
from stocknorm.runs.results import load_items
from stocknorm.runs.service import Service
from stocknorm.runs.submission import Submission, enqueue
from stocknorm.store.automation_schema import schedules
from stocknorm.store.datasets import get_dataset, load_table
from stocknorm.store.schema import datasets, runs

KIND = "safety_stock"
FIRST_TARGET = 0.98
MOST_LINKED = 50_000
"""Past this many items with links, the customers' fill rate is refused, and a plan starts with each item's own."""
LARGE_SHARE = 0.005
"""A change is large, to start with, from this share of the value of today's safety stock."""
_NIGHTLY = "0 2 * * *"


def get_plan(db: Engine, dataset: str) -> StandingPlan:
    currency = get_dataset(db, dataset).currency
    with db.connect() as connection:
        schedule, run = _schedule(connection, dataset), _run_in_force(connection, dataset)
    if schedule is None:
        suggested = PlanSettings(parameters=_first_parameters(db, dataset, run), limits=first_limits(db, dataset))
        settings = suggested.model_copy(update={"currency": currency})
        return StandingPlan(dataset=dataset, settings=settings, schedule_id=None, run_id=run and run.id)
    settings = PlanSettings(
        parameters=SafetyStockParameters(**schedule.parameters),
        limits=schedule.publish or PublishPolicy(),
        cron=schedule.cron if schedule.enabled else None,
        time_zone=schedule.time_zone,
        currency=currency,
    )
    state = schedule.model_dump(include={"next_at", "last_run_id", "last_error"})
    return StandingPlan(dataset=dataset, settings=settings, schedule_id=schedule.id, run_id=run and run.id, **state)


def set_plan(db: Engine, dataset: str, settings: PlanSettings, author: str) -> StandingPlan:
    if settings.parameters.what_if:
        raise InputError("A plan takes no what_if. Try it as a scenario.")
    times = settings.cron or _NIGHTLY, settings.time_zone
    plan = records.Plan(dataset, KIND, settings.parameters, *times, settings.limits, enabled=bool(settings.cron))
    with db.connect() as connection:
        known = connection.scalar(select(datasets.c.plan_schedule).filter_by(name=dataset))
        schedule = _schedule(connection, dataset)
    if schedule:
        saved = records.replace_schedule(db, schedule.id, _keeping(plan, schedule), author)
    else:
        saved = records.create_schedule(db, plan, author)
    naming = update(datasets).filter_by(name=dataset).values(plan_schedule=saved.id, currency=settings.currency.strip())
    with db.begin() as connection:
        is_ours = connection.execute(naming.where(datasets.c.plan_schedule.is_not_distinct_from(known))).rowcount
    if not is_ours:
        records.delete_schedule(db, saved.id)
        raise ConflictError("Someone else has just saved this plan. Look at it again.")
    return get_plan(db, dataset)


def run_plan(service: Service, dataset: str, author: str) -> Run:
    """Run the plan now, and publish it under its limits. While a run of it is under way, that is the answer."""
    plan = get_plan(service.db, dataset)
    if plan.schedule_id is None:
        plan = set_plan(service.db, dataset, plan.settings, author)
    with service.db.begin() as connection:
        # The dataset before the schedule, as a firing takes them.
        connection.execute(select(datasets.c.name).filter_by(name=dataset).with_for_update(read=True, key_share=True))
        last = connection.scalar(select(schedules.c.last_run_id).filter_by(id=plan.schedule_id).with_for_update())
        if last and connection.scalar(select(runs.c.state).filter_by(id=last)) in ACTIVE:
            return read_run(connection, last)
        submission = Submission(dataset, KIND, plan.settings.parameters, SUBMITTER + author)
        run = enqueue(connection, submission, service.settings.max_queued_runs)
        connection.execute(update(schedules).filter_by(id=plan.schedule_id).values(last_run_id=run.id, last_error=None))
    service.announce([run.id])
    return run


def id_in_force(db: Engine, dataset: str) -> UUID | None:
    with db.connect() as connection:
        run = _run_in_force(connection, dataset)
    return run.id if run else None


def run_in_force(db: Engine, dataset: str) -> Run:
    get_dataset(db, dataset)
    with db.connect() as connection:
        if run := _run_in_force(connection, dataset):
            return run
    raise ConflictError("No plan is in force yet. Run the plan, or publish a safety_stock run.")


def starting_parameters(db: Engine, dataset: str, kind: str) -> dict[str, Any]:
    """What an analysis starts from: the plan's target, or as the levels to test, those of the plan in force."""
    plan = get_plan(db, dataset)
    if kind == KIND:
        return {"target": plan.settings.parameters.target.model_dump()}
    if plan.run_id and "policy" in kind_named(kind).parameters.model_fields:
        return {"policy": {"source": "run", "run": str(plan.run_id), "name": "the plan"}}
    return {}


def first_limits(db: Engine, dataset: str) -> PublishPolicy:
    """Large changes wait. An item without a cost passes any limit of money, so a plant without costs gets a share."""
    items = load_items(db, dataset)
    if 2 * items["unit_cost"].count() <= items.height:
        return PublishPolicy(approve_over=ChangeSize(percent=50))
    today = float((items["current_safety_stock"] * items["unit_cost"]).sum())
    return PublishPolicy(approve_over=ChangeSize(value=max(float(f"{LARGE_SHARE * today:.1g}"), 1000)))


def _first_parameters(db: Engine, dataset: str, run: Run | None) -> SafetyStockParameters:
    """Those of a run that was published by hand, so that taking up the plan moves nothing by itself."""
    if run:
        return SafetyStockParameters(**run.parameters | {"as_of": None, "what_if": []})
    sizes = {table.name: table.rows for table in get_dataset(db, dataset).tables}
    is_large = sizes.get("items", 0) > MOST_LINKED and (
        "bom" in sizes or load_table(db, dataset, "items")["source_location"].count()
    )
    target: Any = {"type": "fill_rate" if is_large else "customer_fill_rate", "value": FIRST_TARGET}
    return SafetyStockParameters(target=target)


def _keeping(plan: records.Plan, schedule: Schedule) -> records.Plan:
    """With what a schedule has beyond a plan's settings left as it is."""
    ours = {"dataset", "kind", "parameters", "cron", "time_zone", "publish", "enabled"}
    return replace(plan, **{name: getattr(schedule, name) for name in vars(plan).keys() - ours})


def _schedule(connection: Connection, dataset: str) -> Schedule | None:
    """None too if it was deleted, or replaced by one that is no plan of this dataset."""
    if (schedule_id := connection.scalar(select(datasets.c.plan_schedule).filter_by(name=dataset))) is None:
        return None
    try:
        schedule = records.read_schedule(connection, schedule_id)
    except NotFoundError:
        return None
    return schedule if (schedule.dataset, schedule.kind) == (dataset, KIND) else None


def _run_in_force(connection: Connection, dataset: str) -> Run | None:
    for publication, _ in accepted(connection, dataset):
        if connection.scalar(select(runs.c.kind).filter_by(id=publication.run_id)) == KIND:
            return read_run(connection, publication.run_id)
    return None
