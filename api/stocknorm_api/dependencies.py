"""What routes ask for: the service, the caller's key, and the dataset or run that the key may use."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Literal
from uuid import UUID

from fastapi import Depends, Path, Query, Request, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.security import HTTPBearer
from pydantic_core import PydanticSerializationError, to_json
from sqlalchemy import Engine

from stocknorm.errors import Fault, InputError
from stocknorm.publishing.policy import Right, require_right
from stocknorm.runs.records import Run, run_for
from stocknorm.runs.service import Service
from stocknorm.store.datasets import NAME_PATTERN
from stocknorm.store.keys import Key, Role
from stocknorm.tables.catalog import TABLES
from stocknorm_api.helpers import Helpers

MAX_INTEGER = 2**31 - 1
BEARER = HTTPBearer(scheme_name="key", description="An API key", auto_error=False)


# These are `async` so that none of them takes a thread.
async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _db(request: Request) -> Engine:
    return (await _service(request)).db


async def _key(request: Request) -> Key:
    key: Key = request.state.key
    return key


async def _bulk_helpers(request: Request) -> Helpers:
    helpers: Helpers = request.app.state.bulk_helpers
    return helpers


async def _quick_helpers(request: Request) -> Helpers:
    helpers: Helpers = request.app.state.quick_helpers
    return helpers


TheService = Annotated[Service, Depends(_service)]
Db = Annotated[Engine, Depends(_db)]
Caller = Annotated[Key, Depends(_key)]
Bulk = Annotated[Helpers, Depends(_bulk_helpers)]
"""For whole tables: uploads, downloads and reports."""
Quick = Annotated[Helpers, Depends(_quick_helpers)]
"""For what a person waits on, so that it never queues behind an upload."""

if TYPE_CHECKING:
    TableName = str
else:
    TableName = Literal[tuple(TABLES)]


def dataset_with(role: Role) -> Callable[..., Awaitable[str]]:
    """The dataset in the path, if the key has this role on it."""

    async def allowed(key: Caller, name: Annotated[str, Path(pattern=NAME_PATTERN, examples=["plant"])]) -> str:
        key.require(role, name)
        return name

    return allowed


def dataset_with_right(right: Right) -> Callable[..., str]:
    """The dataset in the path, if its policy gives the key this right."""

    def allowed(db: Db, key: Caller, dataset: Annotated[str, Depends(dataset_with("write"))]) -> str:
        require_right(db, key, dataset, right)
        return dataset

    return allowed


def run_with(role: Role) -> Callable[..., Run]:
    """The run in the path, if the key has this role on its dataset."""

    def allowed(db: Db, key: Caller, id: UUID) -> Run:
        return run_for(db, key, id, role)

    return allowed


async def _listed_datasets(
    key: Caller, dataset: Annotated[str | None, Query(pattern=NAME_PATTERN, description="Only this dataset's")] = None
) -> Sequence[str] | None:
    key.require("read", dataset)
    return [dataset] if dataset else key.datasets


ListedDatasets = Annotated[Sequence[str] | None, Depends(_listed_datasets)]
"""The datasets that a list is about: the one in the query, or else all that the key may read."""
ReadableDataset = Annotated[str, Depends(dataset_with("read"))]
WritableDataset = Annotated[str, Depends(dataset_with("write"))]
AdministeredDataset = Annotated[str, Depends(dataset_with("admin"))]
ApprovableDataset = Annotated[str, Depends(dataset_with_right("approve"))]
DeletableDataset = Annotated[str, Depends(dataset_with_right("delete"))]
ReadableRun = Annotated[Run, Depends(run_with("read"))]
WritableRun = Annotated[Run, Depends(run_with("write"))]


async def refuse_broken_text(request: Request) -> None:
    """JSON can spell half of a surrogate pair, which no file or reply can hold."""
    if request.scope["route"].body_field is None:
        return
    try:
        to_json(await request.json())
    except PydanticSerializationError:
        raise InputError("The body is nested too deeply, or holds text that is not valid Unicode.") from None
    except (ValueError, RecursionError):
        return  # It is no JSON at all, which the route's own check reports.


async def refuse_stray_parameters(request: Request) -> None:
    """A misspelt `dry_run` must not pass for a real one, nor the last of two filters for both."""
    if not request.query_params:
        return
    declared = get_flat_params(request.scope["route"].dependant)
    known = [field.alias for field in declared if not isinstance(field.field_info, params.Header | params.Path)]
    if unknown := [name for name in request.query_params if name not in known]:
        expected = f"is not one of {', '.join(known)}" if known else "is not taken"
        raise InputError("The query has an unknown parameter.", [Fault(expected, column=name) for name in unknown])
    if repeated := [name for name in request.query_params if len(request.query_params.getlist(name)) > 1]:
        raise InputError("The query repeats a parameter.", [Fault("takes one value", column=name) for name in repeated])
