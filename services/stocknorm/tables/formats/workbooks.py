"""Spreadsheet workbooks.

The parser lays a sheet out as a full rectangle and aborts its process when that does not fit, which two far-apart
cells or one damaged length can bring about. So it runs in a child process (`workbook_child`) with bounded memory.
"""

import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from stocknorm.errors import InputError, LimitError
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import TOP_ROWS, Sheet, exact_text, numbered
from stocknorm.tables.options import ReadOptions

_CHILD = Path(__file__).with_name("workbook_child.py")
_TOO_LARGE = (
    f"The workbook is damaged or too large: its sheets may span {limits.MAX_SHEET_CELLS:,} cells in all. Delete stray"
    " cells far below or beside the table, or save it as CSV."
)


def workbook_sheets(file: str, data: bytes, format: str, options: ReadOptions) -> list[Sheet]:
    """The sheets that hold anything. A lone one goes by the name of its `file`, if that is known."""
    sheets = []
    with zipfile.ZipFile(io.BytesIO(_parse(data))) as parsed:
        for index, name in enumerate(json.loads(parsed.read("names"))):
            text, numbers = (pl.read_ipc(parsed.read(f"{index}.{part}")) for part in ("text", "numbers"))
            limits.within("columns", text.width, limits.MAX_COLUMNS)
            top = text.head(max(TOP_ROWS, (options.header_row or 0) + 1)).fill_null("").rows()
            sheets.append(Sheet(name, format, top, partial(_body, text, numbers), is_alone=False))
    return [replace(sheets[0], name=file or sheets[0].name, is_alone=True)] if len(sheets) == 1 else sheets


def _parse(data: bytes) -> bytes:
    bounds = (limits.MAX_SHEET_CELLS, limits.MAX_FILES, limits.WORKBOOK_MEMORY_BYTES)
    command = [sys.executable, "-P", str(_CHILD), *map(str, bounds)]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=limits.CHILD_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise LimitError(f"The workbook was not read in {limits.CHILD_SECONDS} seconds. Save it as CSV.") from None
    if child.returncode == 0:
        return child.stdout
    cause = child.stderr.decode(errors="replace").strip()
    if child.returncode != 1 or "MemoryError" in cause:
        raise LimitError(_TOO_LARGE)
    remedy = "Open it in a spreadsheet, and save it again as XLSX or CSV without a password."
    raise InputError(f"The workbook is damaged or has a password ({cause.splitlines()[-1][:200]}). {remedy}")


def _body(text: pl.DataFrame, numbers: pl.DataFrame, header_row: int, wanted: Collection[int]) -> pl.DataFrame:
    """The parser's text for a number is rounded, so columns of numbers take the stored values."""
    columns = text.slice(header_row).get_columns()
    for position in wanted:
        written, stored = columns[position], numbers.to_series(position).slice(header_row)
        is_number = stored.is_not_null() & ~written.is_in(["true", "false"])
        mixed = pl.when(is_number).then(exact_text(pl.lit(stored))).otherwise(written)
        columns[position] = stored if is_number.sum() == written.count() else pl.select(mixed).to_series()
    return numbered(pl.DataFrame([column.alias(str(at)) for at, column in enumerate(columns)]), header_row + 1)
