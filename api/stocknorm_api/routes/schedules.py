"""Runs that start by the clock."""

from typing import TYPE_CHECKING, Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Request, Response
from pydantic import Field

from stocknorm.automation.schedules import records
from stocknorm.automation.schedules.records import Plan, Schedule
from stocknorm.publishing.models import PublishPolicy
from stocknorm.store.datasets import NAME_PATTERN
from stocknorm_api.dependencies import Caller, Db, ListedDatasets
from stocknorm_api.kinds import KindRequest, request_union
from stocknorm_api.paging import Before, Limit, Page
from stocknorm_api.problems import documented
from stocknorm_api.replies import located

router = APIRouter(prefix="/schedules", tags=["schedules"])


class ScheduleRequest(KindRequest):
    dataset: str = Field(pattern=NAME_PATTERN)
    cron: str = Field(max_length=200)
    """Minute, hour, day of the month, month and day of the week."""
    time_zone: str = Field("UTC", max_length=100)
    """An IANA name, such as `Europe/Berlin`."""
    publish: PublishPolicy | None = None
    """With a policy, even an empty one, each run that succeeds is published."""
    enabled: bool = True
    sync: bool = False
    """Pull from the dataset's ERP first. If that fails, there is no run."""
    write_back: bool = False
    """Write the levels to the dataset's ERP after each publication that is not held."""


class SchedulePage(Page[Schedule]): ...


if TYPE_CHECKING:
    AnyScheduleRequest = ScheduleRequest
else:
    AnyScheduleRequest = request_union(ScheduleRequest)

_EXAMPLE = {
    "dataset": "plant",
    "kind": "safety_stock",
    "cron": "30 2 * * *",
    "time_zone": "Europe/Berlin",
    "publish": {"hold_under": {"percent": 5}},
}
_Body = Annotated[AnyScheduleRequest, Body(examples=[_EXAMPLE])]
_REFUSALS = documented(400, 409, 413, 415)


@router.post("", status_code=201, responses=located(201) | _REFUSALS)
def create_schedule(request: Request, response: Response, db: Db, key: Caller, body: _Body) -> Schedule:
    """Run a kind on the dataset's current version at each firing, and perhaps publish it."""
    key.require("write", body.dataset)
    schedule = records.create_schedule(db, Plan(**dict(body)), key.name)
    response.headers["Location"] = request.url_for("get_schedule", id=schedule.id).path
    return schedule


@router.get("")
def list_schedules(db: Db, datasets: ListedDatasets, before: Before, limit: Limit = 100) -> SchedulePage:
    """The schedules that the key may read, the newest first."""
    return SchedulePage.of(records.list_schedules(db, datasets, before, limit + 1), limit)


@router.get("/{id}")
def get_schedule(db: Db, key: Caller, id: UUID) -> Schedule:
    return records.schedule_for(db, key, id)


@router.put("/{id}", responses=_REFUSALS)
def put_schedule(db: Db, key: Caller, id: UUID, body: _Body) -> Schedule:
    """Replace a schedule. With `enabled` false it pauses, and misses nothing that it must make up for."""
    records.schedule_for(db, key, id, "write")
    key.require("write", body.dataset)
    return records.replace_schedule(db, id, Plan(**dict(body)), key.name)


@router.delete("/{id}", status_code=204)
def delete_schedule(db: Db, key: Caller, id: UUID) -> None:
    """Delete a schedule. A run of it that is under way goes on, and is not published."""
    records.schedule_for(db, key, id, "write")
    records.delete_schedule(db, id)
