"""API keys. Only their hashes are stored."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, get_args

from pydantic import BaseModel
from sqlalchemy import Engine, func, select, update
from sqlalchemy.dialects.postgresql import insert

from stocknorm.errors import ConflictError, ForbiddenError, InputError, NotFoundError
from stocknorm.store.datasets import checked_name
from stocknorm.store.schema import keys

Role = Literal["read", "write", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
FIRST_KEY = "admin"
"""The name of the key that the settings give."""


class Key(BaseModel, frozen=True):
    name: str
    role: Role
    datasets: tuple[str, ...] | None = None
    """The datasets that it is limited to, if it is."""
    created_at: datetime | None = None
    revoked_at: datetime | None = None

    def has_role(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def require(self, role: Role, dataset: str | None = None) -> None:
        if not self.has_role(role):
            raise ForbiddenError(f"This needs the role {role}, and the key has {self.role}.")
        if dataset is not None and self.datasets is not None and dataset not in self.datasets:
            raise ForbiddenError("The key is limited to other datasets.")


def new_secret() -> str:
    return f"sn_{secrets.token_urlsafe(32)}"


def create_key(db: Engine, name: str, role: Role, datasets: Sequence[str] | None = None) -> str:
    """Make a key and give its secret, which cannot be had again."""
    if name == FIRST_KEY:
        raise InputError(f"The name {FIRST_KEY!r} is kept for the key that STOCKNORM_API_KEY sets.")
    secret = new_secret()
    limited_to = None if datasets is None else [checked_name(dataset) for dataset in datasets]
    creating = insert(keys).values(name=checked_name(name), hash=hashed(secret), role=role, datasets=limited_to)
    with db.begin() as connection:
        if connection.scalar(creating.on_conflict_do_nothing().returning(keys.c.name)) is None:
            raise ConflictError(f"There is already a key named {name!r}.")
    return secret


def set_first_key(db: Engine, secret: str) -> None:
    """Make `secret` the first admin key. A new secret replaces the old one; a revoked one stays revoked."""
    creating = insert(keys).values(name=FIRST_KEY, hash=hashed(secret), role="admin")
    renewed = {"hash": hashed(secret), "created_at": func.now(), "revoked_at": None}
    with db.begin() as connection:
        connection.execute(creating.on_conflict_do_nothing())
        connection.execute(update(keys).where(keys.c.name == FIRST_KEY, keys.c.hash != hashed(secret)).values(renewed))


def authenticate(db: Engine, secret: str) -> Key | None:
    with db.connect() as connection:
        row = connection.execute(select(keys).filter_by(hash=hashed(secret), revoked_at=None)).first()
    return None if row is None else Key(**row._mapping)


def list_keys(db: Engine) -> list[Key]:
    with db.connect() as connection:
        return [Key(**row._mapping) for row in connection.execute(select(keys).order_by(keys.c.name))]


def revoke_key(db: Engine, name: str) -> None:
    revoking = update(keys).filter_by(name=name).values(revoked_at=func.coalesce(keys.c.revoked_at, func.now()))
    with db.begin() as connection:
        if not connection.execute(revoking).rowcount:
            raise NotFoundError(f"There is no key named {name!r}.")


def hashed(secret: str) -> str:
    """A fast hash is enough: a secret is 256 random bits, not a password."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
