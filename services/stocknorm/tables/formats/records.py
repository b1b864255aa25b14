"""Sources whose columns have names: Parquet, JSON, lists of rows, and polars and pandas frames."""

import io
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from pydantic_core import from_json

from stocknorm.errors import Fault, InputError
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import EXACT, ROW, Sheet, numbered
from stocknorm.tables.formats.trial import try_parquet
from stocknorm.tables.parsing.words import NOT_A_VALUE

_ROW_LISTS = "Expected a list of rows, each an object of column names and values."
_SAMPLE_BYTES = 2**16
_PLAIN_TYPES = {str: pl.String, bool: pl.Boolean, date: pl.Date}


def frame_sheet(name: str, frame: pl.DataFrame, format: str = "frame") -> Sheet:
    _check_size(frame.height, frame.width)
    return Sheet(name, format, [frame.columns], lambda _, __: numbered(frame, 1))


def parquet_sheet(name: str, data: bytes) -> Sheet:
    try_parquet(name, data)
    scan = pl.scan_parquet(io.BytesIO(data))
    _check_size(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    return frame_sheet(name, scan.collect(), "parquet")


def pandas_sheet(name: str, frame: Any) -> Sheet:
    """Column by column, so that pyarrow is not needed."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufb":
            columns.append(pl.Series(series.to_numpy(), nan_to_null=True))
        elif isinstance(series.dtype, np.dtype) and series.dtype.kind == "M":
            columns.append(pl.Series(series.to_numpy().astype("datetime64[D]")))
        else:
            columns.append(series.astype(object).where(series.notna(), None).tolist())
    return _columns_sheet(name, "frame", frame.columns, columns)


def python_sheet(name: str, given: Mapping[Any, Any] | Sequence[Any], format: str = "frame") -> Sheet:
    """A list of rows, or a mapping of names to columns."""
    if isinstance(given, Mapping):
        columns = list(given.values())
        if not all(isinstance(c, list | tuple | np.ndarray) for c in columns) or len(set(map(len, columns))) > 1:
            raise InputError(_ROW_LISTS)
        return _columns_sheet(name, format, given, columns)
    if not all(issubclass(kind, Mapping) for kind in set(map(type, given))):
        row, value = next((row, value) for row, value in enumerate(given, 1) if not isinstance(value, Mapping))
        raise InputError(_ROW_LISTS, [Fault("is not an object", row, value=str(value)[:80])])
    headers = dict.fromkeys(chain.from_iterable(given))
    _check_size(len(given), len(headers))
    limits.within("keys missing from rows", len(given) * len(headers) - sum(map(len, given)), limits.MAX_MISSING_CELLS)
    if given and not headers:
        raise InputError(_ROW_LISTS, [Fault("is empty", 1)])
    return _columns_sheet(name, format, headers, [[row.get(header) for row in given] for header in headers])


def json_sheets(name: str, text: bytes) -> list[Sheet]:
    """An array of rows, a row a line, or an object around one or more arrays of rows."""
    limits.within("bytes of JSON", len(text), limits.MAX_JSON_BYTES)
    try:
        document = from_json(text)
    except ValueError as error:
        if text.lstrip().startswith(b"{") and "trailing characters" in str(error):
            flat = _flat_lines(text)
            return [python_sheet(name, _lines(text), "ndjson") if flat is None else frame_sheet(name, flat, "ndjson")]
        raise InputError(f"The file is not well-formed JSON: {error}.") from None
    while isinstance(document, dict) and len(document) == 1 and all(isinstance(v, dict) for v in document.values()):
        (document,) = document.values()
    if isinstance(document, list):
        return [python_sheet(name, document, "json")]
    lists = {key: rows for key, rows in document.items() if isinstance(rows, list)}
    if tables := {key: rows for key, rows in lists.items() if not rows or isinstance(rows[0], dict)}:
        limits.within("lists of rows", len(tables), limits.MAX_FILES)
        return [python_sheet(key, rows, "json") for key, rows in tables.items()]
    return [python_sheet(name, document if lists else [document], "json")]


def _flat_lines(text: bytes) -> pl.DataFrame | None:
    """Long NDJSON, read fast with the keys and types of its first lines; None unless that accounts for every value."""
    if len(text) < 2 * _SAMPLE_BYTES or b"[" in text or re.search(rb":\s*\{", text):
        return None
    sample = python_sheet("", _lines(text[: text.rfind(b"\n", 0, _SAMPLE_BYTES) + 1]))
    keys = sample.top[0]
    if not keys or text.count(b"\n") * len(keys) > min(len(text), limits.MAX_CELLS):
        return None
    types = sample.body(1, range(len(keys))).drop(ROW).dtypes
    try:
        frame = pl.read_ndjson(text, schema=dict(zip(keys, types, strict=True)))
    except pl.exceptions.PolarsError:
        return None
    nulls = len(re.findall(rb'": ?null', text)) if b"null" in text else 0
    rounded = any((column.abs() > 2**53).any() for column in frame if column.dtype == pl.Float64)
    return frame if text.count(b'":') == sum(frame.count().row(0)) + nulls and not rounded else None


def _lines(text: bytes) -> list[Any]:
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            if line.strip():
                rows.append(from_json(line))
        except ValueError as error:
            fault = Fault(str(error).partition(" at line")[0], number, value=line[:80].decode(errors="replace"))
            raise InputError("The file is not well-formed NDJSON.", [fault]) from None
    return rows


def _check_size(rows: int, columns: int) -> None:
    limits.within("rows", rows, limits.MAX_ROWS)
    limits.within("columns", columns, limits.MAX_COLUMNS)
    limits.within("cells", rows * columns, limits.MAX_CELLS)


def _columns_sheet(name: str, format: str, headers: Collection[Any], columns: Sequence[Any]) -> Sheet:
    def body(_: int, numbers: Collection[int]) -> pl.DataFrame:
        series = [_series(values, at in numbers).alias(str(at)) for at, values in enumerate(columns)]
        return numbered(pl.DataFrame(series), 1)

    return Sheet(name, format, [list(map(str, headers))], body)


def _series(values: Any, as_numbers: bool) -> pl.Series:
    """Values of one type keep it. Mixed ones become text, so that nothing is coerced unseen."""
    if isinstance(values, pl.Series | np.ndarray):
        return pl.Series(values)
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (dtype := _PLAIN_TYPES.get(next(iter(kinds)))):
        return pl.Series(values, dtype=dtype)
    if as_numbers and kinds <= {int, float}:
        numbers = pl.Series(values, dtype=pl.Float64, strict=False)
        if numbers.null_count() == values.count(None):
            return numbers
    return pl.Series([_text(value, as_numbers) for value in values], dtype=pl.String)


def _text(value: Any, as_number: bool) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Collection):
        return NOT_A_VALUE
    text = str(value)
    if isinstance(value, Real | Decimal):
        text = text.removesuffix(".0")
        return None if text == "nan" else text + EXACT * (as_number and "." in text and "e" not in text.lower())
    return text
