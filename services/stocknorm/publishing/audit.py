"""Who changed what, and when."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Engine, Row, Table, select

from stocknorm.errors import NotFoundError
from stocknorm.publishing.models import LevelChange, Publication
from stocknorm.store.datasets import require_version
from stocknorm.store.listing import matching
from stocknorm.store.publishing_schema import changes, proposals, publications


def read_publication(connection: Connection, dataset: str, number: int) -> Publication:
    row = connection.execute(select(publications).filter_by(dataset=dataset, number=number)).first()
    if row is None:
        raise NotFoundError(f"The dataset {dataset!r} has no publication {number}.")
    return Publication(**row._mapping)


def get_publication(db: Engine, dataset: str, number: int) -> Publication:
    with db.connect() as connection:
        return read_publication(connection, dataset, number)


def list_publications(db: Engine, dataset: str, before: int | None = None, limit: int = 100) -> list[Publication]:
    """The newest first, from under the number `before`."""
    query = select(publications).filter_by(dataset=dataset).order_by(publications.c.number.desc()).limit(limit)
    with db.connect() as connection:
        require_version(connection, dataset)
        found = connection.execute(query if before is None else query.where(publications.c.number < before))
        return [Publication(**row._mapping) for row in found]


def held_now(db: Engine, dataset: str) -> Publication | None:
    """The latest held publication of which changes still wait."""
    waits = select(proposals).filter_by(dataset=dataset, publication=publications.c.number).exists()
    query = select(publications).filter_by(dataset=dataset, held=True).order_by(publications.c.number.desc())
    with db.connect() as connection:
        row = connection.execute(query.where(waits).limit(1)).first()
    return Publication(**row._mapping) if row else None


def accepted(connection: Connection, dataset: str) -> Iterator[tuple[Row[Any], bool]]:
    """The publications of runs that stand, the latest first, each with whether a restore went back to it or beyond.

    A held one stands once over half of it is approved. Those that a restore went back over do not.
    """
    acts = select(publications).filter_by(dataset=dataset).order_by(publications.c.number.desc())
    approved, restored = Counter[int](), None
    for act in connection.execute(acts.where(publications.c.action.in_(("publish", "approve", "restore")))).all():
        if restored is not None and act.number > restored:
            continue
        if act.action == "restore":
            restored = act.refers_to
        elif act.action == "approve":
            approved[act.refers_to] += act.added + act.changed + act.removed
        elif not act.held or 2 * approved[act.number] > act.proposed:
            yield act, restored is not None


def list_changes(
    db: Engine,
    dataset: str,
    *,
    item: str | None = None,
    location: str | None = None,
    publication: int | None = None,
    before: int | None = None,
    limit: int = 100,
) -> list[LevelChange]:
    """The newest first, from under the sequence number `before`."""
    query = (
        select(changes, *publications.c["action", "note", "created_by", "created_at"])
        .join(publications, made_by_publication(changes))
        .where(*matching(changes, dataset=dataset, item=item, location=location, publication=publication))
        .order_by(changes.c.sequence.desc())
        .limit(limit)
    )
    with db.connect() as connection:
        require_version(connection, dataset)
        found = connection.execute(query if before is None else query.where(changes.c.sequence < before))
        return [LevelChange(**row._mapping) for row in found]


def made_by_publication(table: Table) -> ColumnElement[bool]:
    return (publications.c.dataset == table.c.dataset) & (publications.c.number == table.c.publication)
