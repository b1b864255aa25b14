"""A planner's own levels."""

from typing import Annotated

from fastapi import APIRouter, Body

from stocknorm.publishing import overrides
from stocknorm.publishing.models import Override, OverrideRequest, Publication
from stocknorm.tables.fields import Code, Note
from stocknorm_api.dependencies import ApprovableDataset, Caller, Db, ReadableDataset
from stocknorm_api.paging import CountedPage, Cursor, Limit, read_cursor
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets/{name}/overrides", tags=["overrides"])

_EXAMPLE = {"item": "BOLT-M8", "safety_stock": 500, "reason": "Supplier moves", "expires_at": "2040-01-01T00:00:00Z"}


class OverridePage(CountedPage[Override]): ...


@router.post("", responses=documented(400, 413, 415))
def set_override(
    db: Db, key: Caller, dataset: ApprovableDataset, body: Annotated[OverrideRequest, Body(examples=[_EXAMPLE])]
) -> Publication:
    """Set a stock point's levels, in place of any override that it has. They are published at once."""
    return overrides.set_override(db, dataset, body, key.name)


@router.get("")
def list_overrides(
    db: Db,
    dataset: ReadableDataset,
    item: Code | None = None,
    location: Code | None = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> OverridePage:
    """The overrides in force."""
    after = read_cursor(cursor, tuple[Code, Code])
    found, total = overrides.list_overrides(db, dataset, item, location, limit=limit + 1, after=after)
    return OverridePage.of(found, limit, lambda last: (last.item, last.location), total=total)


@router.delete("")
def end_override(
    db: Db, key: Caller, dataset: ApprovableDataset, item: Code, location: Code = "", note: Note = ""
) -> Publication:
    """End a stock point's override. The levels that runs have set are published again."""
    return overrides.end_override(db, dataset, item, location, key.name, note)
