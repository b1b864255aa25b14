"""Schedules as their users see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, case, delete, insert, select, update

from stocknorm.automation.schedules.cron import next_firing
from stocknorm.automation.syncs import require_connection
from stocknorm.errors import InputError, NotFoundError
from stocknorm.methods.registry import kind_named
from stocknorm.parameters import Parameters
from stocknorm.publishing.models import PublishPolicy
from stocknorm.publishing.publish import check_publishable
from stocknorm.runs.records import checked_basis
from stocknorm.runs.submission import Submission, enqueue
from stocknorm.store.automation_schema import schedules
from stocknorm.store.database import database_time
from stocknorm.store.datasets import require_version
from stocknorm.store.keys import Key, Role
from stocknorm.store.listing import Creation, Record, among, newest_first

SUBMITTER = "schedule:"
"""With a schedule's id, the author of its runs and publications. No key can have such a name."""

_COLUMNS = (*schedules.c, schedules.c.next_at.is_not(None).label("enabled"))


@dataclass(frozen=True)
class Plan:
    """What to run, and when."""

    dataset: str
    kind: str
    parameters: Parameters
    cron: str
    time_zone: str
    publish: PublishPolicy | None
    enabled: bool
    sync: bool = False
    write_back: bool = False


class Schedule(Record):
    id: UUID
    dataset: str
    kind: str
    parameters: dict[str, Any]
    cron: str
    time_zone: str
    publish: PublishPolicy | None
    sync: bool
    write_back: bool
    enabled: bool
    next_at: datetime | None
    last_fired_at: datetime | None
    last_run_id: UUID | None
    last_sync_id: UUID | None
    """The last firing's pull, or its write-back once that is asked for."""
    last_error: str | None
    """Why the last firing did not get through its pull, run, publication and write-back."""
    updated_by: str
    created_at: datetime


def create_schedule(db: Engine, plan: Plan, author: str) -> Schedule:
    with db.begin() as connection:
        creating = insert(schedules).values(updated_by=author, **_checked(connection, plan))
        return Schedule(**connection.execute(creating.returning(*_COLUMNS)).one()._mapping)


def replace_schedule(db: Engine, schedule_id: UUID, plan: Plan, author: str) -> Schedule:
    """A firing that is due stays so, unless the times change."""
    with db.begin() as connection:
        values = _checked(connection, plan)
        if plan.enabled:
            same_times = (schedules.c.cron == plan.cron) & (schedules.c.time_zone == plan.time_zone)
            due = schedules.c.next_at
            values["next_at"] = case((same_times & due.is_not(None), due), else_=values["next_at"])
        replacing = update(schedules).filter_by(id=schedule_id).values(updated_by=author, **values)
        return _found(connection.execute(replacing.returning(*_COLUMNS)).first(), schedule_id)


def set_syncing(db: Engine, schedule_id: UUID, sync: bool, write_back: bool, author: str) -> None:
    """Change only whether a schedule pulls first and writes back after."""
    with db.begin() as connection:
        if sync or write_back:
            require_connection(connection, read_schedule(connection, schedule_id).dataset, write_back)
        changed = {"sync": sync, "write_back": write_back, "updated_by": author}
        connection.execute(update(schedules).filter_by(id=schedule_id).values(changed))


def schedule_for(db: Engine, key: Key, schedule_id: UUID, role: Role = "read") -> Schedule:
    """The schedule, if the key has this role on its dataset."""
    key.require(role)
    with db.connect() as connection:
        schedule = read_schedule(connection, schedule_id)
    key.require(role, schedule.dataset)
    return schedule


def read_schedule(connection: Connection, schedule_id: UUID) -> Schedule:
    return _found(connection.execute(select(*_COLUMNS).filter_by(id=schedule_id)).first(), schedule_id)


def list_schedules(db: Engine, datasets: Sequence[str] | None, before: Creation | None, limit: int) -> list[Schedule]:
    query = newest_first(select(*_COLUMNS).where(among(schedules.c.dataset, datasets)), schedules, before, limit)
    with db.connect() as connection:
        return [Schedule(**row._mapping) for row in connection.execute(query)]


def delete_schedule(db: Engine, schedule_id: UUID) -> None:
    with db.begin() as connection:
        connection.execute(delete(schedules).filter_by(id=schedule_id))


def start_run(connection: Connection, schedule: Any) -> UUID:
    """Queue the run of a schedule's row."""
    parameters = kind_named(schedule.kind).parse(schedule.parameters)
    return enqueue(connection, Submission(schedule.dataset, schedule.kind, parameters, f"{SUBMITTER}{schedule.id}")).id


def _checked(connection: Connection, plan: Plan) -> dict[str, Any]:
    """The row of a plan. Whatever would fail at night should fail now."""
    next_at = next_firing(plan.cron, plan.time_zone, database_time(connection))
    tables = list(require_version(connection, plan.dataset).tables)
    if plan.write_back and plan.publish is None:
        raise InputError("Only published levels are written back, so `write_back` needs `publish`.")
    if plan.enabled and (plan.sync or plan.write_back):
        require_connection(connection, plan.dataset, plan.write_back)
    if tables or not plan.sync:
        kind_named(plan.kind).require(tables)
    if plan.publish:
        check_publishable(plan.kind, bool(plan.parameters.what_if), plan.publish)
    return {
        "dataset": plan.dataset,
        "kind": plan.kind,
        "parameters": plan.parameters.model_dump(mode="json"),
        "basis_run": checked_basis(connection, plan.dataset, plan.parameters),
        "cron": plan.cron,
        "time_zone": plan.time_zone,
        "publish": plan.publish and plan.publish.model_dump(),
        "sync": plan.sync,
        "write_back": plan.write_back,
        "next_at": next_at if plan.enabled else None,
    }


def _found(row: Any, schedule_id: UUID) -> Schedule:
    if row is None:
        raise NotFoundError(f"There is no schedule {schedule_id}.")
    return Schedule(**row._mapping)
