"""Starting the runs that are due.

One transaction locks a due schedule, submits its run or pull and moves its next time past the present. So a firing
happens once, however many schedulers race or die, and any number of missed firings make one run.
"""

import logging
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, exists, func, select, update

from stocknorm.automation.alarms import tell_of_missed_firings, tell_of_schedule
from stocknorm.automation.schedules.cron import next_firing
from stocknorm.automation.schedules.records import SUBMITTER, start_run
from stocknorm.automation.syncs import SyncOrder, enqueue_sync
from stocknorm.errors import StocknormError
from stocknorm.runs.records import ACTIVE
from stocknorm.runs.service import Service
from stocknorm.store.automation_schema import schedules
from stocknorm.store.connection_schema import syncs
from stocknorm.store.database import database_time
from stocknorm.store.schema import datasets, runs

log = logging.getLogger(__name__)

_IS_DUE = schedules.c.next_at <= func.now()


def fire_due(service: Service) -> None:
    tell_of_missed_firings(service)
    with service.db.connect() as connection:
        due = connection.execute(select(schedules.c.id, schedules.c.dataset).where(_IS_DUE)).all()
    for schedule_id, dataset in due:
        with service.db.begin() as connection:
            started = _fire(connection, schedule_id, dataset)
        if started:
            service.announce([started])


def _fire(connection: Connection, schedule_id: UUID, dataset: str) -> UUID | None:
    # The dataset before the schedule, the order in which a dataset's deletion takes them.
    connection.execute(select(datasets.c.name).filter_by(name=dataset).with_for_update(read=True, key_share=True))
    locking = select(schedules).where(schedules.c.id == schedule_id, _IS_DUE).with_for_update(skip_locked=True)
    schedule = connection.execute(locking).first()
    if schedule is None or _is_active(connection, schedule):
        return None
    now, next_at, run_id, sync_id, error = database_time(connection), None, None, None, None
    try:
        next_at = next_firing(schedule.cron, schedule.time_zone, now)
        if schedule.sync:
            sync_id = enqueue_sync(connection, SyncOrder(dataset, "pull", f"{SUBMITTER}{schedule_id}")).id
        else:
            run_id = start_run(connection, schedule)
    except StocknormError as refusal:
        error = f"The run could not start: {refusal}"
        log.warning("The schedule %s did not start a run: %s", schedule_id, refusal)
    fired = {
        "next_at": next_at,
        "last_fired_at": now,
        "last_run_id": run_id,
        "last_sync_id": sync_id,
        "last_error": error,
    }
    connection.execute(update(schedules).filter_by(id=schedule_id).values(fired))
    if error:
        tell_of_schedule(connection, schedule_id, "schedule.failed")
    return run_id or sync_id


def _is_active(connection: Connection, schedule: Any) -> bool:
    """A schedule stays due while its last firing goes on, so that firings never pile up or end out of order."""
    running = exists().where(runs.c.id == schedule.last_run_id, runs.c.state.in_(ACTIVE))
    syncing = exists().where(syncs.c.id == schedule.last_sync_id, syncs.c.state.in_(ACTIVE))
    return bool(connection.scalar(select(running | syncing)))
