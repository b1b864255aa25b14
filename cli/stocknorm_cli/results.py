"""A run's output folder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stocknorm.errors import InputError
from stocknorm.methods.kind import Kind, Result
from stocknorm.methods.registry import kind_named
from stocknorm.tables.options import ReadReport


def check_destination(out: Path, folder: Path) -> None:
    if out.resolve() == folder.resolve():
        raise InputError("--out is the input folder, whose items.csv the result would replace. Choose another.")
    if (out / "items.csv").exists() and not (out / "summary.json").exists():
        raise InputError(f"{out} holds an items.csv that is not a result. Choose another --out.")


def save(kind: Kind[Any], result: Result, out: Path, xlsx: bool) -> None:
    """Write the result in place of any earlier one. `run.json` holds what it takes to repeat the run."""
    from stocknorm import __version__
    from stocknorm.tables.writing import write_table, write_workbook

    files = {f"{name}.csv": write_table(frame, "csv") for name, frame in result.tables.items()}
    files |= {"results.xlsx": write_workbook(result.tables)} if xlsx else {}
    record = {"kind": kind.name, "version": __version__, "parameters": result.parameters}
    for name, content in (("summary.json", result.summary), ("run.json", record | {"files": list(files)})):
        files[name] = f"{json.dumps(content, indent=2)}\n".encode()
    earlier = _record(out)["files"] if (out / "run.json").exists() else []
    write(out, files)
    for name in {Path(name).name for name in earlier} - set(files):
        (out / name).unlink(missing_ok=True)


def save_bad_rows(file: Path | None, reports: Sequence[ReadReport]) -> None:
    from stocknorm.tables.parsing.faults import bad_rows_file
    from stocknorm.tables.writing import write_table

    if file:
        content = write_table(bad_rows_file(reports), "xlsx" if file.suffix.lower() == ".xlsx" else "spreadsheet_csv")
        write(file.parent, {file.name: content})


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def load(out: Path) -> Result:
    import polars as pl

    record = _record(out)
    declared = kind_named(record["kind"]).tables
    files = {name: out / f"{name}.csv" for name in declared if f"{name}.csv" in record["files"]}
    try:
        tables = {
            name: pl.read_csv(file, schema=declared[name].schema).with_columns(
                pl.col(column.name).fill_null("") for column in declared[name].columns if column.default == ""
            )
            for name, file in files.items()
        }
        return Result(tables, json.loads((out / "summary.json").read_bytes()), record["parameters"])
    except (OSError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(f"The result in {out} has been changed and cannot be read: {error}") from None


def _record(out: Path) -> dict[str, Any]:
    try:
        record = json.loads((out / "run.json").read_bytes())
        return {name: record[name] for name in ("kind", "parameters", "files")}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{out} is not the output folder of a run: it has no readable run.json.") from None
