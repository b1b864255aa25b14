"""Saving and taking back edits. Each makes a version of the dataset."""

from collections.abc import Callable
from datetime import date

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import NotFoundError
from stocknorm.planning.models import Edit, EditDraft, EditKey, EditRequest
from stocknorm.store.datasets import RowCounts, add_version, get_version, load_table, locked_version
from stocknorm.store.differences import count_changes, fingerprints
from stocknorm.store.patches import write_whole
from stocknorm.store.uploads import Written
from stocknorm.tables.catalog import EDITS, TABLES


def list_edits(db: Engine, dataset: str, item: str | None = None, location: str = "") -> list[Edit]:
    """The latest first. With an item, also those that concern all items."""
    edits = load_table(db, dataset, "edits")
    if item is not None:
        own = (pl.col("item") == item) & (pl.col("location") == location)
        edits = edits.filter(own | ((pl.col("item") == "") & pl.col("location").is_in(["", location])))
    return [Edit(**row) for row in edits.reverse().to_dicts()]


def save_edit(db: Engine, dataset: str, edit: EditRequest, author: str) -> Written:
    require_stock_point(db, dataset, edit)
    return change_table(db, dataset, "edits", author, lambda edits: with_edit(edits, edit, edit.reason, author))


def remove_edit(db: Engine, dataset: str, key: EditKey, author: str) -> Written:
    def without(edits: pl.DataFrame) -> pl.DataFrame:
        if edits.filter(_is(key)).is_empty():
            raise NotFoundError("There is no such edit. Someone may have taken it back already.")
        return edits.filter(~_is(key))

    return change_table(db, dataset, "edits", author, without)


def with_edit(edits: pl.DataFrame, edit: EditDraft, reason: str = "", author: str = "") -> pl.DataFrame:
    row = edit.model_dump() | {"reason": reason.strip(), "author": author, "made_on": date.today()}
    return pl.concat([edits.filter(~_is(edit)), pl.DataFrame([row], EDITS.schema)])


def require_stock_point(db: Engine, dataset: str, edit: EditKey) -> None:
    version = get_version(db, dataset)
    listing = load_table(db, dataset, "items" if "items" in version.tables else "demand", version.number)
    if edit.item and listing.filter(item=edit.item, location=edit.location).is_empty():
        bom = load_table(db, dataset, "bom", version.number)
        if "items" in version.tables or edit.item not in pl.concat([bom["parent"], bom["component"]]):
            raise NotFoundError(f"The dataset has no item {edit.item!r} at location {edit.location!r}.")


def change_table(
    db: Engine, dataset: str, name: str, author: str, change: Callable[[pl.DataFrame], pl.DataFrame]
) -> Written:
    """Rewrite a small table. If another write to it comes between, the change is made again on top of that."""
    table = TABLES[name]
    while True:
        base = get_version(db, dataset)
        before = load_table(db, dataset, name, base.number)
        after = change(before)
        counts: RowCounts = count_changes(fingerprints(table, before), fingerprints(table, after))
        stored = {name: write_whole(db, table, after)} if after.height else {}
        with db.begin() as connection:
            current = locked_version(connection, dataset)
            if current.tables.get(name) == base.tables.get(name):
                others = {other: kept for other, kept in current.tables.items() if other != name}
                number = add_version(connection, current, others | stored, author, {name: counts})
                return Written(dataset=dataset, version=number, changed=number != current.number, dry_run=False)


def _is(key: EditKey) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.lit(getattr(key, name))) for name in EDITS.key)
