import gzip
import io
import json
from datetime import date

import polars as pl
import pytest
import xlsxwriter
import xlwt

from stocknorm.errors import InputError
from stocknorm.reading import read_folder, read_tables, read_workbook
from stocknorm.tables.writing import write_table
from tests.tables.files import column, places, read, refusal, rows, workbook, zipped

ITEMS = "item,description\n007,Größe\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_is_found_and_reported(encoding):
    frame, report = read("items", ITEMS.encode(encoding))
    assert (frame["description"][0], report.encoding) == ("Größe", encoding)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Болт стальной,Гайка шестигранная,Шайба плоская,Подшипник роликовый,Корпус насоса,Пружина сжатия"),
        ("cp1250", "Śruba,Nakrętka sześciokątna,Podkładka płaska,Łożysko wałeczkowe,Wał napędowy,Sprężyna ściskana"),
        ("cp932", "ステンレスボルト,六角ナット,平ワッシャー,ころ軸受,ポンプ本体,ゴムパッキン,駆動シャフト,上部カバー"),
    ],
)
def test_another_code_page_is_told_from_enough_text_and_else_must_be_named(encoding, names):
    names = names.split(",")
    lines = [f"{number},{name}\n".encode(encoding) for number, name in enumerate(names)]
    assert column("items", b"item,description\n" + b"".join(lines), "description") == names
    assert "`encoding`" in str(refusal("items", b"item,description\n" + lines[0]))
    assert column("items", b"item,description\n" + lines[0], "description", encoding=encoding) == names[:1]


def test_a_stray_byte_in_utf8_is_refused_with_its_row():
    assert refusal("items", ITEMS.encode() + b"8,Caf\xe9\n").faults[0].row == 3


@pytest.mark.parametrize(
    "file",
    [
        b'[{"item": "007"}]',
        b'{"item": "007"}',
        b'{"item": "007"}\r\n\n{"item": "007"}',
        b'{"@odata.context": "x", "value": [{"item": "007"}]}',
        b'{"d": {"results": [{"item": "007"}]}}',
        b'{"item": ["007"]}',
        b"sep=;\nitem;a,b\n007;1,2",
        gzip.compress(ITEMS.encode(), mtime=0),
        zipped({"export/parts.csv": ITEMS, "readme.pdf": "x"}),
    ],
)
def test_the_format_is_told_from_the_content(file):
    assert column("items", file, "item") == ["007"]


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ({"item": "Z", "unit_cost": 2}, ("Z", 2, None)),
        ({"item": "Z", "unit_cost": "2,5"}, ("Z", 2.5, None)),
        ({"item": "Z", "family": "F"}, ("Z", None, "F")),
    ],
)
def test_long_ndjson_loses_no_late_key_or_type(last, expected):
    lines = [{"item": f"P{number}", "unit_cost": 1.125} for number in range(5000)] + [last]
    found = rows("items", "\n".join(map(json.dumps, lines)), "item unit_cost family")
    assert (found[0], found[-1]) == (("P0", 1.125, None), expected)


def test_a_workbook_gives_a_table_a_sheet_with_numbers_as_stored():
    sheets = {
        "Read me": [["Exported on Monday"]],
        "Items": [
            ["List"],
            [],
            [None, "Part No", "Cost"],
            [None, "007", 1 / 3],
            [None, 8, 1.125],
            [None, "B", "1.200,5"],
        ],
        "Bill of Materials": [["parent", "component", "qty"], ["007", 8, "1.200"], [None, "B", "0,5"]],
        "demand": [["item", date(2025, 1, 1), date(2025, 2, 1)], ["007", 1e-12, "4"]],
    }
    tables = read_workbook(workbook(sheets))
    assert tables["items"].frame.select("item", "unit_cost").rows() == [("007", 1 / 3), ("8", 1.125), ("B", 1200.5)]
    assert tables["bom"].frame["quantity"].to_list() == [1200, 0.5]
    assert tables["demand"].frame.select("date", "quantity").rows() == [
        (date(2025, 1, 1), 1e-12),
        (date(2025, 2, 1), 4),
    ]
    assert tables["items"].report.header_row == 3
    assert "Read me" in tables["items"].report.notes[-1]


def test_several_fitting_sheets_need_the_sheet_option():
    file = workbook({"North": [["item"], ["N"]], "South": [["item"], ["S"]]})
    assert "`sheet`" in str(refusal("items", file))
    assert column("items", file, "item", sheet="south") == ["S"]


def test_a_failed_formula_is_a_fault_and_not_an_empty_cell():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row("B2", ["item", "unit_cost"])
        sheet.write_column("B3", ["A", "B"])
        sheet.write_formula("C3", "=1+1", None, 2)
        sheet.write_formula("C4", "=1/0", None, "#DIV/0!")
    assert places(refusal("items", file.getvalue())) == [(4, "unit_cost", "#DIV/0!")]


def test_an_old_xls_workbook_is_read():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for at, (header, value) in enumerate({"item": "007", "quantity": 1.125, "date": date(2025, 3, 4)}.items()):
        sheet.write(0, at, header)
        sheet.write(1, at, value, xlwt.easyxf(num_format_str="D-MMM-YY" if header == "date" else "General"))
    book.save(file)
    assert rows("demand", file.getvalue(), "item date quantity") == [("007", date(2025, 3, 4), 1.125)]


def test_a_folder_gives_the_files_named_for_tables_each_with_its_options(tmp_path):
    (tmp_path / "Items.CSV").write_text("Teil\nA\n")
    (tmp_path / "bom.json.gz").write_bytes(gzip.compress(b'[{"parent": "A", "component": "B", "quantity": 1}]'))
    (tmp_path / "sales.txt").write_text("Teil\tdate\tqty\nA\t03/04/2025\t1\n")
    (tmp_path / "case.json").write_text("{broken")
    options = {"columns": {"item": "Teil"}, "tables": {"demand": {"file": "sales.txt", "date_order": "dmy"}}}
    tables = read_tables(tmp_path, options)
    assert list(tables) == ["items", "bom", "demand"]
    assert tables["demand"]["date"].to_list() == [date(2025, 4, 3)]


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"notes.csv": "x"}, {}, "holds no table"),
        ({"items.csv": "item\nA", "items.json": "[]"}, {}, "Both items.csv and items.json"),
        ({"items.csv": "item\nA"}, {"tables": {"bom": {"file": "b.csv"}}}, "no 'b.csv'"),
        ({"items.csv": "item\nA", "bom.csv": "x\n1"}, {}, "bom.csv: The bom table lacks"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(tmp_path, files, options, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_folder(tmp_path, options)


@pytest.mark.parametrize("wrapper", ["```json\n{}\n```", "// export\n{}", "# one\n/* two\nlines */ {}"])
def test_json_behind_a_comment_or_a_fence_is_refused_as_such(wrapper):
    assert "JSON behind a comment" in refusal("items", wrapper.format('[\n {"item": "A"}]')).message


@pytest.mark.parametrize("days", [-(2**31), 2**31 - 1])
@pytest.mark.parametrize("name", ["date", "item", "quantity", "kind"])
def test_a_parquet_date_that_no_calendar_has_is_refused_in_any_column(name, days):
    frame = pl.DataFrame({"item": "A", "date": date(2025, 1, 6), "quantity": 1})
    file = write_table(frame.with_columns(pl.lit(days, pl.Int32).cast(pl.Date).alias(name)), "parquet")
    assert "demand table" in refusal("demand", file).message
