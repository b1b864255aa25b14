"""A script: a workbook on standard input becomes a zip of Arrow files, two a sheet, on standard output.

Its arguments are the most cells, sheets and bytes of memory. Past one of them it ends with a `MemoryError` or a signal.
"""

import io
import json
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

os.environ["POLARS_MAX_THREADS"] = "1"

import fastexcel
import polars as pl

_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>()')
_HINTS = re.compile(rb'<(?:\w+:)?dimension [^>]*/>|(<(?:\w+:)?row)\s[^>]*?(/>|>(?=\s*<(?:\w+:)?c [^>]*\br="))')


def main(max_cells: int, max_sheets: int, max_memory: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has these limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (max_memory, max_memory))
    data = sys.stdin.buffer.read()
    try:
        parsed = _parsed(data, max_cells, max_sheets)
    except fastexcel.FastExcelError:
        if not data.startswith(b"PK"):
            raise
        parsed = _parsed(_without_hints(data), max_cells, max_sheets)
    sys.stdout.buffer.write(parsed)


def _without_hints(data: bytes) -> bytes:
    """The workbook without the size of each sheet and the numbers of its rows, which each cell's address repeats.

    SAP's server writes these as `<row r="0" spans="">`, which spreadsheets pass over and the parser does not.
    """
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(file, "w") as mended:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            mended.writestr(name, _HINTS.sub(rb"\1\2", content) if "worksheets" in name else content)
    return file.getvalue()


def _parsed(data: bytes, max_cells: int, max_sheets: int) -> bytes:
    workbook, file = fastexcel.read_excel(data), io.BytesIO()
    names: list[str] = []
    if len(workbook.sheet_names) > max_sheets:
        raise MemoryError
    parts = dict(_sheet_parts(data))
    with zipfile.ZipFile(file, "w") as archive:
        for name in workbook.sheet_names:
            sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if (max_cells := max_cells - sheet.height * sheet.width) < 0:
                raise MemoryError
            if sheet.height and sheet.width:
                xml = zipfile.ZipFile(io.BytesIO(data)).read(parts[name]) if name in parts else b""
                text = _with_errors(sheet, xml)
                for part, frame in (("text", text), ("numbers", _numbers(workbook, name, text))):
                    archive.writestr(f"{len(names)}.{part}", frame.write_ipc(None, compression="lz4").getvalue())
                names.append(name)
        archive.writestr("names", json.dumps(names))
    return file.getvalue()


def _numbers(workbook: fastexcel.ExcelReader, name: str, text: pl.DataFrame) -> pl.DataFrame:
    """The cells that are stored as numbers. The parser also makes floats of text such as 1.200, but never flags."""
    floats = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    if not any(column.str.contains(r"^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$").any() for column in text):
        return floats
    flags = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    return pl.DataFrame([column.set(flags[column.name].is_null(), None) for column in floats])


def _sheet_parts(data: bytes) -> Iterator[tuple[str, str]]:
    """The name of each sheet of an XLSX file, and the member that holds its cells."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            yield sheet.attrib["name"], "xl/" + targets[link].removeprefix("/xl/")


def _with_errors(sheet: fastexcel.ExcelSheet, xml: bytes) -> pl.DataFrame:
    """The sheet as text. The parser leaves failed formulas empty, which would pass for unknown; this puts them back."""
    frame, left = sheet.to_polars(), sheet.selected_columns[0].absolute_index
    failed: dict[int, dict[int, str]] = {}
    for letters, row, error in _ERROR.findall(xml) + _UNCALCULATED.findall(xml):
        position = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1 - left
        if 0 <= position < frame.width and 0 < int(row) <= frame.height:
            failed.setdefault(position, {})[int(row) - 1] = error.decode() or "#UNCALCULATED!"
    return frame.with_columns(
        frame.to_series(at).scatter(list(rows), list(rows.values())) for at, rows in failed.items()
    )


if __name__ == "__main__":
    try:
        main(*map(int, sys.argv[1:]))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        sys.exit(str(error).splitlines()[0])
