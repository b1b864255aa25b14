import gzip
import io
import json

import polars as pl
import pytest
import xlsxwriter

from stocknorm.errors import LimitError
from stocknorm.tables import limits
from stocknorm.tables.writing import write_table
from tests.tables.files import read, refusal, workbook, zipped


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"items.csv": data})])
def test_a_packing_bomb_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 2**20)
    with pytest.raises(LimitError, match="unpacked"):
        read("items", pack(b"item\n" + b"A" * 2**23))


def test_packing_within_packing_is_refused():
    for file in (gzip.compress(gzip.compress(b"item\nA")), zipped({"items.csv": zipped({"items.csv": "item\nA"})})):
        assert "packed twice" in str(refusal("items", file))


@pytest.mark.parametrize("format", ["csv", "parquet", "json"])
def test_rows_past_the_limit_are_refused(format, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert read("items", write_table(pl.DataFrame({"item": list("ABC")}), format)).frame.height == 3
    with pytest.raises(LimitError, match="rows: 4, and the limit is 3"):
        read("items", write_table(pl.DataFrame({"item": list("ABCD")}), format))


@pytest.mark.parametrize(
    "file",
    [
        "item" + ",x" * limits.MAX_COLUMNS,
        "item" + ",x" * 5000 + "\n" * 20_000,
        json.dumps([{f"key{number}": 1} for number in range(10_000)]),
    ],
    ids=["wide", "short rows", "sparse keys"],
)
def test_a_small_file_that_spans_a_vast_table_is_refused(file):
    with pytest.raises(LimitError):
        read("items", file)


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "item")
        sheet.write("XFD1048576", "x")
    with pytest.raises(LimitError, match="stray cells"):
        read("items", file.getvalue())


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (b" \n", "empty"),
        (b"[" * 100_000, "JSON"),
        (b'{"item": "A"}\n{"item"', "row 2"),
        (b"<html><table>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", "not CSV"),
        (b"PAR1" + b"x" * 50, "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)) * 4, "damaged"),
        (gzip.compress(b"item\nA\n")[:-6], "cut short"),
        (workbook({"items": [["item"]]})[:-200], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_holds_no_table_is_refused_with_the_cause(file, cause):
    assert cause in str(refusal("items", file))
