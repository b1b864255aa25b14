"""A pull: the ERP's records become the dataset's next version, all of them or none."""

import io
from collections.abc import Mapping

import polars as pl
from sqlalchemy import Engine, func, select, update

from stocknorm.automation.syncs import Pulled, Sync, TablePulled
from stocknorm.connections import queue
from stocknorm.erp.live.connector import Connector
from stocknorm.erp.live.http import ErpError
from stocknorm.erp.live.movements import Movements, pull_movements
from stocknorm.erp.live.tables import tables_of
from stocknorm.inventory.progress import Progress, stage
from stocknorm.store import datasets
from stocknorm.store.connection_schema import connections
from stocknorm.store.datasets import RowCounts, Version
from stocknorm.store.differences import count_changes, fingerprints, stored_fingerprints
from stocknorm.store.frames import Stored
from stocknorm.store.patches import write_whole
from stocknorm.tables.catalog import ITEMS, TABLES
from stocknorm.tables.options import ReadReport

_ALWAYS_THE_ERPS = (*ITEMS.key, "unit", "unit_precision", "erp_id", "erp_location", "current_reorder_point")
Readings = Mapping[str, tuple[pl.DataFrame, ReadReport]]


def pull(db: Engine, sync: Sync, erp: str, connector: Connector, progress: Progress) -> None:
    with db.connect() as connection:
        left = select(*connections.c["movements", "items", "as_of"]).filter_by(dataset=sync.dataset)
        kept_movements, kept_items, as_of = connection.execute(left).one()
    title = connector.open()
    kept = None if kept_movements is None or sync.full else Movements(pl.read_parquet(kept_movements), as_of)
    movements = pull_movements(connector, kept, stage(progress, 0.02, 0.7))
    progress(0.7)
    exports = connector.exports(movements.rows)
    progress(0.85)
    readings = tables_of(erp, exports)
    if "items" not in readings or readings["items"][0].is_empty():
        raise ErpError(f"{connector.TITLE} shows no items. Check the company, and the rights of the key's user.")
    progress(0.95)
    leaving = {"movements": _parquet(movements.rows), "items": _parquet(readings["items"][0]), "as_of": movements.as_of}
    last_items = ITEMS.schema.to_frame() if kept_items is None else pl.read_parquet(kept_items)
    # The slow work is done without a lock, and done again if an upload overtakes it.
    while True:
        base = datasets.get_version(db, sync.dataset)
        staged = _staged(db, base, readings, datasets.as_declared(last_items, ITEMS))
        with queue.holding(db, sync) as connection:
            if datasets.require_version(connection, sync.dataset) != base:
                continue
            tables = base.tables | {name: stored for name, (stored, _) in staged.items()}
            counts = {name: RowCounts(**dict(told)) for name, (_, told) in staged.items()}
            version = datasets.add_version(connection, base, tables, sync.submitted_by, counts)
            noting = update(connections).filter_by(dataset=sync.dataset).values(pulled_at=func.now(), **leaving)
            connection.execute(noting)
            pulled = Pulled(
                erp=title,
                version=version,
                changed=version != base.number,
                delta=movements.is_delta,
                movements_read=movements.read,
                tables=[told for _, told in staged.values()],
            )
            queue.end_sync(connection, sync.id, "succeeded", pulled=pulled.model_dump())
            return


def _staged(
    db: Engine, base: Version, readings: Readings, last_items: pl.DataFrame
) -> dict[str, tuple[Stored, TablePulled]]:
    """Each table as it will be stored. One that holds the same rows as before stays as it is."""
    staged = {}
    for name, (frame, report) in readings.items():
        table, before, notes = TABLES[name], base.tables.get(name), list(report.notes)
        if before is None and frame.is_empty():
            continue
        if before and name in ("items", "demand"):
            stored = datasets.load_table(db, base.dataset, name, base.number)
            frame = (
                _with_own_values(frame, stored, last_items, notes) if name == "items" else _with_one_offs(frame, stored)
            )
        counts = RowCounts(added=frame.height)
        if before:
            counts = count_changes(stored_fingerprints(db, table, before), fingerprints(table, frame))
        told = TablePulled(table=name, rows=frame.height, skipped_rows=report.skipped_rows, notes=notes, **dict(counts))
        staged[name] = before if before and counts == RowCounts() else write_whole(db, table, frame), told
    return staged


def _with_own_values(pulled: pl.DataFrame, stored: pl.DataFrame, last: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A cell that was set here, such as a service level, stays until the ERP's value for it changes."""
    rows = pulled.join(stored, ITEMS.key, "left", suffix="_stored", maintain_order="left")
    rows = rows.join(last, ITEMS.key, "left", suffix="_last", maintain_order="left")

    def merged(name: str) -> pl.Expr:
        is_as_before = pl.col(name).eq_missing(pl.coalesce(f"{name}_last", pl.lit(ITEMS.column(name).default)))
        return pl.coalesce(pl.when(is_as_before).then(f"{name}_stored"), name).alias(name)

    items = rows.select(name if name in _ALWAYS_THE_ERPS else merged(name) for name in pulled.columns)
    if own := [name for name in pulled.columns if not items[name].equals(pulled[name])]:
        notes.append(f"Values that were set here, and not in the ERP, stay in {', '.join(own)}.")
    return items


def _with_one_offs(pulled: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """No ERP knows that a sale will not recur, so that mark stays on its line."""
    is_marked = pl.col("line").is_in(stored.filter(kind="one_off")["line"].implode()) & (pl.col("kind") != "booked")
    return pulled.with_columns(kind=pl.when(is_marked).then(pl.lit("one_off", pulled.schema["kind"])).otherwise("kind"))


def _parquet(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()
