"""The top of a run's page: the picture that fits its kind, and its warnings."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from uuid import UUID

import polars as pl
from sqlalchemy import Engine

from stocknorm.runs.records import get_run
from stocknorm_pages.views.finished import Finished
from stocknorm_pages.views.panels import Picture


@dataclass(frozen=True)
class Overview:
    picture: Picture
    warnings: list[tuple[str, int]]
    """Each code with its count, the most frequent first."""


@lru_cache(maxsize=32)
def overview(db: Engine, run_id: UUID) -> Overview:
    finished = Finished(db, get_run(db, run_id))
    drawing = _drawing(finished.run.kind)
    counts = finished.table("warnings").group_by("code").len().sort(-pl.col("len").cast(int), "code")
    return Overview(drawing.picture(finished) if drawing else Picture([], []), counts.rows())


def usual_columns(kind: str, table: str) -> tuple[str, ...]:
    """The columns of a result table that show at first. Empty for all of them."""
    drawing = _drawing(kind)
    return ("item", "location", "description", *drawing.COLUMNS[table]) if drawing and table in drawing.COLUMNS else ()


def _drawing(kind: str) -> ModuleType | None:
    """The module of `kinds` that is named for the kind. A kind without one still shows its totals and tables."""
    name = f"{__package__}.kinds.{kind}"
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        return None
