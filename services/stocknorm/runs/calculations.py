"""A quick answer on a few items, with nothing stored."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

from stocknorm.errors import InputError, LimitError
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.registry import kind_named
from stocknorm.parameters import Parameters
from stocknorm.reading import read_tables

MAX_ROWS = 20_000
MAX_SECONDS = 45
_INSTEAD = "Upload the tables to a dataset and start a run instead."


def calculate(
    kind_name: str, tables: Mapping[str, Sequence[Any]], parameters: Parameters, explain: Sequence[tuple[str, str]] = ()
) -> tuple[Result, list[Explanation]]:
    """Run a kind on lists of rows, and explain the stock points named."""
    from stocknorm.methods.execution import execute, explain_item

    if (rows := sum(map(len, tables.values()))) > MAX_ROWS:
        raise LimitError(f"A calculation takes {MAX_ROWS:,} rows and this one has {rows:,}. {_INSTEAD}")
    if parameters.basis_run():
        raise InputError(f"A calculation cannot build on an earlier run. {_INSTEAD}")
    deadline = time.monotonic() + MAX_SECONDS

    def progress(share: float) -> None:
        if time.monotonic() > deadline:
            raise LimitError(f"A calculation may take {MAX_SECONDS} seconds. {_INSTEAD}")

    # As files, since the reader would take text in a list for a path.
    files = {name: json.dumps(rows).encode() for name, rows in tables.items()}
    kind, job = kind_named(kind_name), Job(read_tables(files), parameters)
    result = execute(kind, job, progress)
    resolved = Job(job.tables, kind.parse(result.parameters))
    return result, [explain_item(kind, resolved, result, item, location) for item, location in explain]
