import csv
import io
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from stocknorm.errors import LimitError
from stocknorm.tables import writing
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.reference import reference_page
from stocknorm.tables.writing import template, write_table
from tests.tables.files import column, read

CODES = ["=1+1", "+A", "-7", "@x", "'=quoted", "'plain", "007", "{=A1}", "https://example.com"]
FRAME = pl.DataFrame({"item": CODES, "quantity": -1.5, "location": ""})


def test_csv_for_machines_holds_every_code_as_it_is():
    rows = list(csv.reader(io.StringIO(write_table(FRAME, "csv").decode())))
    assert rows[1:] == [[code, "-1.5", ""] for code in CODES]


def test_csv_for_spreadsheets_has_no_formula_and_still_reads_back():
    file = write_table(FRAME, "spreadsheet_csv")
    rows = list(csv.reader(io.StringIO(file.decode("utf-8-sig"))))[1:]
    assert [row[0] for row in rows[:6]] == ["'=1+1", "'+A", "'-7", "'@x", "''=quoted", "'plain"]
    assert {row[1] for row in rows} == {"-1.5"}
    assert column("stock", file, "item") == CODES


def test_xlsx_holds_text_as_text_and_numbers_as_numbers():
    sheet = openpyxl.load_workbook(io.BytesIO(write_table(FRAME, "xlsx", "stock")))["stock"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"][1:]] == [(c, "s", None) for c in CODES]
    assert sheet["B2"].value == -1.5


def test_a_table_too_long_for_a_sheet_is_refused_and_not_cut(monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 3)
    with pytest.raises(LimitError, match="CSV or Parquet"):
        write_table(FRAME, "xlsx")


@pytest.mark.parametrize("name", TABLES)
def test_a_template_has_every_column_and_reads_as_an_empty_table(name):
    frame, report = read(name, template(name))
    assert (frame.height, list(report.columns)) == (0, TABLES[name].schema.names())


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "tables.md"
    assert page.read_text("utf-8") == reference_page(), "run: python -m stocknorm.tables.reference > docs/tables.md"
