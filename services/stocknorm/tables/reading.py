"""The one way in for tables: files, frames and rows become checked frames."""

import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.dataset import Tables
from stocknorm.tables.options import Options, ReadReport
from stocknorm.tables.schema import DAYS_IN, Column


class Reading(NamedTuple):
    frame: pl.DataFrame
    report: ReadReport


def read_table(
    name: str, source: Any, options: Options = None, known: Mapping[str, pl.DataFrame] | None = None
) -> Reading:
    if name not in TABLES:
        raise InputError(f"There is no table {name!r}.")
    table = TABLES[name]
    try:
        raw = _load(source)
        frame = raw.with_columns(_typed(raw, column) for column in table.columns).select(table.schema.names())
    except pl.exceptions.PolarsError as error:
        raise InputError(f"The {name} table cannot be read.", [Fault(str(error))]) from None
    faults = [Fault("needs a value", column=c.name) for c in table.columns if c.required and frame[c.name].has_nulls()]
    if faults:
        raise InputError(f"The {name} table has faults.", faults)
    return Reading(frame, ReadReport(table=name, format="csv", rows=frame.height))


def _load(source: Any) -> pl.DataFrame:
    if isinstance(source, str | PathLike):
        source = Path(source).read_bytes()
    if isinstance(source, bytes):
        if source[:4] == b"PAR1":
            return pl.read_parquet(io.BytesIO(source))
        return pl.read_json(source) if source[:1] == b"[" else pl.read_csv(source, infer_schema=False)
    return pl.DataFrame(source, infer_schema_length=None, strict=False)


def _typed(raw: pl.DataFrame, column: Column) -> pl.Expr:
    value = pl.col(column.name) if column.name in raw else pl.lit(None)
    for unit in ("week", "month"):
        if column.type == "days" and (other := column.name.replace("_days", f"_{unit}s")) in raw:
            value = pl.coalesce(value.cast(pl.Float64), pl.col(other).cast(pl.Float64) * DAYS_IN[unit])
    if raw.schema.get(column.name) == pl.String and column.type in ("flag", "date"):
        value = value.str.to_date() if column.type == "date" else value.str.to_lowercase().is_in(["true", "1"])
    value = value.cast(column.dtype)
    return (value if column.default is None else value.fill_null(column.default)).alias(column.name)


def read_workbook(
    source: Any, options: Options = None, known: Mapping[str, pl.DataFrame] | None = None
) -> dict[str, Reading]:
    sheets = pl.read_excel(source, sheet_id=0)
    return {name: read_table(name, sheet) for name, sheet in sheets.items() if name in TABLES}


def read_folder(path: str | PathLike[str], options: Options = None) -> dict[str, Reading]:
    if not Path(path).is_dir():
        return read_workbook(path, options)
    return {file.stem: read_table(file.stem, file) for file in sorted(Path(path).iterdir()) if file.stem in TABLES}


def read_tables(source: str | PathLike[str] | Mapping[str, Any], options: Options = None) -> Tables:
    if isinstance(source, Tables):
        return source
    if isinstance(source, Mapping):
        return Tables({name: read_table(name, given).frame for name, given in source.items()})
    return Tables({name: reading.frame for name, reading in read_folder(source, options).items()})
