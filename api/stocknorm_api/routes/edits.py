"""A planner's corrections to the data, and the plain story of one stock point."""

from typing import Annotated

from fastapi import APIRouter, Body

from stocknorm.planning import edits, story
from stocknorm.planning.models import Change, Day, Edit, EditDraft, EditKey, EditRequest, ItemStory, Preview
from stocknorm.store.uploads import Written
from stocknorm.tables.fields import Code
from stocknorm_api import planning_jobs
from stocknorm_api.dependencies import Caller, Db, Quick, ReadableDataset, ReadableRun, WritableDataset, WritableRun
from stocknorm_api.paging import Count, CountedPage, Cursor, Limit, read_cursor, write_cursor
from stocknorm_api.problems import documented

router = APIRouter(tags=["edits"])

_DRAFT = {"item": "MOT-40", "location": "PLANT", "change": "lead_time_days", "value": 35}


class EditPage(CountedPage[Edit]): ...


@router.post("/datasets/{name}/edits", responses=documented(400, 413, 415))
def save_edit(
    db: Db,
    key: Caller,
    dataset: WritableDataset,
    body: Annotated[EditRequest, Body(examples=[_DRAFT | {"reason": "New contract"}])],
) -> Written:
    """Make a version with this edit. It wins over later uploads of the other tables, until it is taken back."""
    return edits.save_edit(db, dataset, body, key.name)


@router.get("/datasets/{name}/edits")
def list_edits(
    db: Db,
    dataset: ReadableDataset,
    item: Code | None = None,
    location: Code = "",
    limit: Limit = 100,
    cursor: Cursor = None,
) -> EditPage:
    """The edits of the current version, the latest first. With an item, those that concern it at the location."""
    (start,) = read_cursor(cursor, tuple[Count]) or (0,)
    found, end = edits.list_edits(db, dataset, item, location), start + limit
    return EditPage(data=found[start:end], total=len(found), next_cursor=write_cursor(end) if found[end:] else None)


@router.delete("/datasets/{name}/edits")
def remove_edit(
    db: Db,
    key: Caller,
    dataset: WritableDataset,
    item: Code,
    change: Change,
    location: Code = "",
    start: Day | None = None,
    correction: Code | None = None,
) -> Written:
    """Make a version without this edit."""
    which = EditKey(item=item, location=location, change=change, start=start, correction=correction)
    return edits.remove_edit(db, dataset, which, key.name)


@router.post("/runs/{id}/preview", responses=documented(400, 409, 413, 415))
async def preview_edit(
    helpers: Quick,
    run: WritableRun,
    body: Annotated[EditDraft, Body(examples=[_DRAFT])],
    item: Code | None = None,
    location: Code = "",
) -> Preview:
    """What an edit would do under this run's parameters, to its own stock point or the one in the query."""
    point = (body.item, body.location) if item is None else (item, location)
    return await helpers.run(planning_jobs.preview, run, body, *point)


@router.get("/runs/{id}/story", responses=documented(409))
async def get_story(helpers: Quick, run: ReadableRun, item: Code, location: Code = "") -> ItemStory:
    """Why a stock point's level differs from today's, without statistics."""
    return await helpers.run(story.item_story, run, item, location)
