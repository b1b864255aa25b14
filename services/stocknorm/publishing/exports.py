"""The recommendations as an ERP's import file."""

import polars as pl
from sqlalchemy import Engine

from stocknorm.erp.layouts import WHOLE_ITEMS, Erp, lay_out
from stocknorm.erp.writing import ExportOptions
from stocknorm.errors import InputError
from stocknorm.publishing.feed import Position, read_page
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
    items = load_table(db, dataset, "items")
    if erp in ("erpnext", "erpnext_reorder") and options.location is None:
        today = "current_safety_stock" if erp == "erpnext" else "current_reorder_point"
        rows = pl.concat([rows, _as_today(items, rows, today)], how="diagonal")
    rows = rows.join(items.select(*KEY, "erp_id", "source_location", "current_safety_stock"), on=KEY, how="left")
    made = pl.col("item").is_in(load_table(db, dataset, "bom")["parent"].implode())
    return lay_out(erp, rows.with_columns(made=made), options), page.end


def _settled(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
    """The levels, with removals left out or at zero."""
    wanted = rows if options.removed == "zero" else rows.filter(removed=False)
    return wanted.select(*KEY, *(pl.when("removed").then(0.0).otherwise(name).alias(name) for name in LEVELS))


def _as_today(items: pl.DataFrame, rows: pl.DataFrame, today: str) -> pl.DataFrame:
    """The other locations of the items in `rows`, at the ERP's own level: an item's record would else lose them."""
    others = items.join(rows, on="item", how="semi").join(rows, on=KEY, how="anti").drop_nulls(today)
    return others.select(*KEY, "order_quantity", safety_stock=today, reorder_point=today)
