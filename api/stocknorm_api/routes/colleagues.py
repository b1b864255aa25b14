"""Inviting people to a dataset, for admins."""

from typing import Annotated

from fastapi import APIRouter, Body

from stocknorm.planning import colleagues
from stocknorm.planning.models import Invitation, InvitationRequest
from stocknorm.store.keys import Key
from stocknorm.tables.fields import Code
from stocknorm_api.dependencies import AdministeredDataset, Db
from stocknorm_api.paging import Page
from stocknorm_api.problems import documented

router = APIRouter(prefix="/datasets/{name}/colleagues", tags=["colleagues"])


class ColleaguePage(Page[Key]): ...


@router.post("", responses=documented(400, 409, 413, 415))
def invite_colleague(
    db: Db, dataset: AdministeredDataset, body: Annotated[InvitationRequest, Body(examples=[{"name": "planner"}])]
) -> Invitation:
    """Make a key for this dataset alone, and a link that hands it over. For a colleague, only a new link."""
    return colleagues.invite(db, dataset, body)


@router.get("")
def list_colleagues(db: Db, dataset: AdministeredDataset) -> ColleaguePage:
    """The keys in use that are limited to just this dataset, and are no admin's."""
    return ColleaguePage(data=colleagues.list_colleagues(db, dataset), next_cursor=None)


@router.delete("", status_code=204)
def remove_colleague(db: Db, dataset: AdministeredDataset, colleague: Code) -> None:
    """Revoke a colleague's key, which ends their sessions and invitations."""
    colleagues.remove_colleague(db, dataset, colleague)
