"""Deleting old runs, dataset versions, deliveries and syncs. The chunks that they leave are collected as garbage."""

import logging
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Engine, Table, delete, exists, select, tuple_

from stocknorm.runs.service import Service
from stocknorm.store.automation_schema import deliveries, schedules
from stocknorm.store.connection_schema import syncs
from stocknorm.store.database import database_time
from stocknorm.store.publishing_schema import proposals, publications, recommendations
from stocknorm.store.schema import runs, versions

log = logging.getLogger(__name__)

_BATCH = 500


def apply_retention(service: Service) -> None:
    """Safe to run in any number of processes at once."""
    db, settings = service.db, service.settings
    with db.connect() as connection:
        now = database_time(connection)
    is_published = exists().where(publications.c.run_id == runs.c.id)
    if settings.published_retention_days:
        cutoff = now - timedelta(days=settings.published_retention_days)
        _delete(db, runs, [*_spent_runs(cutoff), is_published, *_explaining_nothing(cutoff)])
        of_publication = (
            publications.c.dataset == versions.c.dataset,
            publications.c.dataset_version == versions.c.version,
        )
        _delete(db, versions, [*_spent_versions(cutoff), exists().where(*of_publication)])
    if settings.retention_days:
        cutoff = now - timedelta(days=settings.retention_days)
        _delete(db, runs, [*_spent_runs(cutoff), ~is_published])
        _delete(db, versions, _spent_versions(cutoff))
        _delete(db, deliveries, [deliveries.c.created_at < cutoff, deliveries.c.state != "pending"])
        _delete(db, syncs, [syncs.c.finished_at < cutoff])


def _spent_runs(cutoff: datetime) -> list[ColumnElement[bool]]:
    """Old, the basis of nothing, and not the dataset's latest result of its kind."""
    other = runs.alias()
    same_kind = other.c.dataset == runs.c.dataset, other.c.kind == runs.c.kind
    has_successor = exists().where(*same_kind, other.c.state == "succeeded", other.c.created_at > runs.c.created_at)
    return [
        runs.c.finished_at < cutoff,
        (runs.c.state != "succeeded") | has_successor,
        *(~exists().where(user == runs.c.id) for user in (other.c.basis_run, schedules.c.basis_run)),
    ]


def _explaining_nothing(cutoff: datetime) -> list[ColumnElement[bool]]:
    """Behind no level in force and no proposal, and followed long ago by a publication that was not held.

    So the run that the next publication is judged against stays too.
    """
    later = publications.alias()
    is_followed = exists().where(
        later.c.dataset == publications.c.dataset,
        later.c.number > publications.c.number,
        later.c.action == "publish",
        ~later.c.held,
        later.c.created_at < cutoff,
    )
    return [
        ~exists().where(publications.c.run_id == runs.c.id, ~is_followed),
        *(~exists().where(table.c.run_id == runs.c.id) for table in (recommendations, proposals)),
    ]


def _spent_versions(cutoff: datetime) -> list[ColumnElement[bool]]:
    """Used by no run, and replaced long ago: a version ages from when it stopped being the current one."""
    later = versions.alias()
    replacing = later.c.dataset == versions.c.dataset, later.c.version > versions.c.version
    return [
        exists().where(*replacing, later.c.created_at < cutoff),
        ~exists().where(runs.c.dataset == versions.c.dataset, runs.c.dataset_version == versions.c.version),
    ]


def _delete(db: Engine, table: Table, conditions: list[ColumnElement[bool]]) -> None:
    """In short transactions, passing over the rows that another is about to build on."""
    batch = select(*table.primary_key).where(*conditions).limit(_BATCH).with_for_update(skip_locked=True)
    while True:
        with db.begin() as connection:
            found = [tuple(row) for row in connection.execute(batch)]
            if not found:
                return
            deleting = delete(table).where(tuple_(*table.primary_key).in_(found), *conditions)
            log.info("Retention deleted %d %s", connection.execute(deleting).rowcount, table.name)
