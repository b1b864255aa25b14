"""Backups: a zip with the schema's revision, and each table in the text format of Postgres' COPY.

Unlike the output of `pg_dump`, it needs no client programs and loads into an older Postgres as well as a newer one. So
it also moves the data of `serve` to a deployment.
"""

import json
import os
import zipfile
import zlib
from pathlib import Path

import psycopg
from sqlalchemy import Connection, Engine, MetaData, Table, func, select, text

from stocknorm.errors import ConflictError, InputError
from stocknorm.store.database import driver_cursor, snapshot
from stocknorm_migrations import require_known, revision_of, upgrade

_REVISION = "revision"
_SEQUENCES = "sequences"


def write_backup(db: Engine, file: Path) -> None:
    """Write one consistent snapshot. The file appears only when it is whole, and only its owner can read it."""
    partial = file.with_name(f".{file.name}.partial")
    try:
        partial.touch(mode=0o600)
        with (
            snapshot(db) as connection,
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            _dump(connection, archive)
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def restore_backup(db: Engine, file: Path) -> None:
    """Load a backup and migrate it, in one transaction: a restore that fails leaves the database as it was."""
    try:
        with zipfile.ZipFile(file) as archive, db.begin() as connection:
            revision = archive.read(_REVISION).decode()
            require_known(revision)
            _require_unused(connection, revision)
            upgrade(connection, revision)
            _load(connection, archive)
            upgrade(connection)
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error, psycopg.DataError) as error:
        raise InputError(f"{file} is not a whole stocknorm backup: {error}") from None


def _dump(connection: Connection, archive: zipfile.ZipFile) -> None:
    revision = revision_of(connection)
    if revision is None:
        raise ConflictError("The database has no stocknorm tables.")
    archive.writestr(_REVISION, revision)
    for table in _tables(connection):
        with (
            archive.open(f"tables/{table.name}", "w", force_zip64=True) as member,
            driver_cursor(connection).copy(f"COPY {_named(connection, table)} TO STDOUT") as copy,
        ):
            for block in copy:
                member.write(block)
    in_use = "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema AND last_value > 0"
    archive.writestr(
        _SEQUENCES, json.dumps({row.sequencename: row.last_value for row in connection.execute(text(in_use))})
    )


def _require_unused(connection: Connection, revision: str) -> None:
    """Accept a new database, or one at the backup's revision that holds nothing but keys, which give way."""
    tables = _tables(connection)
    holds_data = any(connection.scalar(select(table.select().exists())) for table in tables if table.name != "keys")
    if holds_data or (tables and revision_of(connection) != revision):
        raise ConflictError("The database is not empty. Restore into a new database, or a new --data-dir.")
    if tables:
        connection.execute(text("DELETE FROM keys"))


def _load(connection: Connection, archive: zipfile.ZipFile) -> None:
    for table in _tables(connection):
        with (
            archive.open(f"tables/{table.name}") as member,
            driver_cursor(connection).copy(f"COPY {_named(connection, table)} FROM STDIN") as copy,
        ):
            while block := member.read(2**20):
                copy.write(block)
    for name, value in json.loads(archive.read(_SEQUENCES)).items():
        connection.execute(select(func.setval(name, value)))


def _tables(connection: Connection) -> list[Table]:
    """The tables as they are in the database, each after those that it refers to."""
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def _named(connection: Connection, table: Table) -> str:
    return connection.dialect.identifier_preparer.format_table(table)
