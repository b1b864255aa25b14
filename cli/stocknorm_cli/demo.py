"""The example plant as a dataset of today: a plan in force, its past weeks, scenarios and analyses."""

import time
from datetime import date, timedelta

from sqlalchemy import update

from stocknorm.methods.registry import kind_named
from stocknorm.planning import plans, scenarios
from stocknorm.planning.models import PlanSettings, ScenarioRequest
from stocknorm.publishing import approvals, audit
from stocknorm.publishing.models import DecisionRequest
from stocknorm.reading import read_table
from stocknorm.runs.records import ACTIVE, get_run
from stocknorm.runs.service import Service
from stocknorm.runs.submission import Submission, submit
from stocknorm.store.datasets import list_datasets
from stocknorm.store.publishing_schema import publications
from stocknorm.store.schema import runs, versions
from stocknorm.store.uploads import Upload, store_readings

DATASET = "example"
AUTHOR = "(demo)"
WEEKS_AGO = (13, 4, 0)


def load_demo(service: Service) -> None:
    """A second start adds nothing, and leaves changes to the dataset alone."""
    if list_datasets(service.db, [DATASET]):
        return
    from stocknorm.example import DEMO_PLAN, DEMO_RUNS, DEMO_SCENARIOS, example_plant
    from stocknorm.example.moving import as_it_stood, moved_to

    print("Setting up the example plant…", flush=True)
    plant, last_day = moved_to(example_plant(), date.today())
    settings = PlanSettings(**DEMO_PLAN)
    # These runs lie weeks apart, so their levels move further than those of one night may.
    unguarded = settings.model_copy(update={"limits": settings.limits.model_copy(update={"allow_mass_change": True})})
    for weeks in WEEKS_AGO:
        tables = as_it_stood(plant, last_day - timedelta(weeks=weeks)) if weeks else plant
        readings = {name: read_table(name, frame) for name, frame in tables.items()}
        store_readings(service.db, Upload(DATASET, AUTHOR), readings)
        plans.set_plan(service.db, DATASET, unguarded, AUTHOR)
        _run_the_plan(service)
        if weeks:
            _settle(service)
            _backdate(service, timedelta(weeks=weeks - WEEKS_AGO[WEEKS_AGO.index(weeks) + 1]))
    plans.set_plan(service.db, DATASET, settings, AUTHOR)
    for scenario in DEMO_SCENARIOS:
        scenarios.save_scenario(service, DATASET, ScenarioRequest(**scenario), AUTHOR)
    for kind, parameters in DEMO_RUNS:
        parameters = plans.starting_parameters(service.db, DATASET, kind) | parameters
        submit(service, Submission(DATASET, kind, kind_named(kind).parse(parameters), AUTHOR))


def _run_the_plan(service: Service) -> None:
    """Here and now, unless a worker is quicker to take it."""
    from stocknorm.runs.working import work_once

    run = plans.run_plan(service, DATASET, AUTHOR)
    while get_run(service.db, run.id).state in ACTIVE:
        if not work_once(service, AUTHOR, run.id, end_process=lambda: None):
            time.sleep(0.05)


def _settle(service: Service) -> None:
    for latest in audit.list_publications(service.db, DATASET, limit=1):
        if latest.proposed:
            approvals.decide(service.db, DATASET, latest.number, "approve", DecisionRequest(), AUTHOR)


def _backdate(service: Service, age: timedelta) -> None:
    """Make all that the dataset has so far this much older."""
    with service.db.begin() as connection:
        for table in (versions, runs, publications):
            stamps = {
                column: column - age for column in table.c if column.name in ("created_at", "started_at", "finished_at")
            }
            connection.execute(update(table).filter_by(dataset=DATASET).values(stamps))
