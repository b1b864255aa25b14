"""Which table a sheet holds, by its name or else by its headers."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from stocknorm.errors import InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.sources import stem
from stocknorm.tables.options import ReadOptions
from stocknorm.tables.parsing.header_rows import lacks_years
from stocknorm.tables.parsing.layout import Layout, find_layout
from stocknorm.tables.parsing.measures import is_foreign, measure
from stocknorm.tables.parsing.words import key

_TABLE_OF_SHEET = {key(name) + ending: name for name in TABLES for ending in ("", "s")} | {
    "itemmaster": "items",
    "billofmaterials": "bom",
    "demandhistory": "demand",
    "saleshistory": "demand",
}
USUAL = ("items", "demand", "bom", "receipts")
"""The tables that headers alone can tell."""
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


def has_lead_times(sheet: Sheet, options: Mapping[str, ReadOptions]) -> bool:
    layout = _layout("items", sheet, options)
    return bool(layout and any(match.column.name == "lead_time_days" for match in layout.found))


def tables_in(sheets: Sequence[Sheet], options: Mapping[str, ReadOptions]) -> dict[str, list[Sheet]]:
    """The sheets that hold each table, by their headers. A planner's sheet has the items beside their history."""
    found: dict[str, list[Sheet]] = {name: [] for name in TABLES}
    for sheet in sheets:
        best = best_table(sheet, options, USUAL)
        if best in (None, "items", "demand") and holds_periods(sheet, options):
            best = "demand"
        if best and (best != "items" or holds_master(sheet, options)):
            found[best].append(sheet)
    planners = [sheet for sheet in found["demand"] if holds_master(sheet, options) and holds_periods(sheet, options)]
    timed = [[sheet for sheet in each if has_lead_times(sheet, options)] for each in (found["items"], planners)]
    found["items"] = timed[0] or timed[1] or found["items"] or planners
    # Purchases, stock counts and budgets have the columns of a history too, and would add up with it.
    titles = {sheet: stem(sheet.name) or sheet.name for sheet in found["demand"]}
    spared = [] if "demand" in map(measure, titles.values()) else planners
    found["demand"] = [s for s in titles if s in spared or not is_foreign(titles[s], "demand")] or found["demand"]
    return found


def nearest(sheets: Sequence[Sheet], options: Mapping[str, ReadOptions]) -> tuple[str, Sheet] | None:
    """The table and sheet that come closest to fitting, where none fits."""
    fits = []
    for sheet in (sheet for sheet in sheets if max(map(len, sheet.top), default=0) > 1):
        for name in ("demand", "bom", "receipts"):
            with suppress(InputError):
                layout = find_layout(TABLES[name], sheet, options[name])
                fits.append(((-len(layout.found), len(layout.missing) if layout.found else 0), name, sheet))
    return min(fits, key=lambda fit: fit[0])[1:] if fits else None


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
