"""Noticing that something which should have happened has not, and saying so once."""

import logging
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Engine, exists, false, func, select, update

from stocknorm.automation.events import ScheduleEvent, StaleData, StaleEvent
from stocknorm.automation.schedules.records import read_schedule
from stocknorm.publishing.audit import made_by_publication
from stocknorm.runs.service import Service
from stocknorm.settings import Settings
from stocknorm.store.automation_schema import schedules
from stocknorm.store.database import database_time
from stocknorm.store.outbox import emit
from stocknorm.store.publishing_schema import proposals, publications
from stocknorm.store.schema import datasets

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Troubles:
    """How many things call for a person now."""

    held_publications: int
    waiting_proposals: int
    stale_datasets: int
    failing_schedules: int
    overdue_schedules: int


def count_troubles(db: Engine, settings: Settings) -> Troubles:
    """From the database alone, so that it holds while no scheduler runs."""
    later = publications.alias()
    is_followed = exists().where(later.c.dataset == publications.c.dataset, later.c.number > publications.c.number)
    is_waiting = exists().where(made_by_publication(proposals)) | ~is_followed
    counted = (
        select(func.count()).where(publications.c.held, is_waiting),
        select(func.count()).select_from(proposals),
        select(func.count()).select_from(datasets).where(_is_stale(settings)),
        select(func.count()).where(schedules.c.last_error.is_not(None), schedules.c.next_at.is_not(None)),
        select(func.count()).where(_is_overdue(settings)),
    )
    with db.connect() as connection:
        return Troubles(*connection.execute(select(*(query.scalar_subquery() for query in counted))).one())


def tell_of_stale_data(service: Service) -> None:
    """Safe to run in any number of processes at once. New data arms it again."""
    untold = select(datasets.c.name).where(~datasets.c.told_stale, _is_stale(service.settings))
    free = untold.with_for_update(key_share=True, skip_locked=True).correlate(None)
    telling = update(datasets).where(datasets.c.name.in_(free)).values(told_stale=True)
    with service.db.begin() as connection:
        for name, version, fed_at in connection.execute(
            telling.returning(*datasets.c["name", "version", "fed_at"])
        ).all():
            log.warning("The dataset %s has had no new data since %s", name, fed_at)
            stale = StaleData(dataset=name, version=version, fed_at=fed_at)
            emit(connection, name, StaleEvent(timestamp=database_time(connection), data=stale))


def tell_of_missed_firings(service: Service) -> None:
    """No scheduler ran at the time, or the schedule's last run has still not ended."""
    untold = select(schedules.c.id).where(
        _is_overdue(service.settings), schedules.c.missed_at.is_distinct_from(schedules.c.next_at)
    )
    free = untold.with_for_update(skip_locked=True).correlate(None)
    telling = update(schedules).where(schedules.c.id.in_(free)).values(missed_at=schedules.c.next_at)
    with service.db.begin() as connection:
        for schedule_id in connection.scalars(telling.returning(schedules.c.id)).all():
            log.warning("The schedule %s did not fire in time", schedule_id)
            tell_of_schedule(connection, schedule_id, "schedule.missed")


def tell_of_schedule(
    connection: Connection, schedule_id: UUID, what: Literal["schedule.failed", "schedule.missed"]
) -> None:
    schedule = read_schedule(connection, schedule_id)
    emit(connection, schedule.dataset, ScheduleEvent(type=what, timestamp=database_time(connection), data=schedule))


def _is_overdue(settings: Settings) -> ColumnElement[bool]:
    return schedules.c.next_at < func.now() - timedelta(seconds=settings.schedule_grace_seconds)


def _is_stale(settings: Settings) -> ColumnElement[bool]:
    """By the clock where a policy gives the hours. Else only once a schedule has fired on old data, which leaves
    trials, and data that is sent and run once a month, in peace."""
    hours = datasets.c.policy["stale_after_hours"].as_float()
    by_the_clock = func.extract("epoch", func.now() - datasets.c.fed_at) > 3600 * hours
    fired_on_old_data = exists().where(
        schedules.c.dataset == datasets.c.name,
        schedules.c.next_at.is_not(None),
        schedules.c.last_fired_at > datasets.c.fed_at + timedelta(hours=settings.stale_hours),
    )
    return func.coalesce(by_the_clock, fired_on_old_data if settings.stale_hours else false())
