"""The calls for Python users. Numeric libraries load on first use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.registry import kind_named

Source = str | PathLike[str] | Mapping[str, Any]


def run(
    kind: str,
    tables: Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    basis: Result | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Apply one method to a dataset.

    `tables` is a folder of files, or maps table names to polars or pandas frames, lists of rows, or file paths.
    `options` says how to read them, where they are ambiguous. `basis` is the result of an earlier run, for
    parameters that build on one. Bad input raises `InputError`.
    """
    from stocknorm.methods.execution import execute

    return execute(kind_named(kind), _job(kind, tables, parameters or {}, options, basis), progress)


def explain(
    kind: str,
    tables: Source,
    result: Result,
    item: str,
    location: str = "",
    *,
    options: Mapping[str, Any] | None = None,
    basis: Result | None = None,
) -> Explanation:
    """Explain one stock point of the result that `run` gave for these tables."""
    from stocknorm.methods.execution import explain_item

    return explain_item(kind_named(kind), _job(kind, tables, result.parameters, options, basis), result, item, location)


def _job(
    kind: str, tables: Source, parameters: Mapping[str, Any], options: Mapping[str, Any] | None, basis: Result | None
) -> Job[Any]:
    from stocknorm.reading import read_tables

    parsed = kind_named(kind).parse(parameters)
    return Job(read_tables(tables, options), parsed, basis)
