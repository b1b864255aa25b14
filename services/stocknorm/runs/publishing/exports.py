"""The recommendations as an ERP's import file."""

import polars as pl
from sqlalchemy import Engine

from stocknorm.errors import InputError
from stocknorm.runs.publishing.feed import Position, read_page
from stocknorm.runs.publishing.layouts import WHOLE_ITEMS, Erp, ExportOptions, lay_out
from stocknorm.store.publishing_schema import KEY, LEVELS
from stocknorm.store.rows import snapshot, stored_table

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
        rows = page.rows if options.removed == "zero" else page.rows.filter(removed=False)
        if since and erp in WHOLE_ITEMS:
            everything = read_page(connection, dataset, _FROM_THE_START, location=options.location).rows
            siblings = everything.join(rows, on="item", how="semi")
            rows = siblings if options.removed == "zero" else siblings.filter(removed=False)
    zeroed = rows.with_columns(pl.when("removed").then(0.0).otherwise(name).alias(name) for name in LEVELS)
    items = stored_table(db, dataset, "items").select(*KEY, "erp_id", "source_location", "current_safety_stock")
    made = pl.col("item").is_in(stored_table(db, dataset, "bom")["parent"].implode())
    return lay_out(erp, zeroed.join(items, on=KEY, how="left").with_columns(made=made), options), page.end
