"""Deleting old runs, dataset versions and deliveries. The chunks that they leave behind are collected as garbage."""

import logging
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Engine, Table, delete, exists, select, tuple_

from stocknorm.runs.service import Service
from stocknorm.store.automation_schema import deliveries, schedules
from stocknorm.store.database import database_time
from stocknorm.store.publishing_schema import publications
from stocknorm.store.schema import runs, versions

log = logging.getLogger(__name__)

_BATCH = 500


def apply_retention(service: Service) -> None:
    """Safe to run in any number of processes at once. Foreign keys stand behind the rules for what is published."""
    if not service.settings.retention_days:
        return
    with service.db.connect() as connection:
        cutoff = database_time(connection) - timedelta(days=service.settings.retention_days)
    _delete(service.db, runs, _spent_runs(cutoff))
    _delete(service.db, versions, _spent_versions(cutoff))
    _delete(service.db, deliveries, [deliveries.c.created_at < cutoff, deliveries.c.state != "pending"])


def _spent_runs(cutoff: datetime) -> list[ColumnElement[bool]]:
    """Old, never published, the basis of nothing, and not the dataset's latest result of its kind."""
    other = runs.alias()
    same_kind = other.c.dataset == runs.c.dataset, other.c.kind == runs.c.kind
    has_successor = exists().where(*same_kind, other.c.state == "succeeded", other.c.created_at > runs.c.created_at)
    users = publications.c.run_id, other.c.basis_run, schedules.c.basis_run
    return [
        runs.c.finished_at < cutoff,
        (runs.c.state != "succeeded") | has_successor,
        *(~exists().where(user == runs.c.id) for user in users),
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
