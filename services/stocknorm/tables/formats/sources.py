"""Whatever a caller hands over, as sheets. The format is told from the content, never from a name."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from stocknorm.errors import InputError
from stocknorm.tables import limits
from stocknorm.tables.formats import records
from stocknorm.tables.formats.decoding import decode
from stocknorm.tables.formats.delimited import delimited_sheet
from stocknorm.tables.formats.sheet import Sheet
from stocknorm.tables.formats.workbooks import workbook_sheets
from stocknorm.tables.options import ReadOptions

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".json", ".ndjson", ".jsonl")
"""The files of a folder or an archive that may hold a table, with or without `.gz`."""

_WORKBOOK_MEMBERS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DAMAGE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, zipfile.BadZipFile, zlib.error)
_BAD_BYTES = (EOFError, OSError, RuntimeError, ValueError, OverflowError)
_WRAPPED_JSON = re.compile(rb'(?s)(?>\s*(?:(?:```|//|#)[^\n]*|/\*.*?\*/))++\s*(?:\[\s*)?\{\s*"')
_START_BYTES = 2**14

Files = dict[str, Callable[[], bytes]]


def sheets_of(source: Any, options: ReadOptions, name: str = "") -> list[Sheet]:
    """The sheets of a file (its bytes or path), of a list of files, of a frame or of a list of rows."""
    if isinstance(source, str | PathLike):
        return sheets_of(read_file(Path(source)), options, Path(source).name)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return [records.frame_sheet(name, source.collect() if isinstance(source, pl.LazyFrame) else source)]
    if type(source).__name__ == "DataFrame":
        return [records.pandas_sheet(name, source)]
    if isinstance(source, list | tuple) and source and all(isinstance(part, bytes | PathLike) for part in source):
        limits.within("files", len(source), limits.MAX_FILES)
        return [sheet for at, part in enumerate(source, 1) for sheet in sheets_of(part, options, f"file {at}")]
    with refusing_damage(name):
        if isinstance(source, bytes | bytearray):
            return _file_sheets(bytes(source), options, name)
        if isinstance(source, list | tuple | Mapping):
            return [records.python_sheet(name, source)]
    raise InputError(f"A table is a path, a file's bytes, a frame or a list of rows, not {type(source).__name__}.")


def read_file(path: Path) -> bytes:
    try:
        limits.within("bytes", path.stat().st_size, limits.MAX_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def folder_files(folder: Path) -> Files:
    return {
        file.name: partial(read_file, file) for file in sorted(folder.iterdir()) if stem(file.name) and file.is_file()
    }


def stem(name: str) -> str:
    """A file's name without its folder and known suffixes; empty for a file that cannot hold a table."""
    path = PurePosixPath(name.lower().removesuffix(".gz"))
    return path.stem if path.suffix in SUFFIXES and not path.name.startswith((".", "~$")) else ""


def archive_files(data: bytes) -> Files | None:
    """The files in a zip that may hold a table; None for anything else, a workbook included."""
    with refusing_damage(""):
        if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        archive = zipfile.ZipFile(io.BytesIO(data))
        # With deflate, the zip reader never unpacks more than these declared sizes.
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.within("bytes once unpacked", unpacked, limits.unpacked_bytes(len(data)))
        if {member.compress_type for member in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError("The zip is packed with another method than deflate. Pack it again with the usual one.")
        if _WORKBOOK_MEMBERS.keys() & archive.namelist():
            return None
        limits.within("files", len(archive.namelist()), limits.MAX_FILES)

    def read(name: str) -> bytes:
        with refusing_damage(name), archive.open(name) as member:
            content = member.read(archive.getinfo(name).file_size)
        if content.startswith(b"\x1f\x8b") or archive_files(content) is not None:
            raise InputError(f"{name} is packed twice. Send it packed once.")
        return content

    return {name: partial(read, name) for name in sorted(archive.namelist()) if stem(name)}


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn what a parser raises on damaged bytes into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *_BAD_BYTES) as error:
        cause = str(error).partition("\n")[0][:200].encode(errors="replace").decode().replace("\0", "")
        raise InputError(f"{name or 'The file'} is damaged or cut short ({cause}).") from None


def _file_sheets(data: bytes, options: ReadOptions, name: str) -> list[Sheet]:
    limits.within("bytes", len(data), limits.MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data)
    if (files := archive_files(data)) is not None:
        return [sheet for member, read in files.items() for sheet in sheets_of(read(), options, member)]
    if data.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(io.BytesIO(data)).namelist()
        return workbook_sheets(
            name, data, next(_WORKBOOK_MEMBERS[m] for m in members if m in _WORKBOOK_MEMBERS), options
        )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook_sheets(name, data, "xls", options)
    if data.startswith(b"PAR1"):
        return [records.parquet_sheet(name, data)]
    return _text_sheets(data, options, name)


def _text_sheets(data: bytes, options: ReadOptions, name: str) -> list[Sheet]:
    text, encoding, guessed = decode(data, options.encoding)
    notes = [f"The file is not UTF-8 and was read as {encoding}. If letters look wrong, set `encoding`."] * guessed
    if not text or text.isspace():
        raise InputError(f"{name or 'The file'} is empty.")
    if re.match(rb"\s*(\{|\[\s*([\[\]{\"\d]|$))", text):
        return [replace(sheet, encoding=encoding, notes=notes) for sheet in records.json_sheets(name, text)]
    if _WRAPPED_JSON.match(text[:_START_BYTES]):
        raise InputError(f"{name or 'The file'} is JSON behind a comment or a code fence. Send the JSON alone.")
    if re.match(rb"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF|MIME-Version)", text):
        raise InputError(f"{name or 'The file'} is HTML, XML or PDF. Save the table as CSV or XLSX.")
    return [delimited_sheet(name, text, encoding, options, notes)]


def _gunzip(data: bytes) -> bytes:
    limit, unpacked = limits.unpacked_bytes(len(data)), io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while chunk := file.read(2**22):
            unpacked.write(chunk)
            limits.within("bytes once unpacked", unpacked.tell(), limit)
    content = unpacked.getvalue()
    if content.startswith(b"\x1f\x8b"):
        raise InputError("The file is packed twice. Send it packed once.")
    return content
