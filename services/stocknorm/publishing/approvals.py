"""Changes that wait for a person's approval."""

from typing import Literal

import polars as pl
from sqlalchemy import Connection, Double, Engine, delete, func, select, tuple_

from stocknorm.errors import ConflictError
from stocknorm.publishing.audit import made_by_publication, read_publication
from stocknorm.publishing.ledger import Entry, record, record_as_is
from stocknorm.publishing.models import DecisionRequest, Proposal, Publication
from stocknorm.store.database import snapshot
from stocknorm.store.datasets import lock_dataset, require_version
from stocknorm.store.listing import matching
from stocknorm.store.publishing_schema import KEY, overrides, proposals, publications
from stocknorm.store.rows import copy_frame, select_frame

_UNPRICED = 1.0
"""Sorts after every change of value, as those count negative."""


def list_proposals(
    db: Engine,
    dataset: str,
    publication: int | None = None,
    offset: int = 0,
    limit: int = 100,
    *,
    item: str | None = None,
    location: str | None = None,
    after: tuple[float, str, str] | None = None,
) -> tuple[list[Proposal], int]:
    """A page of what waits, the largest change of value first, and the number of all. `after` is a `place_of`."""
    wanted = matching(proposals, dataset=dataset, publication=publication, item=item, location=location)
    place = func.coalesce(-func.abs(proposals.c.value_change, type_=Double), _UNPRICED), *proposals.c[KEY]
    cause = select(publications.c.reason).where(made_by_publication(proposals)).scalar_subquery().label("cause")
    query = select(proposals, cause).where(*wanted).order_by(*place).offset(offset).limit(limit)
    with snapshot(db) as connection:
        require_version(connection, dataset)
        found = connection.execute(query.where(tuple_(*place) > after) if after else query).all()
        total = connection.execute(select(func.count()).where(*wanted)).scalar_one()
    return [Proposal(**row._mapping) for row in found], total


def place_of(proposal: Proposal) -> tuple[float, str, str]:
    """Where it stands in the list. Unlike an offset, this holds when those before it are decided."""
    rank = _UNPRICED if proposal.value_change is None else -abs(proposal.value_change)
    return rank, proposal.item, proposal.location


def decide(
    db: Engine, dataset: str, number: int, action: Literal["approve", "reject"], decision: DecisionRequest, author: str
) -> Publication:
    """Decide on the proposals of one publication. Naming it keeps anyone from approving figures they have not seen."""
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        read_publication(connection, dataset, number)
        waiting = select_frame(connection, select(proposals).filter_by(dataset=dataset, publication=number))
        chosen = _chosen(waiting, decision, number)
        if action == "approve":
            _refuse_overrides_in_old_units(connection, dataset, chosen)
        connection.execute(delete(proposals).filter_by(dataset=dataset, publication=number))
        copy_frame(connection, proposals, waiting.join(chosen, on=KEY, how="anti"))
        entry = Entry(dataset, action, author, decision.note, refers_to=number)
        if action == "reject":
            return record_as_is(connection, entry, chosen)
        return record(connection, entry.moving(chosen["value_change"]), chosen)


def _refuse_overrides_in_old_units(connection: Connection, dataset: str, chosen: pl.DataFrame) -> None:
    """An override's figures would else reach the ERP under the new unit's name."""
    overridden = select_frame(connection, select(*overrides.c[KEY]).filter_by(dataset=dataset))
    for row in chosen.filter(reason="unit_changed").join(overridden, on=KEY, how="semi").iter_rows(named=True):
        raise ConflictError(
            f"The item {row['item']!r} at location {row['location']!r} has an override in {row['previous_unit']}, and "
            f"its unit is now {row['unit']}. End the override, approve, and then set it again in the new unit."
        )


def _chosen(waiting: pl.DataFrame, decision: DecisionRequest, number: int) -> pl.DataFrame:
    cause = f"from publication {number}. It may have been decided, or replaced by a later publication."
    if waiting.is_empty():
        raise ConflictError(f"Nothing waits {cause}")
    if decision.stock_points is None:
        return waiting
    named = pl.DataFrame([point.model_dump() for point in decision.stock_points])
    if strangers := named.join(waiting, on=KEY, how="anti").rows():
        raise ConflictError(f"Nothing waits for item {strangers[0][0]!r} at location {strangers[0][1]!r} {cause}")
    return waiting.join(named, on=KEY, how="semi")
