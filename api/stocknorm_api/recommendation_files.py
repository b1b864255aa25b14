"""Work on all of a dataset's recommendations, or on two whole runs. It runs in `Helpers`."""

from pathlib import Path
from uuid import UUID

from sqlalchemy import Engine

from stocknorm.runs.comparison import ComparisonTotals, compare
from stocknorm.runs.publishing.exports import export
from stocknorm.runs.publishing.feed import Position, read_feed
from stocknorm.runs.publishing.layouts import Erp, ExportOptions
from stocknorm.tables.writing import Format, write_table


def recommendations_file(
    db: Engine, file: Path, format: Format, dataset: str, since: Position | None, item: str | None, location: str | None
) -> Position:
    page = read_feed(db, dataset, since, None, item, location)
    file.write_bytes(write_table(page.rows, format, "recommendations"))
    return page.end


def export_file(
    db: Engine, file: Path, format: Format, dataset: str, since: Position | None, erp: Erp, options: ExportOptions
) -> Position:
    rows, end = export(db, dataset, erp, options, since)
    file.write_bytes(write_table(rows, format, erp))
    return end


def comparison_file(db: Engine, file: Path, format: Format, run_id: UUID, base_id: UUID) -> None:
    file.write_bytes(write_table(compare(db, run_id, base_id)[0], format, "comparison"))


def comparison_page(db: Engine, run_id: UUID, base_id: UUID, start: int, count: int) -> tuple[bytes, ComparisonTotals]:
    rows, totals = compare(db, run_id, base_id)
    return write_table(rows.slice(start, count), "json"), totals
