"""Short ways to write small datasets and read their results."""

import io
from datetime import date, timedelta

import polars as pl

import stocknorm

MONDAY = date(2025, 1, 6)
LONG_AGO = date(1980, 1, 7)
"""A Monday for long histories, which may not pass today."""


def table(text):
    """A table from comma-separated lines, which may be indented or joined with bars."""
    lines = [line.strip() for line in text.strip().replace("|", "\n").splitlines()]
    return pl.read_csv(io.StringIO("\n".join(lines)), infer_schema=False)


def series(step=7, start=MONDAY, **quantities):
    """Demand rows for each item, one every `step` days. Zeros get no row."""
    return [
        {"item": item, "date": start + timedelta(step * n), "quantity": float(quantity)}
        for item, values in quantities.items()
        for n, quantity in enumerate(values)
        if quantity
    ]


def frames(tables):
    return {name: table(rows) if isinstance(rows, str) else rows for name, rows in tables.items()}


def plan(tables, **parameters):
    """A safety stock run: weekly, normal and unrounded unless told otherwise."""
    defaults = {"period": "week", "distribution": "normal", "rounding": "none"}
    return stocknorm.run("safety_stock", frames(tables), defaults | parameters)


def column(result, name, of="items"):
    """A result column by item, or by `item@location`."""
    rows = result.tables[of].select("item", "location", name).rows()
    return {f"{item}@{location}" if location else item: value for item, location, value in rows}


def warned(result, code):
    return set(result.tables["warnings"].filter(pl.col("code") == code)["item"])
