"""Who changed what, and when."""

from sqlalchemy import ColumnElement, Connection, Engine, Table, select

from stocknorm.errors import NotFoundError
from stocknorm.publishing.models import LevelChange, Publication
from stocknorm.store.datasets import require_version
from stocknorm.store.listing import matching
from stocknorm.store.publishing_schema import changes, publications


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
    """The latest run's publication, if it is held and no one has decided on it or gone back since."""
    acts = select(publications).filter_by(dataset=dataset).where(publications.c.action.not_like("%override"))
    with db.connect() as connection:
        row = connection.execute(acts.order_by(publications.c.number.desc()).limit(1)).first()
    return Publication(**row._mapping) if row and row.held else None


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
