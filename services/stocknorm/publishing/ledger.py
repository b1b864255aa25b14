"""The one way in which recommendations change: a numbered publication, with a numbered change for each stock point.

The caller holds the dataset's lock until its commit. So numbers become visible in the order in which they were given,
and a reader that has seen change n has no earlier one still to come.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from uuid import UUID

import polars as pl
from sqlalchemy import ARRAY, ColumnElement, Connection, Table, Text, any_, func, literal, select, text
from sqlalchemy.dialects.postgresql import insert

from stocknorm.publishing.events import HeldEvent, PublicationEvent
from stocknorm.publishing.models import Action, Publication, PublishPolicy
from stocknorm.publishing.rules import differs, in_force, prefixed
from stocknorm.store.outbox import emit
from stocknorm.store.publishing_schema import KEY, LEVELS, changes, overrides, publications, recommendations
from stocknorm.store.rows import copy_frame, select_frame

_CALCULATED = tuple(f"calculated_{name}" for name in LEVELS)
_FEW_ITEMS = 10_000
"""For more items than these, reading all of a dataset's rows is quicker than looking each one up."""


@dataclass(frozen=True)
class Entry:
    """Who does what, and why."""

    dataset: str
    action: Action
    created_by: str
    note: str = ""
    run_id: UUID | None = None
    refers_to: int | None = None
    policy: PublishPolicy | None = None
    expires_at: datetime | None = None
    dataset_version: int | None = None
    reason: str | None = None
    """Why the publication is held, if it is."""
    held_back: int = 0
    proposed: int = 0
    kept: int = 0
    value_change: float | None = None
    largest_value_change: float | None = None
    proposed_value_change: float | None = None

    def moving(self, value_changes: pl.Series) -> "Entry":
        """With the money of the changes that it puts in force; none if they have no costs."""
        known = value_changes.drop_nulls()
        if known.is_empty() and len(value_changes):
            return self
        largest = known[known.abs().arg_max() or 0] if len(known) else 0.0
        return replace(self, value_change=float(known.sum()), largest_value_change=largest)


def published_levels(connection: Connection, dataset: str, items: Sequence[str] | None = None) -> pl.DataFrame:
    """The levels that runs have set, beneath any override: at least those of `items`."""
    rows = recommendations.c
    query = select(*rows[KEY], *calculated_columns(recommendations), rows.unit, rows.run_id, rows.overridden)
    wanted = *_rows_of(recommendations, dataset, items), rows.calculated_safety_stock.is_not(None)
    return select_frame(connection, query.where(*wanted))


def calculated_columns(table: Table) -> list[ColumnElement[Any]]:
    return [table.c[f"calculated_{name}"].label(name) for name in LEVELS]


def record(connection: Connection, entry: Entry, levels: pl.DataFrame) -> Publication:
    """Make `levels` the calculated ones of their stock points. One without a safety stock is withdrawn."""
    number, last = (
        _highest(connection, column, entry.dataset) for column in (publications.c.number, changes.c.sequence)
    )
    changed = _changes(connection, entry, levels).with_columns(
        dataset=pl.lit(entry.dataset), publication=number + 1, sequence=pl.int_range(pl.len()) + last + 1
    )
    copy_frame(connection, changes, changed)
    _bring_up_to_date(connection, entry.dataset, last)
    if changed.height > _FEW_ITEMS:
        # The ERP pulls at once. Until it has new statistics, Postgres would sort all the rows for every page.
        for table in (recommendations, changes):
            connection.execute(
                text(f"ANALYZE (SKIP_LOCKED) {table.name} (dataset, sequence, publication, safety_stock)")
            )

    has, had = pl.col("safety_stock").is_not_null(), pl.col("previous_safety_stock").is_not_null()
    counts = changed.filter("moved").select(added=has & ~had, changed=has & had, removed=had & ~has).sum()
    row = vars(entry) | counts.row(0, named=True) | {"policy": entry.policy and entry.policy.model_dump()}
    adding = insert(publications).values(
        number=number + 1, created_at=func.clock_timestamp(), held=bool(entry.reason), **row
    )
    publication = Publication(**connection.execute(adding.returning(publications)).one()._mapping)
    emit(connection, entry.dataset, PublicationEvent(timestamp=publication.created_at, data=publication))
    if publication.held:
        emit(connection, entry.dataset, HeldEvent(timestamp=publication.created_at, data=publication))
    return publication


def record_as_is(connection: Connection, entry: Entry, points: pl.DataFrame) -> Publication:
    """Record an entry on stock points whose calculated levels stay. Their overrides may have changed.

    A `listed_unit` in `points` serves those that have no unit yet.
    """
    published = published_levels(connection, entry.dataset, points["item"].to_list())
    levels = points.select(*KEY, pl.col("^listed_unit$")).join(published, on=KEY, how="left")
    return record(connection, entry, levels.with_columns(pl.coalesce("unit", pl.col("^listed_unit$"))))


def _changes(connection: Connection, entry: Entry, levels: pl.DataFrame) -> pl.DataFrame:
    """The rows that differ in anything, or that a person has acted on. Those for the ERP have `moved`."""
    items = levels["item"].to_list()
    given = select(*overrides.c[*KEY, *LEVELS[:3]]).where(*_rows_of(overrides, entry.dataset, items))
    stored = select(*recommendations.c[*KEY, *LEVELS, *_CALCULATED, "overridden", "unit"])
    before = select_frame(connection, stored.where(*_rows_of(recommendations, entry.dataset, items)))
    after = in_force(levels.select(*KEY, *LEVELS, "run_id", "unit"), select_frame(connection, given))
    both = after.rename({"calculated_run_id": "run_id", "calculated_unit": "unit"})
    both = both.join(prefixed(before, "previous_"), on=KEY, how="left")
    moved = differs("previous_") | (pl.col("overridden") != pl.col("previous_overridden").fill_null(False))
    moved |= pl.col("safety_stock").is_not_null() & pl.col("unit").ne_missing(pl.col("previous_unit"))
    worth_keeping = moved | differs("previous_", _CALCULATED) | (entry.action in ("override", "reject"))
    return both.filter(worth_keeping).with_columns(moved=moved).sort(KEY)


def _bring_up_to_date(connection: Connection, dataset: str, after: int) -> None:
    """Copy the changes past `after` to the recommendations. A row that has not moved keeps its place in the feed."""
    names = recommendations.c.keys()
    for moved in (True, False):
        new = select(*changes.c[tuple(names)]).filter_by(dataset=dataset, moved=moved).where(changes.c.sequence > after)
        if not moved:
            # A first proposal that was rejected must get no row, or the feed would tell of its removal.
            new = new.where(changes.c.safety_stock.is_not(None))
        upsert = insert(recommendations).from_select(names, new)
        untouched = {"dataset", *KEY} | (set() if moved else {"sequence", "publication"})
        updates = {name: upsert.excluded[name] for name in names if name not in untouched}
        connection.execute(upsert.on_conflict_do_update(constraint=recommendations.primary_key, set_=updates))


def _highest(connection: Connection, column: Any, dataset: str) -> int:
    return connection.scalar(select(func.max(column)).where(column.table.c.dataset == dataset)) or 0


def _rows_of(table: Table, dataset: str, items: Sequence[str] | None) -> list[ColumnElement[bool]]:
    if items is None or len(items) > _FEW_ITEMS:
        return [table.c.dataset == dataset]
    return [table.c.dataset == dataset, table.c.item == any_(literal(list(items), ARRAY(Text)))]
