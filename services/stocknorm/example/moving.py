"""The example plant at another time."""

from datetime import date, timedelta

import polars as pl

from stocknorm.example.history import TODAY
from stocknorm.tables.dataset import Tables

_KNOWN_FROM = {
    "demand": "date",
    "forecast": "made_on",
    "receipts": "ordered_on",
    "availability": "date",
    "quality_holds": "closed_on",
    "stockouts": "end",
}


def moved_to(tables: Tables, today: date) -> tuple[Tables, date]:
    """The plant with a history that ends in the week before `today`, and that history's last day.

    Dates move by whole weeks, which keeps the weekends. Open orders move all the way, or most would be overdue.
    """
    weeks, days = divmod((today - TODAY).days - 1, 7)
    shift = timedelta(weeks=weeks)
    moved = Tables({name: rows.with_columns(pl.col(pl.Date) + shift) for name, rows in tables.items()})
    further = pl.when(pl.col("received_on").is_null()).then(timedelta(days)).otherwise(timedelta())
    moved["receipts"] = moved["receipts"].with_columns(pl.col("ordered_on", "promised_on") + further)
    return moved, TODAY + shift


def as_it_stood(tables: Tables, last_day: date) -> Tables:
    """What an export at the end of that day would have held."""
    then = Tables(tables | {name: tables[name].filter(pl.col(day) <= last_day) for name, day in _KNOWN_FROM.items()})
    arrived = pl.when(pl.col("received_on") <= last_day).then("received_on")
    return Tables(then | {"receipts": then["receipts"].with_columns(arrived)})
