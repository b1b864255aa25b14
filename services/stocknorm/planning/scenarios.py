"""Named what-ifs: the plan's run again, on the same data, with one thing changed."""

from typing import Any, get_args

from sqlalchemy import Engine, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from stocknorm.errors import ConflictError, InputError, NotFoundError
from stocknorm.methods.safety_stock import KIND
from stocknorm.planning.models import Measure, Scenario, ScenarioRequest
from stocknorm.planning.plans import run_in_force
from stocknorm.runs.records import Run
from stocknorm.runs.service import Service
from stocknorm.runs.submission import Submission, enqueue
from stocknorm.store.datasets import load_table
from stocknorm.store.schema import runs, scenarios

MOST_SCENARIOS = 12
_FIGURES = ("safety_stock_value", "annual_holding_cost", "fill_rate", "customer_fill_rate")


def list_scenarios(db: Engine, dataset: str) -> list[Scenario]:
    """In the order in which they were first made."""
    try:
        plan_run = run_in_force(db, dataset).id
    except ConflictError:
        plan_run = None
    base = select(runs.c.summary).where(runs.c.id == scenarios.c.base_run_id).correlate(scenarios).scalar_subquery()
    own = runs.alias()
    query = select(scenarios, *own.c["state", "error", "summary"], base.label("base"))
    query = query.outerjoin(own, own.c.id == scenarios.c.run_id).where(scenarios.c.dataset == dataset)
    with db.connect() as connection:
        found = connection.execute(query.order_by(scenarios.c.created_at, scenarios.c.name)).all()
    return [_described(row, row.base_run_id != plan_run) for row in found]


def save_scenario(service: Service, dataset: str, request: ScenarioRequest, author: str) -> Scenario:
    """Start its run, in place of any scenario of that name."""
    db, base = service.db, run_in_force(service.db, dataset)
    if request.supplier and request.supplier not in suppliers(db, base):
        raise InputError(f"No receipt names the supplier {request.supplier!r}.")
    others = [each for each in list_scenarios(db, dataset) if each.definition.name != request.name]
    if len(others) >= MOST_SCENARIOS:
        raise ConflictError(f"A dataset keeps {MOST_SCENARIOS} scenarios. Remove one first.")
    submission = Submission(
        dataset, KIND.name, KIND.parse(_changed(base.parameters, request)), author, base.dataset_version
    )
    with db.begin() as connection:
        run = enqueue(connection, submission, service.settings.max_queued_runs)
        row = {"definition": request.model_dump(), "run_id": run.id, "base_run_id": base.id, "created_by": author}
        adding = insert(scenarios).values(dataset=dataset, name=request.name, created_at=func.clock_timestamp(), **row)
        connection.execute(adding.on_conflict_do_update(constraint=scenarios.primary_key, set_=row))
    service.announce([run.id])
    return next(each for each in list_scenarios(db, dataset) if each.definition.name == request.name)


def delete_scenario(db: Engine, dataset: str, name: str) -> None:
    with db.begin() as connection:
        if not connection.execute(delete(scenarios).filter_by(dataset=dataset, name=name)).rowcount:
            raise NotFoundError(f"There is no scenario {name!r}.")


def scenario_of(db: Engine, run: Run) -> str | None:
    """The name of the scenario that a run was made for."""
    with db.connect() as connection:
        name: str | None = connection.scalar(select(scenarios.c.name).filter_by(dataset=run.dataset, run_id=run.id))
    return name


def suppliers(db: Engine, run: Run) -> list[str]:
    return (
        load_table(db, run.dataset, "receipts", run.dataset_version)["supplier"].drop_nulls().unique().sort().to_list()
    )


def _changed(parameters: dict[str, Any], request: ScenarioRequest) -> dict[str, Any]:
    what_if, target = list(parameters.get("what_if", [])), parameters["target"]
    if request.delay_days:
        what_if.append({"supplier": request.supplier or None, "delay_days": request.delay_days})
    if request.demand_factor is not None:
        what_if.append({"demand_factor": request.demand_factor})
    if request.target:
        usual = target["type"] if target["type"] in get_args(Measure) else "service_level"
        target = {"type": request.target_type or usual, "value": request.target}
    return parameters | {"what_if": what_if, "target": target}


def _described(row: Any, outdated: bool) -> Scenario:
    figures = {name: (row.summary or {}).get(name) for name in _FIGURES}
    ours, theirs = figures["safety_stock_value"], (row.base or {}).get("safety_stock_value")
    change = None if ours is None or theirs is None else ours - theirs
    return Scenario(**row._mapping, outdated=outdated, value_change=change, **figures)
