"""A run kind for fault drills. Each task leaves a mark in a folder when it starts, and then does as it is told."""

import os
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Literal
from uuid import UUID

from stocknorm.errors import InputError
from stocknorm.methods import registry
from stocknorm.methods.kind import Engine, Kind, Parts, Result, Summary
from stocknorm.parameters import Parameters
from stocknorm.tables.notes import WARNINGS
from stocknorm.tables.schema import Column, Table

ENVIRONMENT = {"PYTHONPATH": os.pathsep.join(str(Path(__file__).parents[up]) for up in (0, 2))}
"""Makes a child process install the kind, through the `sitecustomize` beside this file."""


class DrillParameters(Parameters):
    folder: str
    action: Literal["finish", "wait", "hang", "die", "hog", "refuse", "raise"] = "finish"
    """`wait` reports progress until the folder has a file `go`; `hang` never reports any."""
    parts: int = 1
    troubled_part: int | None = None
    """The only part that takes the action, if there is one."""
    basis: UUID | Literal["given"] | None = None

    def basis_run(self):
        return self.basis


class DrillSummary(Summary):
    basis_rows: int


def marks(folder):
    """The part and the process id of each start so far, in order."""
    file = Path(folder, "marks")
    return [tuple(map(int, line.split())) for line in file.read_text().splitlines()] if file.exists() else []


def hang(*_):
    time.sleep(300)


def _prepare(job, progress):
    import polars as pl

    return {
        "plan": pl.DataFrame({"basis_rows": job.basis.tables["parts"].height if job.basis else 0})
    }, job.parameters.parts


def _run_part(plan, parameters, part, progress):
    import polars as pl

    with Path(parameters.folder, "marks").open("a") as file:
        file.write(f"{part} {os.getpid()}\n")
    if parameters.troubled_part in (None, part):
        _act(parameters, progress)
    return {"parts": pl.DataFrame({"part": part, "process": os.getpid()})}


def _act(parameters, progress):
    match parameters.action:
        case "wait":
            while not Path(parameters.folder, "go").exists():
                progress(0.5)
                time.sleep(0.02)
        case "hang":
            hang()
        case "hog":
            _kept = b"x" * 600 * 2**20
            hang()
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "refuse":
            raise InputError("The drill refuses \0this.")
        case "raise":
            raise ZeroDivisionError("on purpose")


def _combine(plan, parameters, parts):
    import polars as pl

    tables = {"parts": pl.concat(part["parts"] for part in parts), "warnings": pl.DataFrame(schema=WARNINGS.schema)}
    return Result.of(tables, DrillSummary(basis_rows=plan["plan"].item()), parameters)


_RESULT = Table("parts", "Who did what.", (Column("part", "integer", "Part"), Column("process", "integer", "Process")))
_PARTS = Parts(_prepare, _run_part, _combine)
KIND = Kind("drill", "A fault drill.", DrillParameters, DrillSummary, (_RESULT,))
ENGINE = Engine(_PARTS.run, lambda *_: None, parts=_PARTS)


def install(set_item=dict.__setitem__):
    """Register the kind. A test passes `monkeypatch.setitem`."""
    set_item(sys.modules, "stocknorm.methods.drill", SimpleNamespace(KIND=KIND, __spec__=None))
    set_item(sys.modules, "stocknorm.methods.drill.engine", SimpleNamespace(ENGINE=ENGINE, __spec__=None))
    set_item(vars(registry), "NAMES", (*registry.NAMES, "drill"))
