"""Publishing, approving and restoring, and the record of it all."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query
from pydantic import FiniteFloat

from stocknorm.publishing import approvals, audit, publish
from stocknorm.publishing.models import (
    DecisionRequest,
    LevelChange,
    Proposal,
    Publication,
    PublishRequest,
    RestoreRequest,
)
from stocknorm.tables.fields import Code
from stocknorm_api.dependencies import MAX_INTEGER, ApprovableDataset, Bulk, Caller, Db, ReadableDataset, WritableRun
from stocknorm_api.paging import Count, CountedPage, Cursor, LargeCount, Limit, Page, read_cursor
from stocknorm_api.problems import documented

router = APIRouter(tags=["publications"])

_Number = Annotated[int, Path(ge=1, le=MAX_INTEGER, description="The publication's number", examples=[1])]
_NumberFilter = Annotated[int | None, Query(ge=1, le=MAX_INTEGER, description="Only those of this publication")]
_PUBLICATION = "/datasets/{name}/publications/{number}"
_REFUSALS = documented(400, 409, 413, 415)
_POLICY = {"hold_under": {"percent": 5}, "approve_over": {"value": 10_000}, "note": "Monthly review"}
_Decision = Annotated[
    DecisionRequest, Body(default_factory=DecisionRequest, examples=[{"stock_points": [{"item": "BOLT-M8"}]}])
]


class PublicationPage(Page[Publication]): ...


class LevelChangePage(Page[LevelChange]): ...


class ProposalPage(CountedPage[Proposal]): ...


@router.post("/runs/{id}/publish", responses=_REFUSALS)
async def publish_run(
    helpers: Bulk,
    key: Caller,
    run: WritableRun,
    body: Annotated[PublishRequest, Body(default_factory=PublishRequest, examples=[_POLICY])],
    dry_run: Annotated[bool, Query(description="Only count what would happen")] = False,
) -> Publication:
    """Make a run's levels its dataset's recommendations, in one transaction. Sending it again moves nothing more.

    If an implausible share of the levels would move far, the reply has `held` and a `reason`, and all changes wait.
    """
    return await helpers.run(publish.publish, run, body, key.name, dry_run)


@router.get("/datasets/{name}/publications")
def list_publications(db: Db, dataset: ReadableDataset, limit: Limit = 100, cursor: Cursor = None) -> PublicationPage:
    """Who published, approved, rejected, restored or overrode, and when. The newest first."""
    (before,) = read_cursor(cursor, tuple[Count]) or (None,)
    found = audit.list_publications(db, dataset, before, limit + 1)
    return PublicationPage.of(found, limit, lambda last: (last.number,))


@router.get(_PUBLICATION)
def get_publication(db: Db, dataset: ReadableDataset, number: _Number) -> Publication:
    return audit.get_publication(db, dataset, number)


@router.post(_PUBLICATION + "/approve", responses=_REFUSALS)
async def approve_proposals(
    helpers: Bulk, key: Caller, dataset: ApprovableDataset, number: _Number, body: _Decision
) -> Publication:
    """Publish changes that this publication left waiting. A 409 means that they wait no longer."""
    return await helpers.run(approvals.decide, dataset, number, "approve", body, key.name)


@router.post(_PUBLICATION + "/reject", responses=_REFUSALS)
async def reject_proposals(
    helpers: Bulk, key: Caller, dataset: ApprovableDataset, number: _Number, body: _Decision
) -> Publication:
    """Discard changes that this publication left waiting. A later run may propose them again."""
    return await helpers.run(approvals.decide, dataset, number, "reject", body, key.name)


@router.post(_PUBLICATION + "/restore", responses=_REFUSALS)
async def restore_publication(
    helpers: Bulk,
    key: Caller,
    dataset: ApprovableDataset,
    number: _Number,
    body: Annotated[
        RestoreRequest, Body(default_factory=RestoreRequest, examples=[{"note": "Wrong lead times were sent"}])
    ],
) -> Publication:
    """Go back to the levels as of this publication, by making a new one. Today's overrides stay in force."""
    return await helpers.run(publish.restore, dataset, number, body, key.name)


@router.get("/datasets/{name}/proposals")
def list_proposals(
    db: Db,
    dataset: ReadableDataset,
    item: Code | None = None,
    location: Code | None = None,
    publication: _NumberFilter = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> ProposalPage:
    """The changes that wait for approval, the largest change of value first."""
    after = read_cursor(cursor, tuple[FiniteFloat, Code, Code])
    found, total = approvals.list_proposals(
        db, dataset, publication, limit=limit + 1, item=item, location=location, after=after
    )
    return ProposalPage.of(found, limit, approvals.place_of, total=total)


@router.get("/datasets/{name}/changes")
def list_changes(
    db: Db,
    dataset: ReadableDataset,
    item: Code | None = None,
    location: Code | None = None,
    publication: _NumberFilter = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> LevelChangePage:
    """The audit trail: each stock point's levels before and after each publication. The newest first."""
    (before,) = read_cursor(cursor, tuple[LargeCount]) or (None,)
    found = audit.list_changes(
        db, dataset, item=item, location=location, publication=publication, before=before, limit=limit + 1
    )
    return LevelChangePage.of(found, limit, lambda last: (last.sequence,))
