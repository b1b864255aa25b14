"""What a write-back did to each stock point's rule."""

from collections.abc import Sequence
from uuid import UUID

from sqlalchemy import Connection, Engine, func, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from stocknorm.automation.syncs import Outcome, WrittenBack
from stocknorm.store.connection_schema import sync_changes
from stocknorm.store.listing import Record, matching

Levels = dict[str, float]


class RuleChange(Record):
    item: str
    location: str
    place: str
    """The ERP's name for where the rule is."""
    outcome: Outcome
    """In a dry run, what it would be."""
    before: Levels | None
    """The rule's `minimum`, with its `maximum` or `order_quantity`, as found in the ERP. Null if there was none."""
    after: Levels | None
    """The same, as the published levels have them."""
    message: str | None


def in_words(levels: Levels | None) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:,.15g}" for name, value in (levels or {}).items()) or "no rule"


def note_changes(connection: Connection, sync_id: UUID, changes: Sequence[RuleChange]) -> None:
    """What an earlier attempt wrote is found unchanged by the next, and keeps its outcome."""
    adding = insert(sync_changes)
    is_ours = (sync_changes.c.outcome == "created") | (sync_changes.c.outcome == "updated")
    noting = adding.on_conflict_do_update(
        index_elements=sync_changes.primary_key,
        set_={name: adding.excluded[name] for name in RuleChange.model_fields},
        where=~(is_ours & (adding.excluded.outcome == "unchanged")),
    )
    if changes:
        connection.execute(noting, [{"sync_id": sync_id, **change.model_dump()} for change in changes])


def count_outcomes(connection: Connection, sync_id: UUID) -> WrittenBack:
    counting = select(sync_changes.c.outcome, func.count()).filter_by(sync_id=sync_id).group_by(sync_changes.c.outcome)
    return WrittenBack(**{outcome: count for outcome, count in connection.execute(counting)})  # noqa: C416


def list_changes(
    db: Engine,
    sync_id: UUID,
    outcome: Outcome | None = None,
    after: tuple[str, str] | None = None,
    limit: int | None = None,
) -> list[RuleChange]:
    """By item and location."""
    key = sync_changes.c.item, sync_changes.c.location
    query = select(sync_changes).where(*matching(sync_changes, sync_id=sync_id, outcome=outcome))
    query = (query.where(tuple_(*key) > after) if after else query).order_by(*key).limit(limit)
    with db.connect() as connection:
        return [RuleChange(**row._mapping) for row in connection.execute(query)]
