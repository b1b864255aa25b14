"""Runs as their users see them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import Connection, Engine, func, select

from stocknorm.errors import ConflictError, InputError, NotFoundError
from stocknorm.parameters import Parameters
from stocknorm.store.datasets import TableSize
from stocknorm.store.keys import Key, Role
from stocknorm.store.listing import Creation, Record, among, matching, newest_first
from stocknorm.store.schema import runs, tasks

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE = ("queued", "running")


class Run(Record):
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
    before: Creation | None = None,
    limit: int = 100,
) -> list[Run]:
    """Runs, the newest first."""
    query = _RUNS.where(among(runs.c.dataset, datasets), *matching(runs, kind=kind, state=state))
    with db.connect() as connection:
        return [Run(**row._mapping) for row in connection.execute(newest_first(query, runs, before, limit))]


def checked_basis(connection: Connection, dataset: str, parameters: Parameters) -> UUID | None:
    """The run that the parameters build on, which is kept from deletion until the transaction ends."""
    basis = parameters.basis_run()
    if basis is None:
        return None
    if basis == "given":
        raise InputError("These parameters build on an earlier run: name it by its id.")
    finding = select(runs.c.state).filter_by(id=basis, dataset=dataset)
    state = connection.scalar(finding.with_for_update(read=True, key_share=True))
    if state is None:
        raise InputError(f"The dataset {dataset!r} has no run {basis} to build on.")
    if state != "succeeded":
        raise ConflictError(f"The run {basis} has no results to build on: its state is {state}.")
    return basis
