"""The database tables of datasets, runs and keys. Other modules of this package add theirs to the same `metadata`."""

from datetime import datetime

from sqlalchemy import (
    ARRAY,
    JSON,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
)
from sqlalchemy.dialects.postgresql import JSONB

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s_check",
    }
)


def stamp(name: str) -> Column[datetime]:
    """A moment that the database's clock fills in."""
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())


def dataset_column(primary_key: bool = False) -> Column[str]:
    """The dataset that a row belongs to, and is deleted with."""
    reference = ForeignKey("datasets.name", ondelete="CASCADE")
    return Column("dataset", Text, reference, nullable=False, primary_key=primary_key)


chunks = Table(
    "chunks",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("parquet", LargeBinary, nullable=False),
    stamp("written_at"),
)

datasets = Table(
    "datasets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    stamp("created_at"),
    Column("policy", JSON(none_as_null=True)),
    # When `demand` last changed, or any table of a dataset without one.
    stamp("fed_at"),
    Column("told_stale", Boolean, nullable=False, server_default="false"),
    # The schedule that holds its standing settings. No foreign key: it may be deleted like any other.
    Column("plan_schedule", Uuid),
    Column("currency", Text, nullable=False, server_default=""),
)

versions = Table(
    "versions",
    metadata,
    dataset_column(primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("tables", JSONB, nullable=False),
    Column("created_by", Text, nullable=False),
    stamp("created_at"),
    Column("changes", JSONB),
    Column("restored_from", Integer),
)

mappings = Table(
    "mappings",
    metadata,
    dataset_column(primary_key=True),
    Column("table_name", Text, primary_key=True),
    Column("options", JSON, nullable=False),
)

keys = Table(
    "keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("hash", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("datasets", ARRAY(Text)),
    stamp("created_at"),
    Column("revoked_at", DateTime(timezone=True)),
    CheckConstraint("role IN ('read', 'write', 'admin')", name="role"),
)

# Users' documents are `json`, which keeps the order of fields and, unlike `jsonb`, takes any character.
runs = Table(
    "runs",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    dataset_column(),
    Column("dataset_version", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("parameters", JSON, nullable=False),
    Column("basis_run", Uuid, ForeignKey("runs.id"), index=True),
    Column("state", Text, nullable=False, server_default="queued"),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("summary", JSON(none_as_null=True)),
    Column("results", JSON, nullable=False, server_default="[]"),
    Column("error", Text),
    Column("product_version", Text),
    Column("submitted_by", Text, nullable=False),
    Column("idempotency_key", Text),
    Column("request_hash", Text),
    stamp("created_at"),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    ForeignKeyConstraint(["dataset", "dataset_version"], ["versions.dataset", "versions.version"]),
    UniqueConstraint("submitted_by", "idempotency_key"),
    Index(None, "dataset", "created_at"),
    Index(None, "created_at", "id"),
    Index(None, "state", "submitted_by"),
    CheckConstraint("state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="state"),
    CheckConstraint("(state IN ('queued', 'running')) = (finished_at IS NULL)", name="finished"),
    CheckConstraint("(state = 'succeeded') = (summary IS NOT NULL)", name="summary"),
    CheckConstraint("(state = 'failed') = (error IS NOT NULL)", name="error"),
)

# What a worker claims: a run's start, one of its parts, or their combining. Tasks go when their run ends.
tasks = Table(
    "tasks",
    metadata,
    Column("run_id", Uuid, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
    Column("stage", Text, primary_key=True),
    Column("part", Integer, primary_key=True, server_default="0"),
    Column("state", Text, nullable=False, server_default="waiting"),
    Column("weight", Double, nullable=False),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempt", Integer, nullable=False, server_default="0"),
    Column("max_attempts", Integer, nullable=False, server_default="3"),
    Column("worker", Text),
    Column("heartbeat_at", DateTime(timezone=True)),
    Column("output", JSONB),
    stamp("created_at"),
    CheckConstraint("stage IN ('start', 'part', 'combine')", name="stage"),
    CheckConstraint("state IN ('waiting', 'running', 'done')", name="state"),
    CheckConstraint("attempt <= max_attempts", name="attempts"),
    CheckConstraint("(state = 'done') = (output IS NOT NULL)", name="output"),
)

results = Table(
    "results",
    metadata,
    Column("run_id", Uuid, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
    Column("tables", JSONB, nullable=False),
    Column("workings", JSONB, nullable=False),
)

# No foreign keys to runs: a scenario outlives them, and can be run again.
scenarios = Table(
    "scenarios",
    metadata,
    dataset_column(primary_key=True),
    Column("name", Text, primary_key=True),
    Column("definition", JSON, nullable=False),
    Column("run_id", Uuid, nullable=False),
    Column("base_run_id", Uuid, nullable=False),
    Column("created_by", Text, nullable=False),
    stamp("created_at"),
)

CHUNK_HOLDERS = (versions.c.tables, tasks.c.output, results.c.tables, results.c.workings)
"""The columns that refer to chunks. A chunk that none of them names is garbage."""
