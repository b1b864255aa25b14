"""A planner's own levels for a stock point. They hold, whatever runs say, until they end or expire."""

import polars as pl
from sqlalchemy import ColumnElement, Connection, Engine, and_, delete, func, insert, select, tuple_

from stocknorm.errors import InputError, NotFoundError
from stocknorm.publishing.ledger import Entry, published_levels, record_as_is
from stocknorm.publishing.models import Override, OverrideRequest, Publication
from stocknorm.store.database import database_time, snapshot
from stocknorm.store.datasets import load_table, lock_dataset, require_version
from stocknorm.store.listing import matching
from stocknorm.store.publishing_schema import KEY, overrides, proposals, recommendations

EXPIRY = "(expiry)"
"""Stands in the ledger for the author of an expiry. No key can have this name."""


def set_override(db: Engine, dataset: str, request: OverrideRequest, author: str) -> Publication:
    """Set the override of a stock point, in place of any that it has."""
    point = {"item": request.item, "location": request.location}
    listed = load_table(db, dataset, "items").filter(**point)
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        if request.expires_at and request.expires_at <= database_time(connection):
            raise InputError("The override's expires_at lies in the past.")
        if published_levels(connection, dataset, [request.item]).filter(**point).is_empty():
            if listed.is_empty():
                raise NotFoundError(f"The dataset has no item {request.item!r} at location {request.location!r}.")
            if request.safety_stock is None:
                raise InputError("No run has set levels for this stock point, so its override needs a safety_stock.")
        connection.execute(delete(overrides).filter_by(dataset=dataset, **point))
        connection.execute(insert(overrides).values(dataset=dataset, created_by=author, **request.model_dump()))
        # An overridden stock point is never removed.
        connection.execute(delete(proposals).filter_by(dataset=dataset, safety_stock=None, **point))
        entry = Entry(dataset, "override", author, request.reason, expires_at=request.expires_at)
        unit = pl.lit(listed["unit"].first(), pl.String)
        return record_as_is(connection, entry, pl.DataFrame([point]).with_columns(listed_unit=unit))


def end_override(db: Engine, dataset: str, item: str, location: str, author: str, note: str = "") -> Publication:
    """Go back to the levels that runs have set."""
    which = and_(overrides.c.item == item, overrides.c.location == location)
    with db.begin() as connection:
        if publication := _end(connection, Entry(dataset, "end_override", author, note), which):
            return publication
    raise NotFoundError(f"There is no override for item {item!r} at location {location!r}.")


def expire_overrides(db: Engine) -> None:
    """Safe to run in any number of processes at once."""
    due = overrides.c.expires_at <= func.now()
    with db.connect() as connection:
        datasets = connection.scalars(select(overrides.c.dataset).where(due).distinct()).all()
    for dataset in datasets:
        with db.begin() as connection:
            _end(connection, Entry(dataset, "expire_override", EXPIRY), due)


def list_overrides(
    db: Engine,
    dataset: str,
    item: str | None = None,
    location: str | None = None,
    offset: int = 0,
    limit: int = 100,
    after: tuple[str, str] | None = None,
) -> tuple[list[Override], int]:
    """A page of the overrides in force, by stock point, and the number of all."""
    wanted = matching(overrides, dataset=dataset, item=item, location=location)
    same_point = and_(*(overrides.c[name] == recommendations.c[name] for name in ("dataset", *KEY)))
    query = select(overrides, recommendations.c.calculated_safety_stock).join(recommendations, same_point)
    if after:
        query = query.where(tuple_(*overrides.c[KEY]) > after)
    with snapshot(db) as connection:
        require_version(connection, dataset)
        found = connection.execute(query.where(*wanted).order_by(*overrides.c[KEY]).offset(offset).limit(limit)).all()
        total = connection.execute(select(func.count()).where(*wanted)).scalar_one()
    return [Override(**row._mapping) for row in found], total


def _end(connection: Connection, entry: Entry, which: ColumnElement[bool]) -> Publication | None:
    lock_dataset(connection, entry.dataset)
    ending = delete(overrides).where(overrides.c.dataset == entry.dataset, which).returning(*overrides.c[KEY])
    ended = [row._asdict() for row in connection.execute(ending)]
    return record_as_is(connection, entry, pl.DataFrame(ended)) if ended else None
