"""Held publications, stock units in the feed, datasets' policies, and what each version changed."""

from collections import defaultdict
from typing import Any

import polars as pl
import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"

_WITH_LEVELS = ("recommendations", "changes", "proposals")


def upgrade() -> None:
    now = sa.func.now()
    op.add_column("datasets", sa.Column("policy", sa.JSON(none_as_null=True)))
    op.add_column("datasets", sa.Column("fed_at", sa.DateTime(timezone=True), nullable=False, server_default=now))
    op.add_column("datasets", sa.Column("told_stale", sa.Boolean(), nullable=False, server_default="false"))
    op.add_column("versions", sa.Column("changes", postgresql.JSONB()))
    op.add_column("versions", sa.Column("restored_from", sa.Integer()))
    op.add_column("schedules", sa.Column("missed_at", sa.DateTime(timezone=True)))
    # A restore has just loaded rows, whose deferred checks would stand in the way of altering their tables.
    op.execute("SET CONSTRAINTS ALL IMMEDIATE")
    op.drop_constraint(op.f("publications_run_id_fkey"), "publications", type_="foreignkey")
    op.add_column("publications", sa.Column("dataset_version", sa.Integer()))
    op.add_column("publications", sa.Column("held", sa.Boolean(), nullable=False, server_default="false"))
    op.add_column("publications", sa.Column("reason", sa.Text()))
    for table in _WITH_LEVELS:
        op.add_column(table, sa.Column("unit", sa.Text()))
    for table in ("changes", "proposals"):
        op.add_column(table, sa.Column("previous_unit", sa.Text()))

    op.execute("UPDATE publications SET dataset_version = runs.dataset_version FROM runs WHERE runs.id = run_id")
    op.execute(
        "UPDATE datasets SET fed_at = versions.created_at FROM versions "
        "WHERE versions.dataset = datasets.name AND versions.version = datasets.version"
    )
    _fill_in_units(op.get_bind())


def _fill_in_units(connection: sa.Connection) -> None:
    """Levels are in the units that `items` gave their run. Runs with the same units are filled in together."""
    published = sa.text(
        "SELECT runs.dataset, versions.tables -> 'items', array_agg(runs.id) FROM runs JOIN versions "
        "ON versions.dataset = runs.dataset AND versions.version = runs.dataset_version "
        "WHERE runs.id IN (SELECT run_id FROM publications) AND versions.tables -> 'items' IS NOT NULL GROUP BY 1, 2"
    )
    run_ids: dict[tuple[str, str], list[Any]] = defaultdict(list)
    units = {}
    for dataset, stored, ids in connection.execute(published).all():
        frame = _units(connection, stored)
        alike = dataset, str(frame.hash_rows().sum())
        units[alike] = frame
        run_ids[alike] += ids
    for alike, frame in units.items():
        given = frame.to_dict(as_series=False) | {"dataset": alike[0], "runs": run_ids[alike]}
        for table in _WITH_LEVELS if frame.height else ():
            filling = sa.text(
                f"UPDATE {table} AS levels SET unit = given.unit FROM unnest(CAST(:item AS text[]), "
                "CAST(:location AS text[]), CAST(:unit AS text[])) AS given (item, location, unit) "
                "WHERE levels.dataset = :dataset AND levels.run_id = ANY(:runs) "
                "AND levels.item = given.item AND levels.location = given.location"
            )
            connection.execute(filling, given)


def _units(connection: sa.Connection, stored: dict[str, Any]) -> pl.DataFrame:
    def read(chunks: list[dict[str, Any]]) -> pl.DataFrame:
        query = sa.text("SELECT parquet FROM chunks WHERE hash = :hash")
        return pl.concat(pl.read_parquet(connection.scalar(query, {"hash": chunk["hash"]})) for chunk in chunks)

    items = read(stored["chunks"])
    if stored.get("dropped"):
        items = items.filter(~pl.int_range(pl.len()).is_in(read(stored["dropped"]).to_series().implode()))
    return items.select("item", "location", "unit").drop_nulls("unit")
