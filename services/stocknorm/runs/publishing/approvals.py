"""Changes that wait for a person's approval."""

from typing import Literal

import polars as pl
from sqlalchemy import Engine, delete, func, select

from stocknorm.errors import ConflictError
from stocknorm.runs.publishing.audit import matching, read_publication
from stocknorm.runs.publishing.ledger import Entry, record, record_as_is
from stocknorm.runs.publishing.models import Decision, Proposal, Publication
from stocknorm.store.datasets import lock_dataset, require_version
from stocknorm.store.publishing_schema import KEY, proposals
from stocknorm.store.rows import copy_frame, select_frame, snapshot


def list_proposals(
    db: Engine, dataset: str, publication: int | None = None, offset: int = 0, limit: int = 100
) -> tuple[list[Proposal], int]:
    """A page of what waits, the largest change of value first, and the number of all."""
    wanted = matching(proposals, dataset=dataset, publication=publication)
    order = func.abs(proposals.c.value_change).desc().nulls_last(), *proposals.c[KEY]
    with snapshot(db) as connection:
        require_version(connection, dataset)
        found = connection.execute(select(proposals).where(*wanted).order_by(*order).offset(offset).limit(limit)).all()
        total = connection.execute(select(func.count()).where(*wanted)).scalar_one()
    return [Proposal(**row._mapping) for row in found], total


def decide(
    db: Engine, dataset: str, number: int, action: Literal["approve", "reject"], decision: Decision, author: str
) -> Publication:
    """Decide on the proposals of one publication. Naming it keeps anyone from approving figures they have not seen."""
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        read_publication(connection, dataset, number)
        waiting = select_frame(connection, select(proposals).filter_by(dataset=dataset, publication=number))
        chosen = _chosen(waiting, decision, number)
        connection.execute(delete(proposals).filter_by(dataset=dataset, publication=number))
        copy_frame(connection, proposals, waiting.join(chosen, on=KEY, how="anti"))
        entry = Entry(dataset, action, author, decision.note, refers_to=number)
        return record(connection, entry, chosen) if action == "approve" else record_as_is(connection, entry, chosen)


def _chosen(waiting: pl.DataFrame, decision: Decision, number: int) -> pl.DataFrame:
    cause = f"from publication {number}. It may have been decided, or replaced by a later publication."
    if waiting.is_empty():
        raise ConflictError(f"Nothing waits {cause}")
    if decision.stock_points is None:
        return waiting
    named = pl.DataFrame([point.model_dump() for point in decision.stock_points])
    if strangers := named.join(waiting, on=KEY, how="anti").rows():
        raise ConflictError(f"Nothing waits for item {strangers[0][0]!r} at location {strangers[0][1]!r} {cause}")
    return waiting.join(named, on=KEY, how="semi")
