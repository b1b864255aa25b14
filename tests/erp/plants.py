"""Invented plants as their ERPs export them.

`odoo18` and `erpnext15` were written by running copies of those systems. The other folders are typed in their shapes.
"""

import io
from pathlib import Path

import polars as pl
import pytest

from stocknorm.errors import InputError
from stocknorm.reading import read_workbook
from tests.tables.files import zipped

EXPORTS = Path(__file__).with_name("exports")


def files(folder, *left_out):
    return {file.stem: file.read_text("utf-8") for file in (EXPORTS / folder).iterdir() if file.stem not in left_out}


def load(preset, texts, **options):
    return read_workbook(zipped({f"{name}.csv": text for name, text in texts.items()}), {"preset": preset} | options)


def refusal(preset, texts, **options):
    with pytest.raises(InputError) as caught:
        load(preset, texts, **options)
    return str(caught.value)


def pick(reading, columns, **where):
    frame = reading.frame.filter(**where) if where else reading.frame
    return frame.select(columns.split()).rows()


def totals(reading, **where):
    sums = reading.frame.filter(**where).group_by("location", "kind").agg(pl.col("quantity").sum().round(6))
    return {(location, kind): quantity for location, kind, quantity in sums.rows()}


def edited(text, change):
    return change(pl.read_csv(io.StringIO(text), infer_schema=False)).write_csv()


def without(text, *headers):
    return edited(text, lambda frame: frame.drop(headers))
