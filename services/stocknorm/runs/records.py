"""Runs as their users see them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import BaseModel, ConfigDict
from sqlalchemy import Connection, Engine, func, select, tuple_

from stocknorm.errors import ConflictError, NotFoundError
from stocknorm.store.datasets import TableSize
from stocknorm.store.keys import Key, Role
from stocknorm.store.schema import runs, tasks

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE = ("queued", "running")


class Run(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: UUID
    dataset: str
    dataset_version: int
    kind: str
    state: State
    progress: float
    """The share that is done, from 0 to 1."""
    parameters: dict[str, Any]
    summary: dict[str, Any] | None
    error: str | None
    """Why the run failed."""
    results: list[TableSize]
    """The result tables of a succeeded run."""
    attempts: int
    """The most times that the run, or any one of its parts, was started."""
    product_version: str | None
    """The version of stocknorm that worked out the result."""
    submitted_by: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    def require_success(self) -> None:
        if self.state != "succeeded":
            raise ConflictError(f"The run has no results: its state is {self.state}.")


PROGRESS = func.coalesce(
    select(func.least(func.sum(tasks.c.weight * tasks.c.progress), 1.0))
    .where(tasks.c.run_id == runs.c.id)
    .group_by(tasks.c.run_id)
    .scalar_subquery(),
    runs.c.progress,
)
_RUNS = select(*(runs.c[name] for name in Run.model_fields if name != "progress"), PROGRESS.label("progress"))


def read_run(connection: Connection, run_id: UUID) -> Run:
    row = connection.execute(_RUNS.where(runs.c.id == run_id)).first()
    if row is None:
        raise NotFoundError(f"There is no run {run_id}.")
    return Run(**row._mapping)


def get_run(db: Engine, run_id: UUID) -> Run:
    with db.connect() as connection:
        return read_run(connection, run_id)


def run_for(db: Engine, key: Key, run_id: UUID, role: Role = "read") -> Run:
    """The run, if the key has this role on its dataset."""
    key.require(role)
    run = get_run(db, run_id)
    key.require(role, run.dataset)
    return run


def list_runs(
    db: Engine,
    datasets: Sequence[str] | None = None,
    *,
    kind: str | None = None,
    state: State | None = None,
    before: tuple[datetime, UUID] | None = None,
    limit: int = 100,
) -> list[Run]:
    """Runs, the newest first. `before` is the `created_at` and `id` of the last run of the previous page."""
    query = _RUNS.order_by(runs.c.created_at.desc(), runs.c.id.desc()).limit(limit)
    if datasets is not None:
        query = query.where(runs.c.dataset.in_(datasets))
    if kind:
        query = query.where(runs.c.kind == kind)
    if state:
        query = query.where(runs.c.state == state)
    if before:
        query = query.where(tuple_(runs.c.created_at, runs.c.id) < before)
    with db.connect() as connection:
        return [Run(**row._mapping) for row in connection.execute(query)]
