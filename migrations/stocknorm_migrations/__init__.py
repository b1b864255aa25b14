"""The database's migrations."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine, func, select

from stocknorm.errors import ConflictError


def configured(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """The revisions that this version knows, the first first."""
    return [script.revision for script in ScriptDirectory.from_config(configured()).walk_revisions()][::-1]


def revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def migrate(db: Engine) -> None:
    """Bring the database up to date, in one transaction. Safe to call from several processes at once."""
    with db.begin() as connection:
        upgrade(connection)


def upgrade(connection: Connection, revision: str = "head") -> None:
    connection.execute(select(func.pg_advisory_xact_lock(0, 0)))
    require_known(revision_of(connection))
    command.upgrade(configured(connection), revision)


def require_known(revision: str | None) -> None:
    if revision is not None and revision not in revisions():
        raise ConflictError(f"The data is from a newer version of stocknorm (revision {revision}). Upgrade stocknorm.")


def require_current(db: Engine) -> None:
    with db.connect() as connection:
        revision = revision_of(connection)
    require_known(revision)
    if revision != revisions()[-1]:
        raise ConflictError("The database is not up to date. Run `stocknorm migrate`.")
