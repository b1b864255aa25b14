"""A write-back: the published levels become the ERP's rules, one record at a time.

It compares before it writes, so it is safe to repeat. What it is about to write is committed first, so that after a
crash its own values are never taken for someone else's.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import polars as pl
from sqlalchemy import Connection, Engine, select
from sqlalchemy.dialects.postgresql import insert

from stocknorm.automation.syncs import Outcome, Sync
from stocknorm.connections import queue
from stocknorm.connections.changes import Levels, RuleChange, in_words, note_changes
from stocknorm.connections.records import ErpConnection
from stocknorm.erp.layouts import rule_rows
from stocknorm.erp.live.connector import Connector, Row, Rule
from stocknorm.erp.live.http import ErpError, KeyRefusedError
from stocknorm.erp.writing import ExportOptions, Minimum
from stocknorm.errors import ConflictError
from stocknorm.inventory.progress import Progress
from stocknorm.publishing.feed import read_feed
from stocknorm.publishing.rules import unit_differs
from stocknorm.store.connection_schema import written_rules
from stocknorm.store.datasets import get_version, load_table
from stocknorm.store.publishing_schema import KEY, LEVELS

_MOST_REFUSALS = 25
"""So many in a row in the same words are about the key's rights, and not about the records."""
Expected = Sequence[Levels | None]


def write_back(
    db: Engine, sync: Sync, link: ErpConnection, connector: Connector, progress: Progress, safe: Callable[[str], str]
) -> None:
    """`safe` makes the ERP's words fit to be stored."""
    if link.pulled_at is None:
        raise ConflictError("Nothing has been pulled from this ERP yet, so its rules of today are not known.")
    rows, skipped = _wanted(db, link, connector)
    with db.connect() as connection:
        known = select(*written_rules.c["item", "place", "expected"]).filter_by(dataset=sync.dataset)
        written = {(item, place): expected for item, place, expected in connection.execute(known)}
    connector.open()
    found = connector.rules()

    expected = {_place(row): written.get(_place(row), [_as_pulled(row, connector)]) for row in rows}

    def judged(row: Row, rule: Rule | None) -> RuleChange:
        wanted = {name: row[name] for name in connector.LEVELS}
        return _judged(row, rule, wanted, expected[_place(row)], sync.overwrite)

    def settle(changes: Sequence[RuleChange]) -> None:
        """From now on our levels are expected where the ERP has them. A conflict stays one, whatever is pulled."""
        after = {
            (c.item, c.place): expected[c.item, c.place] if c.outcome == "conflict" else [c.after]
            for c in changes
            if not sync.dry_run and c.outcome not in ("failed", "skipped")
        }
        with queue.holding(db, sync) as connection:
            note_changes(connection, sync.id, changes)
            _expect(
                connection, sync, {place: levels for place, levels in after.items() if written.get(place) != levels}
            )

    planned = [(row, judged(row, found.get(_place(row)))) for row in rows]
    due = [(row, change) for row, change in planned if _writes(change) and not sync.dry_run]
    settle(skipped + [change for _, change in planned if sync.dry_run or not _writes(change)])
    refusals: list[str | None] = []
    for number, (row, change) in enumerate(due):
        progress(0.1 + 0.9 * number / len(due))
        try:
            # Read again, as a long write-back gives a planner time to change it.
            rule = connector.rules(row["item"]).get(_place(row))
            if _writes(change := judged(row, rule)):
                written[_place(row)] = [change.before, change.after]
                with queue.holding(db, sync) as connection:
                    _expect(connection, sync, {_place(row): written[_place(row)]})
                connector.write(row, rule)
        except KeyRefusedError:
            raise
        except ErpError as error:
            change = change.model_copy(update={"outcome": "failed", "message": safe(str(error))})
        settle([change])
        refusals = [*refusals, change.message] if change.outcome == "failed" else []
        if refusals[-_MOST_REFUSALS:] == [change.message] * _MOST_REFUSALS:
            raise ErpError(f"Stopped after {_MOST_REFUSALS} refusals in a row. {change.message}")
    with queue.holding(db, sync) as connection:
        queue.end_sync(connection, sync.id, "succeeded")


