"""Frames as files. Machines get codes exactly; in files for spreadsheets, text never becomes a formula."""

import io
from collections.abc import Mapping
from typing import Literal

import polars as pl
import xlsxwriter

from stocknorm.errors import LimitError
from stocknorm.tables.catalog import table_named

Format = Literal["csv", "spreadsheet_csv", "xlsx", "parquet", "json"]

SHEET_ROWS = 1_048_575
GUARDED = r"'*(?:\s*[=+\-@]|[\t\r\n])"
"""The start of text that a spreadsheet may run (OWASP, CSV injection), behind any apostrophes of its own."""


def write_table(frame: pl.DataFrame, format: Format, name: str = "table") -> bytes:
    """The frame as a file; `name` names the sheet of a workbook.

    `csv` holds every value as it is. `spreadsheet_csv` starts with a byte-order mark, and puts an apostrophe before
    text that starts like a formula. `xlsx` needs no apostrophe, as its cells are typed.
    """
    if format == "xlsx":
        return write_workbook({name: frame})
    file = io.BytesIO()
    if format == "parquet":
        frame.write_parquet(file)
    elif format == "json":
        frame.write_json(file)
    elif format == "csv":
        _plain_text(frame).write_csv(file)
    else:
        guarded = pl.col(pl.String).str.replace(f"^({GUARDED})", "'${1}")
        _plain_text(frame).with_columns(guarded).write_csv(file, include_bom=True, line_terminator="\r\n")
    return file.getvalue()


def write_workbook(frames: Mapping[str, pl.DataFrame]) -> bytes:
    """An XLSX workbook with a sheet for each frame."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, "nan_inf_to_errors": True}) as workbook:
        for name, frame in frames.items():
            _write_sheet(workbook, name, _plain_text(frame))
    return file.getvalue()


def template(name: str, format: Format = "csv") -> bytes:
    """An empty file with the headers of an input table."""
    return write_table(pl.DataFrame(schema=table_named(name).schema), format, name)


def _plain_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Choices as text, and empty text as an empty cell."""
    text = frame.with_columns(pl.selectors.enum().cast(pl.String), pl.selectors.categorical().cast(pl.String))
    return text.with_columns(pl.col(pl.String).replace("", None))


def _write_sheet(workbook: xlsxwriter.Workbook, name: str, frame: pl.DataFrame) -> None:
    if frame.height > SHEET_ROWS:
        raise LimitError(f"A sheet holds {SHEET_ROWS:,} rows and {name} has {frame.height:,}. Ask for CSV or Parquet.")
    sheet = workbook.add_worksheet(name[:31])
    sheet.freeze_panes(1, 0)
    bold = workbook.add_format({"bold": True})
    styles = {pl.String: "@", pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss"}
    for index, (header, dtype) in enumerate(frame.schema.items()):
        style = workbook.add_format({"num_format": styles.get(dtype.base_type(), "General")})
        sheet.set_column(index, index, max(12, len(header) + 2), style)
        sheet.write_string(0, index, header, bold)
    # `write` would take text for a formula or a link.
    writers = [sheet.write_string if dtype == pl.String else sheet.write for dtype in frame.dtypes]
    naive = frame.with_columns(pl.selectors.datetime().dt.replace_time_zone(None))
    for row, values in enumerate(naive.iter_rows(), start=1):
        for index, value in enumerate(values):
            if value is not None:
                writers[index](row, index, value)
