"""The recommendations as an ERP's import file."""

import polars as pl
from sqlalchemy import Engine

from stocknorm.erp.layouts import WHOLE_ITEMS, Erp, lay_out
from stocknorm.erp.writing import ExportOptions
from stocknorm.errors import InputError
from stocknorm.publishing.feed import Position, read_page
from stocknorm.publishing.rules import unit_differs
from stocknorm.store.database import snapshot
from stocknorm.store.datasets import load_table
from stocknorm.store.publishing_schema import KEY, LEVELS

_FROM_THE_START = Position(0, 0, 0, None)
"""Unlike no position at all, it gives the removals too."""


def export(
    db: Engine, dataset: str, erp: Erp, options: ExportOptions, since: Position | None = None
) -> tuple[pl.DataFrame, Position]:
    """The rows of the file, for all stock points or those that have moved `since`, and where the next one begins."""
    if erp == "erpnext_reorder" and options.location is not None:
        raise InputError("This import replaces all of an item's warehouses, so it cannot be limited to a location.")
    with snapshot(db) as connection:
        page = read_page(connection, dataset, since or _FROM_THE_START, location=options.location)
        rows = _settled(page.rows, options)
        if since and erp in WHOLE_ITEMS:
            everything = read_page(connection, dataset, _FROM_THE_START, location=options.location).rows
            rows = _settled(everything, options).join(rows, on="item", how="semi")
    tables = _Stored(db, dataset)
    # A file has no units, so levels in a unit that the item no longer has wait for the new ones.
    rows = rows.join(tables["items"].select(*KEY, listed_unit="unit"), on=KEY, how="left")
    return lay_out(erp, rows.filter(~unit_differs("listed_")).select(*KEY, *LEVELS), tables, options), page.end


class _Stored(dict[str, pl.DataFrame]):
    """A dataset's tables, each loaded when it is first asked for."""

    def __init__(self, db: Engine, dataset: str) -> None:
        self._db, self._dataset = db, dataset

    def __missing__(self, name: str) -> pl.DataFrame:
        return self.setdefault(name, load_table(self._db, self._dataset, name))


def _settled(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The levels, with removals left out or at zero."""
    wanted = rows if options.removed == "zero" else rows.filter(removed=False)
    return wanted.select(*KEY, "unit", *(pl.when("removed").then(0.0).otherwise(name).alias(name) for name in LEVELS))
