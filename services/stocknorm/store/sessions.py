"""Browser sessions, and the one-time links that start one. Only the hashes of their secrets are stored."""

import secrets
from datetime import timedelta
from typing import Literal

from sqlalchemy import (
    CheckConstraint,
    Column,
    Connection,
    DateTime,
    Engine,
    Table,
    Text,
    delete,
    func,
    insert,
    select,
    update,
)

from stocknorm.store.keys import Key, hashed, new_secret
from stocknorm.store.schema import keys, metadata

Purpose = Literal["session", "link", "invitation"]
LIFETIMES: dict[Purpose, timedelta] = {
    "session": timedelta(hours=12),
    "link": timedelta(hours=1),
    "invitation": timedelta(days=7),
}

# A session rests on its key's hash, so it ends when the key is revoked or gets a new secret.
sessions = Table(
    "sessions",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("purpose", Text, nullable=False),
    Column("key_hash", Text, nullable=False),
    Column("expires_at", DateTime(timezone=True), nullable=False),
    CheckConstraint("purpose IN ('session', 'link', 'invitation')", name="purpose"),
)
_LIVE = sessions.c.expires_at > func.now(), sessions.c.key_hash == keys.c.hash, keys.c.revoked_at.is_(None)


def start_session(db: Engine, key_name: str) -> str:
    """The secret of a new session of this key."""
    with db.begin() as connection:
        return _issue(connection, key_name, "session")


def create_link(db: Engine, key_name: str) -> str:
    """A token that starts one session of this key."""
    with db.begin() as connection:
        return _issue(connection, key_name, "link")


def redeem_link(db: Engine, token: str) -> str | None:
    """The secret of a new session; None if the token is unknown, used or too old."""
    using = delete(sessions).where(sessions.c.hash == hashed(token), sessions.c.purpose == "link", *_LIVE)
    with db.begin() as connection:
        key_name = connection.scalar(using.returning(keys.c.name))
        return None if key_name is None else _issue(connection, key_name, "session")


def create_invitation(db: Engine, key_name: str) -> str:
    """A token with which a person takes this key as their own."""
    with db.begin() as connection:
        return _issue(connection, key_name, "invitation")


def accept_invitation(db: Engine, token: str) -> tuple[str, str] | None:
    """The key's new secret, which voids its other invitations, and that of a session. None if the token is no good."""
    using = delete(sessions).where(sessions.c.hash == hashed(token), sessions.c.purpose == "invitation", *_LIVE)
    with db.begin() as connection:
        if (key_name := connection.scalar(using.returning(keys.c.name))) is None:
            return None
        secret = new_secret()
        connection.execute(update(keys).filter_by(name=key_name).values(hash=hashed(secret)))
        return secret, _issue(connection, key_name, "session")


def session_key(db: Engine, secret: str, purpose: Purpose = "session") -> Key | None:
    query = select(keys).where(sessions.c.hash == hashed(secret), sessions.c.purpose == purpose, *_LIVE)
    with db.connect() as connection:
        row = connection.execute(query).first()
    return None if row is None else Key(**row._mapping)


def end_session(db: Engine, secret: str) -> None:
    with db.begin() as connection:
        connection.execute(delete(sessions).filter_by(hash=hashed(secret)))


def _issue(connection: Connection, key_name: str, purpose: Purpose) -> str:
    secret = secrets.token_urlsafe(32)
    connection.execute(delete(sessions).where(sessions.c.expires_at <= func.now()))
    key_hash = select(keys.c.hash).filter_by(name=key_name).scalar_subquery()
    row = {"purpose": purpose, "key_hash": key_hash, "expires_at": func.now() + LIFETIMES[purpose]}
    connection.execute(insert(sessions).values(hash=hashed(secret), **row))
    return secret
