"""Heavy work whose input or output is a file or a finished reply. It runs in `Helpers`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from uuid import UUID

import polars as pl
from pydantic_core import to_json
from sqlalchemy import Engine

from stocknorm.erp.layouts import Erp
from stocknorm.erp.writing import ExportOptions
from stocknorm.network.findings import QualityReport
from stocknorm.parameters import Parameters
from stocknorm.publishing.comparison import ComparisonTotals, compare
from stocknorm.publishing.exports import export
from stocknorm.publishing.feed import Position, read_feed
from stocknorm.runs.calculations import calculate
from stocknorm.store import uploads
from stocknorm.store.datasets import as_declared, load_tables
from stocknorm.store.frames import Stored, read_frame
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm.tables.parsing.faults import bad_rows_file
from stocknorm.tables.writing import Format, write_table


def upload_table(
    db: Engine, upload: uploads.Upload, table: str, file: Path, options: ReadOptions
) -> uploads.TableUpload:
    return uploads.upload_table(db, upload, table, file.read_bytes(), options)


def bad_rows(db: Engine, upload: uploads.Upload, table: str, sent: Path, options: ReadOptions, file: Path) -> None:
    report = upload_table(db, upload, table, sent, options).report
    file.write_bytes(write_table(bad_rows_file([report]), "spreadsheet_csv"))


def upload_workbook(
    db: Engine, upload: uploads.Upload, file: Path, options: DatasetReadOptions
) -> uploads.WorkbookUpload:
    return uploads.upload_workbook(db, upload, file.read_bytes(), options)


def table_file(db: Engine, file: Path, stored: Stored, format: Format, name: str, which: pl.Expr | None = None) -> None:
    rows = read_frame(db, stored) if which is None else _chosen(db, stored, name, which)
    file.write_bytes(write_table(rows, format, name))


def chosen_page(db: Engine, stored: Stored, name: str, which: pl.Expr, start: int, count: int) -> tuple[bytes, int]:
    rows = _chosen(db, stored, name, which)
    return write_table(rows.slice(start, count), "json"), rows.height


def _chosen(db: Engine, stored: Stored, name: str, which: pl.Expr) -> pl.DataFrame:
    return as_declared(read_frame(db, stored), TABLES[name]).filter(which)


def quality(db: Engine, dataset: str, parameters: Parameters, examples: int) -> QualityReport:
    from stocknorm.network.quality import quality_report

    return quality_report(load_tables(db, dataset), parameters, examples)


def calculation(
    db: Engine,
    kind: str,
    tables: Mapping[str, Sequence[Any]],
    parameters: Parameters,
    explain: Sequence[tuple[str, str]],
) -> str:
    result, explanations = calculate(kind, tables, parameters, explain)
    reply = {
        "kind": kind,
        "parameters": result.parameters,
        "summary": result.summary,
        "results": {name: frame.to_dicts() for name, frame in result.tables.items()},
        "explanations": explanations,
    }
    return to_json(reply, inf_nan_mode="null").decode()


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
