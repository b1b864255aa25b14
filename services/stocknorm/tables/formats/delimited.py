"""CSV and its relatives. Polars reads what is well formed; Python's lenient parser reads the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import FAULT, ROW, TOP_ROWS, Sheet, numbered
from stocknorm.tables.options import ReadOptions
from stocknorm.tables.parsing.faults import SKIP_REMEDY
from stocknorm.tables.parsing.headers import is_known_header

_DELIMITERS = (",", ";", "\t", "|")
_TOP_BYTES = 2**21
_BATCH_CELLS = 500_000
_ZLIB_STARTS = (b"x\x01", b"x^", b"x\xda")  # Polars would try to unpack such text.


def delimited_sheet(name: str, text: bytes, encoding: str, options: ReadOptions, notes: list[str]) -> Sheet:
    """The cells of UTF-8 `text`."""
    text = text.replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in text and re.search(rb"\r[^\n]", text):
        text = re.sub(rb"\r+\n|\r", b"\n", text)
    start = text[:_TOP_BYTES].decode(errors="ignore")
    declared = re.match(r'"?sep=([,;\t|])"?\s', start, re.IGNORECASE)
    given: str = options.delimiter or (declared[1] if declared else "")
    delimiter = max([given] if given else _DELIMITERS, key=partial(_fit, start))
    top = _top(start, delimiter, max(TOP_ROWS, (options.header_row or 0) + 1))
    limits.within("columns", max((len(cells) for cells, _ in top), default=0), limits.MAX_COLUMNS)

    def body(header_row: int, numbers: Collection[int]) -> pl.DataFrame:
        width, lines_above = len(top[header_row - 1][0]), top[header_row - 1][1]
        _check_size(text, width)
        plain_numbers = numbers if delimiter == "," and options.decimal != "," else ()
        frame = _well_formed(text, delimiter, lines_above, width, plain_numbers)
        if frame is not None:
            return numbered(frame, header_row + 1)
        frame, overlong = _lenient(text, delimiter, header_row, width, options.bad_rows == "skip")
        faults = pl.col(ROW).replace_strict(overlong, default=None, return_dtype=pl.String).alias(FAULT)
        return numbered(frame, header_row + 1).with_columns([faults] * bool(overlong))

    return Sheet(name, "csv", [cells for cells, _ in top], body, encoding, delimiter, notes)


def _top(start: str, delimiter: str, count: int) -> list[tuple[list[str], int]]:
    """The first rows, each with the number of its last line."""
    reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[list[str], int]] = []
    with suppress(csv.Error):
        rows.extend((cells, reader.line_num) for cells in islice(reader, count))
    return rows


def _fit(start: str, delimiter: str) -> tuple[int, int, int]:
    """How well a delimiter fits: by the headers that it lays bare, then by the rows that it cuts alike."""
    rows = [cells for cells, _ in _top(start[:100_000], delimiter, TOP_ROWS)]
    header = max(rows, key=lambda cells: sum(map(is_known_header, cells[:50])), default=[])
    known = sum(map(is_known_header, header[:50]))
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and (len(header) > 1 or not known))
    width, count = max(widths.items(), key=lambda pair: pair[::-1], default=(0, 0))
    return known, count, width


def _check_size(text: bytes, width: int) -> None:
    data = np.frombuffer(text, np.uint8)
    lines = sum(int(np.count_nonzero(data[at : at + 2**18] == ord("\n"))) for at in range(0, len(data), 2**18))
    limits.within("rows", lines - 1, limits.MAX_ROWS)
    limits.within("cells", lines * width, limits.MAX_CELLS)
    limits.within("cells missing from short rows", lines * width - len(text), limits.MAX_MISSING_CELLS)


def _well_formed(text: bytes, delimiter: str, skip: int, width: int, numbers: Collection[int]) -> pl.DataFrame | None:
    if text.startswith(_ZLIB_STARTS) or (b'"' in text and b' "' in text and _has_padded_quotes(text, delimiter)):
        return None
    for typed in (numbers, ()) if numbers else ((),):
        schema = {str(position): pl.Float64 if position in typed else pl.String for position in range(width)}
        with suppress(pl.exceptions.PolarsError):
            return pl.read_csv(text, has_header=False, separator=delimiter, skip_lines=skip, schema=schema)
    return None


def _has_padded_quotes(text: bytes, delimiter: str) -> bool:
    return any(re.search(re.escape(before.encode()) + b' +"', text) for before in (delimiter, "\n"))


def _lenient(
    text: bytes, delimiter: str, header_row: int, width: int, keeps_faults: bool
) -> tuple[pl.DataFrame, dict[int | None, str]]:
    """The rows, and what is wrong with those that have too many cells."""
    schema = {str(position): pl.String for position in range(width)}
    rows = islice(_records(text, delimiter), header_row, None)
    frames = [pl.DataFrame(schema=schema)]
    faults: list[Fault] = []
    while (keeps_faults or len(faults) < limits.MAX_FAULTS) and (
        batch := list(islice(rows, _BATCH_CELLS // width + 1))
    ):
        for row, cells in batch:
            if len(cells) > width and "".join(cells[width:]).strip():
                message = f"has {len(cells)} cells under {width} headers; a value with {delimiter!r} in it needs quotes"
                faults.append(Fault(message, row, value=delimiter.join(cells)[:200]))
                cells[width - 1 :] = [delimiter.join(cells[width - 1 :])]
        padded = [(cells + [""] * (width - len(cells)))[:width] for _, cells in batch]
        frames.append(pl.DataFrame(list(zip(*padded, strict=True)), schema, orient="col"))
    if faults and not keeps_faults:
        raise InputError(f"Some rows have more cells than the header. {SKIP_REMEDY}", faults[: limits.MAX_FAULTS])
    return pl.concat(frames).select(pl.all().replace("", None)), {fault.row: fault.message for fault in faults}


def _records(text: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows. One that runs over several lines must be quoted properly, or a stray quote has swallowed rows."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(text), "utf-8", newline=""):
            taken.append(line)
            yield line

    cell = rf'(?: *+"(?:[^"]++|"")*+" *+|(?! *")[^{delimiter}\n]*+)'
    proper = re.compile(rf"{cell}(?:[{delimiter}]{cell})*+\r?\n?")
    row = 1
    with suppress(csv.Error):
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if (len(taken) > 1 or (cells and cells[-1].endswith("\n"))) and not proper.fullmatch("".join(taken)):
                break
            yield row, cells
            row += 1
            taken.clear()
    if taken:
        fault = Fault("has a quote that is never closed, or an overlong cell", row, value=taken[0].strip()[:200])
        raise InputError("The file is not well-formed CSV.", [fault])
