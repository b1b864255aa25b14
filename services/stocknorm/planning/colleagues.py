"""The people who work on a dataset. Each has a key of their own, and gets it through a link."""

from sqlalchemy import Engine

from stocknorm.errors import ConflictError, NotFoundError
from stocknorm.planning.models import Invitation, InvitationRequest
from stocknorm.store.datasets import get_dataset
from stocknorm.store.keys import Key, create_key, list_keys, revoke_key
from stocknorm.store.sessions import create_invitation


def list_colleagues(db: Engine, dataset: str) -> list[Key]:
    """The keys in use that are limited to just this dataset, and are no admin's."""
    get_dataset(db, dataset)
    return [key for key in list_keys(db) if key.datasets == (dataset,) and key.role != "admin" and not key.revoked_at]


def invite(db: Engine, dataset: str, request: InvitationRequest) -> Invitation:
    """Inviting a colleague again gives a new link, for one that ran out or for a key that was lost."""
    known = next((key for key in list_colleagues(db, dataset) if key.name == request.name), None)
    if known is None:
        create_key(db, request.name, request.role, [dataset])
    elif known.role != request.role:
        raise ConflictError(f"{known.name} has the role {known.role}. For another role, choose another name.")
    return Invitation(name=request.name, path=f"/invitation?token={create_invitation(db, request.name)}")


def remove_colleague(db: Engine, dataset: str, name: str) -> None:
    if name not in [key.name for key in list_colleagues(db, dataset)]:
        raise NotFoundError(f"The dataset has no colleague named {name!r}.")
    revoke_key(db, name)
