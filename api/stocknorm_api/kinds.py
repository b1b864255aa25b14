"""The models of requests, runs and results, derived from the run kinds' declarations."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, SkipValidation, create_model

from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Kind
from stocknorm.methods.registry import all_kinds
from stocknorm.parameters import Parameters, Strict
from stocknorm.publishing.models import StockPoint
from stocknorm.runs.records import Run
from stocknorm.store.datasets import NAME_PATTERN
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.notes import WARNINGS
from stocknorm.tables.schema import Table
from stocknorm_api.dependencies import MAX_INTEGER
from stocknorm_api.rows import any_of, camel, derived_model, exactly, input_row, list_of, page_of, result_row

KINDS = all_kinds()


class KindRequest(Strict):
    kind: str
    parameters: Parameters


class RunRequest(KindRequest):
    dataset: str = Field(pattern=NAME_PATTERN)
    dataset_version: int | None = Field(None, ge=0, le=MAX_INTEGER)
    """The version to run on; by default the current one."""


def _unchecked_rows(table: str) -> Any:
    """A list whose rows the reader checks, since it takes every spelling and names row, column and value."""
    return list_of(Annotated[input_row(table), SkipValidation])


_inline: dict[str, Any] = {name: (_unchecked_rows(name), Field(default_factory=list)) for name in TABLES}
if TYPE_CHECKING:
    InlineTables = Strict
else:
    InlineTables = derived_model("InlineTables", Strict, "Input tables as lists of rows.", **_inline)


class CalculationRequest(KindRequest):
    tables: InlineTables
    explain: list[StockPoint] = Field([], max_length=20)
    """Stock points whose explanations the reply should hold."""


def request_union(base: type[KindRequest]) -> Any:
    """A model for each kind: `base` with that kind's name and parameters."""
    return any_of((_request(base, kind) for kind in KINDS), "kind")


def row_type(kind: str, table: str) -> str:
    return table if table == WARNINGS.name else f"{kind}.{table}"


def _request(base: type[KindRequest], kind: Kind[Any]) -> type[BaseModel]:
    return derived_model(
        camel(kind.name) + base.__name__,
        base,
        kind.about,
        kind=(exactly(kind.name), ...),
        parameters=(kind.parameters, Field(default_factory=dict, validate_default=True)),
    )


def _run(kind: Kind[Any]) -> type[BaseModel]:
    return derived_model(
        camel(kind.name, "run"),
        Run,
        kind=(exactly(kind.name), ...),
        parameters=(kind.parameters, ...),
        summary=(any_of([kind.summary, None]), ...),
    )


def _row(kind: Kind[Any], table: Table) -> type[BaseModel]:
    return result_row(table) if table is WARNINGS else result_row(table, kind.name)


def _calculation(kind: Kind[Any]) -> type[BaseModel]:
    tables: dict[str, Any] = {
        name: (list_of(_row(kind, table)), Field(default_factory=list)) for name, table in kind.tables.items()
    }
    return create_model(
        camel(kind.name, "calculation"),
        kind=(exactly(kind.name), ...),
        parameters=(kind.parameters, ...),
        summary=(kind.summary, ...),
        results=(create_model(camel(kind.name, "results"), **tables), ...),
        explanations=(list[Explanation], ...),
    )


if TYPE_CHECKING:
    KindName = str
    AnyRunRequest = RunRequest
    AnyCalculationRequest = CalculationRequest
else:
    KindName = exactly(*(kind.name for kind in KINDS))
    AnyRunRequest = request_union(RunRequest)
    AnyCalculationRequest = request_union(CalculationRequest)

AnyRun = any_of(map(_run, KINDS), "kind")
RunPage = create_model("RunPage", data=(list_of(AnyRun), ...), next_cursor=(str | None, ...))
AnyCalculation = any_of(map(_calculation, KINDS), "kind")
_ROWS = {row_type(kind.name, name): _row(kind, table) for kind in KINDS for name, table in kind.tables.items()}
ResultPage = any_of((page_of(row, name) for name, row in _ROWS.items()), "row_type")
