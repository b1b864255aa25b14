"""Schedules as their users see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, case, delete, insert, select, update

from stocknorm.automation.schedules.cron import next_firing
from stocknorm.errors import NotFoundError
from stocknorm.methods.registry import kind_named
from stocknorm.parameters import Parameters
from stocknorm.publishing.models import PublishPolicy
from stocknorm.publishing.publish import check_publishable
from stocknorm.runs.records import checked_basis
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


class Schedule(Record):
    id: UUID
    dataset: str
    kind: str
    parameters: dict[str, Any]
    cron: str
    time_zone: str
    publish: PublishPolicy | None
    enabled: bool
    next_at: datetime | None
    last_fired_at: datetime | None
    last_run_id: UUID | None
    last_error: str | None
    """Why the last firing's run did not start, did not succeed, was not published or was held."""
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


def _checked(connection: Connection, plan: Plan) -> dict[str, Any]:
    """The row of a plan. Whatever would fail at night should fail now."""
    next_at = next_firing(plan.cron, plan.time_zone, database_time(connection))
    kind_named(plan.kind).require(list(require_version(connection, plan.dataset).tables))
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
        "next_at": next_at if plan.enabled else None,
    }


def _found(row: Any, schedule_id: UUID) -> Schedule:
    if row is None:
        raise NotFoundError(f"There is no schedule {schedule_id}.")
    return Schedule(**row._mapping)
