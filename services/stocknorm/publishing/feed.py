"""The recommendations in the order in which they last moved.

A row that moves goes to the end. So a reader that goes on from where it stopped meets every stock point that has moved
since, with its latest levels, whatever was published while it read.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import polars as pl
from sqlalchemy import Connection, Engine, exists, select

from stocknorm.errors import ConflictError
from stocknorm.publishing.audit import made_by_publication
from stocknorm.publishing.models import Recommendation
from stocknorm.store.database import snapshot
from stocknorm.store.datasets import require_version
from stocknorm.store.listing import matching
from stocknorm.store.publishing_schema import changes, publications, recommendations
from stocknorm.store.rows import select_frame

_PUBLISHED_AT = select(publications.c.created_at).where(made_by_publication(recommendations)).scalar_subquery()
"""Not a join, with which Postgres may sort all the rows for every page."""
_DERIVED = {"removed": recommendations.c.safety_stock.is_(None), "changed_at": _PUBLISHED_AT}
_COLUMNS = [
    _DERIVED[name].label(name) if name in _DERIVED else recommendations.c[name] for name in Recommendation.model_fields
]


class Position(NamedTuple):
    """How far a reader has come."""

    sequence: int
    """The last change that it has read."""
    started: int
    """The last change there was when it began. It never knew the stock points that were removed by then."""
    publication: int
    published_at: datetime | None
    """With `publication`, tells this history from that of another dataset, or one that a backup has undone."""


@dataclass(frozen=True)
class Page:
    rows: pl.DataFrame
    """With the fields of `Recommendation`."""
    end: Position
    has_more: bool


def latest_position(db: Engine, dataset: str) -> Position:
    """The end of the feed. It is the same for as long as the recommendations are."""
    with db.connect() as connection:
        return _latest(connection, dataset)


def read_feed(
    db: Engine,
    dataset: str,
    since: Position | None = None,
    limit: int | None = None,
    item: str | None = None,
    location: str | None = None,
) -> Page:
    """The recommendations that have moved `since`, removals included; without it, all that there are."""
    with snapshot(db) as connection:
        return read_page(connection, dataset, since, limit, item, location)


def read_page(
    connection: Connection,
    dataset: str,
    since: Position | None = None,
    limit: int | None = None,
    item: str | None = None,
    location: str | None = None,
) -> Page:
    """`read_feed` within a snapshot."""
    latest, rows = _latest(connection, dataset), recommendations.c
    if since is not None:
        _require_same_history(connection, dataset, since)
    after, started = (since.sequence, since.started) if since else (0, latest.sequence)
    query = (
        select(*_COLUMNS, rows.sequence)
        .where(*matching(recommendations, dataset=dataset, item=item, location=location), rows.sequence > after)
        .where(rows.safety_stock.is_not(None) | (rows.sequence > started))
        .order_by(rows.sequence)
    )
    found = select_frame(connection, query if limit is None else query.limit(limit + 1))
    if limit is None or found.height <= limit:
        return Page(found.drop("sequence"), latest, has_more=False)
    end = latest._replace(sequence=found["sequence"][limit - 1], started=started)
    return Page(found.head(limit).drop("sequence"), end, has_more=True)


def _latest(connection: Connection, dataset: str) -> Position:
    last = select(changes.c.sequence, changes.c.publication).filter_by(dataset=dataset)
    if (change := connection.execute(last.order_by(changes.c.sequence.desc()).limit(1)).first()) is None:
        require_version(connection, dataset)
        return Position(0, 0, 0, None)
    made = select(publications.c.created_at).filter_by(dataset=dataset, number=change.publication)
    return Position(change.sequence, 0, change.publication, connection.scalar(made))


def _require_same_history(connection: Connection, dataset: str, since: Position) -> None:
    seen = select(publications).filter_by(dataset=dataset, number=since.publication, created_at=since.published_at)
    if since.sequence and not connection.scalar(select(exists(seen))):
        raise ConflictError(
            "The cursor is from another history: another dataset's, or this one's before it was deleted or brought "
            "back from a backup. Pull all the recommendations again, without a cursor."
        )
