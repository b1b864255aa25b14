"""Which table a sheet holds, by its name or else by its headers."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from stocknorm.errors import InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.sources import stem
from stocknorm.tables.options import ReadOptions
from stocknorm.tables.parsing.header_rows import lacks_years
from stocknorm.tables.parsing.layout import Layout, find_layout
from stocknorm.tables.parsing.words import key

_TABLE_OF_SHEET = {key(name) + ending: name for name in TABLES for ending in ("", "s")} | {
    "itemmaster": "items",
    "billofmaterials": "bom",
    "demandhistory": "demand",
    "saleshistory": "demand",
}
_ONLY_NAMES = {"item", "location", "description", "unit", "family"}


def table_named_by(name: str) -> str | None:
    return _TABLE_OF_SHEET.get(key(stem(name) or name))


def best_table(sheet: Sheet, options: Mapping[str, ReadOptions], among: Collection[str] = TABLES) -> str | None:
    """The table that the sheet fits best, and on a tie one that its name holds. One that is not `among` those asked
    for counts only if the name holds it."""
    title, fits = key(stem(sheet.name) or sheet.name), {}
    for name in TABLES:
        is_named = key(name).removesuffix("s") in title
        if (name in among or is_named) and (layout := _layout(name, sheet, options)):
            found = len({match.column.name for match in layout.found}) + 2 * (layout.shape != "long")
            fits[name] = found + is_named / 2
    return max(fits, key=fits.__getitem__, default=None)


def holds_master(sheet: Sheet, options: Mapping[str, ReadOptions]) -> bool:
    """Whether the sheet says something of its items that a run can use, such as their lead times."""
    layout = _layout("items", sheet, options)
    return bool(layout and {match.column.name for match in layout.found} - _ONLY_NAMES)


def holds_periods(sheet: Sheet, options: Mapping[str, ReadOptions]) -> bool:
    """Whether the sheet has a column a period beside its items, be it without their years."""
    with suppress(InputError):
        layout = find_layout(TABLES["demand"], sheet, options["demand"])
        return layout.shape == "period_columns" or ("item" not in layout.missing and lacks_years(layout.headers))
    return False


def _layout(table: str, sheet: Sheet, options: Mapping[str, ReadOptions]) -> Layout | None:
    with suppress(InputError):
        if not (layout := find_layout(TABLES[table], sheet, options[table])).missing:
            return layout
    return None
