"""The folder in which `serve` keeps its database, and finding the database that a command should work on."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocknorm.errors import ConflictError, InputError, StocknormError

if TYPE_CHECKING:
    from sqlalchemy import Engine

DataDir = Annotated[
    Path | None,
    typer.Option(
        envvar="STOCKNORM_DATA_DIR",
        help="The embedded database's folder. By default ~/.local/share/stocknorm, and /var/lib/stocknorm for root.",
    ),
]


def require_unix(what: str) -> None:
    """The servers need Unix's file locks, signals and users."""
    if sys.platform == "win32" or not hasattr(os, "geteuid"):
        raise StocknormError(
            f"{what} does not run on Windows: use WSL or Docker (docker compose up), "
            "or `stocknorm run`, which needs no server."
        )


def default_folder() -> Path:
    if os.geteuid() == 0:
        return Path("/var/lib/stocknorm")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "stocknorm"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Have the folder alone, creating it if need be. The lock ends with the process, however that ends."""
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another --data-dir.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(
                f"Another stocknorm is using {folder}. Stop it, or choose another --data-dir."
            ) from None
        yield


def kept_key(folder: Path) -> str:
    """The admin key that `serve` made for this folder, in a file that only its owner can read."""
    from stocknorm.store.keys import new_secret

    file = folder / "admin.key"
    file.touch(mode=0o600)
    if not file.read_text().strip():
        file.write_text(new_secret() + "\n")
    return file.read_text().strip()


@contextmanager
def reaching_database() -> Iterator[None]:
    """Turn a database that does not answer into a message."""
    from stocknorm.store.database import UNAVAILABLE, cause_of

    try:
        yield
    except UNAVAILABLE as error:
        raise StocknormError(f"The database does not answer: {cause_of(error)}") from None


@contextmanager
def opened_database(folder: Path | None, create: bool = False, current: bool = True) -> Iterator[Engine]:
    """The embedded database in `folder`, else that of STOCKNORM_DATABASE_URL, else the embedded one by default."""
    from stocknorm.settings import load_settings
    from stocknorm.store.database import connect
    from stocknorm_migrations import require_current

    given = load_settings().database_url
    with reaching_database(), ExitStack() as stack:
        db = connect(given.get_secret_value() if given and folder is None else _embedded(stack, folder, create))
        stack.callback(db.dispose)
        if current:
            require_current(db)
        yield db


def _embedded(stack: ExitStack, given: Path | None, create: bool) -> str:
    """The URL of the server that `serve` is running on the folder, or else of one that runs until `stack` ends."""
    require_unix("The embedded database")
    from stocknorm_cli.postgres import Postgres

    folder = given or default_folder()
    postgres = Postgres(folder)
    if not postgres.exists and not (create and given):
        raise InputError(f"There is no database in {folder}. Give --data-dir, or set STOCKNORM_DATABASE_URL.")
    try:
        stack.enter_context(locked(folder))
    except ConflictError:
        if url := postgres.running_url():
            return url
        raise
    return stack.enter_context(postgres).url()
