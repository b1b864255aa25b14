"""The shape of a data quality report. Imports nothing numeric, so that the API can describe it."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict

Severity = Literal["blocks", "check", "info"]


class _Described(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class QualityExample(_Described):
    item: str
    """Empty for a finding about the data as a whole."""
    location: str
    message: str


class QualityFinding(_Described):
    code: str
    """As in a run's warnings, where a run has the same finding."""
    severity: Severity
    """`blocks`: results will be missing or rows unused. `check`: results may be off. `info`: good to know."""
    count: int
    examples: list[QualityExample]


class QualityReport(_Described):
    """What is missing or doubtful in a dataset, gravest first."""

    rows: dict[str, int]
    """The rows of each table."""
    stock_points: int
    ready: int
    """The stock points that have all that a safety stock needs."""
    period: str
    periods: int
    """The whole periods of history."""
    history_start: date | None
    history_end: date | None
    findings: list[QualityFinding]