def _wanted(db: Engine, link: ErpConnection, connector: Connector) -> tuple[list[Row], list[RuleChange]]:
    """The rules that the published levels call for, and the stock points that cannot be sent."""
    version = get_version(db, link.dataset).number
    tables = {
        name: load_table(db, link.dataset, name, version)
        for name in ("items", "erp_rules", "bom", "demand", "forecast")
    }
    levels = read_feed(db, link.dataset).rows.filter(removed=False)
    if levels.is_empty():
        raise ConflictError("The dataset has no published levels. Publish a run first.")
    facts = tables["items"].select(
        *KEY, "source_location", listed_unit="unit", is_held=pl.col("stocked") & ~pl.col("phantom")
    )
    kind_of_minimum = (
        pl.when(pl.col("source_location").is_not_null())
        .then(pl.lit(link.minimum_if_transferred or link.minimum))
        .when(pl.col("item").is_in(tables["bom"]["parent"].implode()))
        .then(pl.lit(link.minimum_if_made or link.minimum))
        .otherwise(pl.lit(link.minimum))
    )
    levels = levels.join(facts, on=KEY, how="left").with_columns(kind_of_minimum=kind_of_minimum)
    objection = (
        pl.when(pl.col("is_held").ne_missing(True))
        .then(pl.lit("The stock point is no longer among the stocked items."))
        .when(unit_differs("listed_"))
        .then(pl.lit("The item's unit has changed since its levels were published."))
        .when(pl.col("reorder_point").is_null(), kind_of_minimum="reorder_point")
        .then(pl.lit("No reorder point is published for it."))
    )
    levels = levels.with_columns(objection=objection)
    rows: list[Row] = []
    minimums: tuple[Minimum, ...] = ("reorder_point", "safety_stock")
    for minimum in minimums:
        if (part := levels.filter(pl.col("objection").is_null(), kind_of_minimum=minimum)).height:
            changes = connector.changes(rule_rows(part.select(*KEY, *LEVELS), tables), ExportOptions(minimum=minimum))
            rows += changes.with_columns(pl.col(connector.LEVELS).round(6)).to_dicts()
    skipped = [
        RuleChange(item=item, location=at, place=at, outcome="skipped", before=None, after=None, message=why)
        for item, at, why in levels.drop_nulls("objection").select(*KEY, "objection").rows()
    ]
    return rows, skipped


def _judged(row: Row, rule: Rule | None, wanted: Levels, expected: Expected, overwrite: bool) -> RuleChange:
    now, message = rule.levels if rule else None, rule.note if rule else None
    outcome: Outcome = "unchanged" if _same(now, wanted) else "updated" if rule else "created"
    if outcome != "unchanged" and not any(_same(now, levels) for levels in expected):
        was = next((levels for levels in reversed(expected) if levels), None)
        deed = "deleted" if rule is None else "changed" if was else "made"
        before = f" It had {in_words(was)}." if was else ""
        outcome, message = outcome if overwrite else "conflict", f"Someone has {deed} this rule in the ERP.{before}"
    place = {name: row[name] for name in (*KEY, "place")}
    return RuleChange(**place, outcome=outcome, before=now, after=wanted, message=message)


def _same(one: Levels | None, other: Levels | None) -> bool:
    if one is None or other is None:
        return one is other
    return all(math.isclose(one[name], other[name], abs_tol=1e-7) for name in one)


def _writes(change: RuleChange) -> bool:
    return change.outcome in ("created", "updated")


def _place(row: Row) -> tuple[str, str]:
    return row["item"], row["place"]


def _as_pulled(row: Row, connector: Connector) -> Levels | None:
    return {name: row[f"rule_{name}"] or 0.0 for name in connector.LEVELS} if row["has_rule"] else None


def _expect(connection: Connection, sync: Sync, rules: Mapping[tuple[str, str], Expected]) -> None:
    adding = insert(written_rules)
    noting = adding.on_conflict_do_update(
        index_elements=written_rules.primary_key, set_={"expected": adding.excluded.expected}
    )
    rows = [
        {"dataset": sync.dataset, "item": item, "place": at, "expected": ours} for (item, at), ours in rules.items()
    ]
    if rows:
        connection.execute(noting, rows)
