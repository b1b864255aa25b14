"""What changed across the plant between two versions of the data."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from stocknorm.publishing.guard.demand import demand_causes
from stocknorm.publishing.guard.findings import NEW, OLD, WIDE_SHARE, Cause, is_wide, part, risen_and_fallen, shift
from stocknorm.publishing.rules import prefixed, unit_differs
from stocknorm.store.publishing_schema import KEY
from stocknorm.tables.catalog import ITEMS, TABLES
from stocknorm.tables.dataset import Tables
from stocknorm.tables.schema import Column

_LOST_SHARE = {"items": 0.1, "bom": 0.1, "demand": WIDE_SHARE, "receipts": WIDE_SHARE, "units": WIDE_SHARE}
"""The tables that never shrink by this much unless a file is cut off."""
_GROWING = ("demand", "receipts", "forecast", "availability", "stock")
_REVISED = 3
"""Forecasts are revised, but hardly by this factor across a plant."""
_SIZING = (
    "lead_time",
    "review",
    "demand",
    "order_quantity",
    "min_",
    "max_safety",
    "order_multiple",
    "stocked",
    "phantom",
    "source",
)
"""The starts of the columns of `items` on which levels rest directly. Costs, say, do change across a plant."""
_NO_BEARING = ("item", "location", "description", "erp_id", "unit", "current_safety_stock", "current_reorder_point")


def causes_between(old: Tables, new: Tables, old_as_of: date | None, new_as_of: date | None) -> list[Cause]:
    """The faults first."""
    found = [
        *_lost_rows(old, new),
        *_in_items(old["items"], new["items"]),
        *_in_figures(old, new),
        *_in_receipts(old["receipts"], new["receipts"]),
        *_in_bom(old["bom"], new["bom"]),
        *demand_causes(old, new, old_as_of, new_as_of),
    ]
    return sorted(found, key=lambda cause: not cause.is_fault)


def _lost_rows(old: Tables, new: Tables) -> Iterator[Cause]:
    for name in TABLES:
        before, after = old[name].height, new[name].height
        if is_wide(before - after, before, _LOST_SHARE.get(name, WIDE_SHARE)):
            what = "lines of the bill of materials (BOM)" if name == "bom" else "rows"
            yield Cause(name, f"the number of {what} fell from {before:,} to {after:,}", name in _LOST_SHARE)
        elif is_wide(after - before, after, 0.4) and name not in _GROWING:
            yield Cause(name, f"the number of rows rose from {before:,} to {after:,}", is_fault=False)


def _in_items(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[Cause]:
    both = new.join(prefixed(old, "old_"), on=KEY)
    if new.height >= old.height and is_wide(gone := old.height - both.height, old.height):
        yield Cause("items", f"{part(gone, old.height)} gave way to other codes or locations")
    if is_wide(count := both.filter(unit_differs("old_")).height, both.height):
        yield Cause("items", f"the stock unit changed for {part(count, both.height)}")
    for column in ITEMS.columns:
        if column.name not in _NO_BEARING:
            yield from _in_column(column, both.select(old=f"old_{column.name}", new=column.name))


def _in_column(column: Column, values: pl.DataFrame) -> Iterator[Cause]:
    name, is_fault = column.name.removesuffix("_days").replace("_", " "), column.name.startswith(_SIZING)
    known, is_target = values.drop_nulls("old"), column.name in ("service_level", "fill_rate")
    if is_wide(count := known["new"].null_count(), known.height):
        yield Cause("items", f"the {name} became empty for {part(count, known.height)}", is_fault or is_target)
    elif is_target:
        return
    elif column.numeric:
        most, others = risen_and_fallen(known)
        if is_wide(most.height + others.height, known.height):
            is_most = most.height > 0.9 * known.height
            whose, most = ("", known.drop_nulls()) if is_most else (f" of {part(most.height, known.height)}", most)
            yield Cause("items", f"the median {name}{whose} {shift(most, ' days' * (column.type == 'days'))}", is_fault)
    elif is_wide(count := known.filter(OLD != NEW).height, known.height):
        yield Cause("items", f"the column {column.name} changed for {part(count, known.height)}", is_fault)
    if not is_target and is_wide(count := values.filter(OLD.is_null(), NEW.is_not_null()).height, values.height):
        yield Cause("items", f"the {name} was filled in for {part(count, values.height)}", is_fault=False)


def _in_bom(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[Cause]:
    """Lines that gave way to others, and lines whose quantity stays, while their unit, place or dates do not."""
    gone = old.join(new, on=["parent", "component"], how="anti")
    if new.height >= old.height and is_wide(gone.height, old.height):
        yield Cause("bom", f"{part(gone.height, old.height, 'BOM lines')} gave way to others")
    line = ["parent", "component", "quantity"]
    altered = old.join(new, on=line, how="semi").join(new, on=old.columns, how="anti", nulls_equal=True)
    if is_wide(altered.height, old.height):
        yield Cause(
            "bom", f"the unit, location, shares or dates of {part(altered.height, old.height, 'BOM lines')} changed"
        )


def _in_receipts(old: pl.DataFrame, new: pl.DataFrame) -> Iterator[Cause]:
    before, after = old["received_on"].count(), new["received_on"].count()
    if new.height - after > old.height - before and is_wide(before - after, before):
        yield Cause("receipts", f"the number of orders with a day of arrival fell from {before:,} to {after:,}")


def _in_figures(old: Tables, new: Tables) -> Iterator[Cause]:
    """Figures that wander by themselves count only as far as more of them go one way than the other."""
    usage = pl.col("quantity") / pl.col("base_quantity") * (1 + pl.col("scrap_rate").fill_null(0))
    waited = (pl.col("received_on") - pl.col("ordered_on")).dt.total_days()
    figures = (
        ("bom", ("parent", "component"), usage.sum(), "BOM quantity", "lines", ""),
        ("receipts", KEY, waited.mean(), "lead time by the receipts", "stock points", " days"),
        ("forecast", (*KEY, "date"), pl.col("quantity").mean(), "forecast", "periods", ""),
        ("units", ("item", "unit"), pl.col("factor").mean(), "conversion factor", "units", ""),
    )
    for table, key, figure, name, noun, unit in figures:
        before, after = (side[table].group_by(key).agg(figure.alias(as_)) for side, as_ in ((old, "old"), (new, "new")))
        both = before.join(after, on=key).drop_nulls()
        most, others = risen_and_fallen(both)
        if is_wide(most.height - others.height, both.height):
            text = f"the median {name} of {part(most.height, both.height, noun)} {shift(most, unit)}"
            ratio = most.select(NEW.median() / OLD.median()).fill_nan(1).item()
            yield Cause(table, text, is_fault=table != "forecast" or not 1 / _REVISED < ratio < _REVISED)
