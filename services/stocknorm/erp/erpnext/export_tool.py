"""The layout of Frappe's Data Export tool: notes, then rows of doctypes, labels and field names, and four more."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from stocknorm.tables.formats.sheet import ROW, Sheet

_ROWS_ABOUT_FIELDS = 4


def without_notes(sheet: Sheet) -> Sheet:
    """The sheet with one row of headers, which name a child table's fields as the Report view does."""
    starts = [
        at for at, cells in enumerate(sheet.top) if len(cells) > 2 and cells[0].endswith(":") and cells[1] == "name"
    ]
    if not starts or starts[0] < 2:
        return sheet
    at, headers, child = starts[0], [""], ""
    doctypes = [*sheet.top[at - 2], *[""] * len(sheet.top[at])]
    for position, name in enumerate(sheet.top[at][1:], 1):
        child = doctypes[position + 1] if name == "~" else child
        headers.append("" if name == "~" else f"{name} ({child})" if child else name)

    def body(header_row: int, numbers: Collection[int]) -> pl.DataFrame:
        rows = sheet.body(header_row, ()).filter(pl.col(ROW) > header_row + _ROWS_ABOUT_FIELDS)
        ids = [str(position) for position, name in enumerate(sheet.top[at]) if name == "name"]
        return rows.with_columns(pl.col(ids).str.replace('^"(.*)"$', "${1}"))

    return replace(sheet, top=[*[[]] * at, headers], body=body)
