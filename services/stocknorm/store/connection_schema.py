"""The database tables of connections to ERPs."""

from sqlalchemy import (
    JSON,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    Uuid,
    func,
    text,
)

from stocknorm.store.schema import dataset_column, metadata, stamp

connections = Table(
    "connections",
    metadata,
    dataset_column(primary_key=True),
    Column("options", JSON, nullable=False),
    Column("sealed_key", LargeBinary, nullable=False),
    Column("updated_by", Text, nullable=False),
    stamp("updated_at"),
    # What the last pull left for the next: the ERP's movements and our items as Parquet, and the ERP's latest change.
    Column("movements", LargeBinary),
    Column("items", LargeBinary),
    Column("as_of", DateTime),
    Column("pulled_at", DateTime(timezone=True)),
)

# The queue and the log in one.
syncs = Table(
    "syncs",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    dataset_column(),
    Column("action", Text, nullable=False),
    Column("full", Boolean, nullable=False),
    Column("dry_run", Boolean, nullable=False),
    Column("overwrite", Boolean, nullable=False),
    Column("state", Text, nullable=False, server_default="queued"),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("max_attempts", Integer, nullable=False, server_default="3"),
    Column("worker", Text),
    Column("heartbeat_at", DateTime(timezone=True)),
    stamp("due_at"),
    Column("error", Text),
    Column("pulled", JSON(none_as_null=True)),
    Column("written", JSON(none_as_null=True)),
    Column("submitted_by", Text, nullable=False),
    stamp("created_at"),
    Column("finished_at", DateTime(timezone=True)),
    Index(None, "dataset", "created_at"),
    Index(None, "due_at", postgresql_where=text("finished_at IS NULL")),
    Index(None, "dataset", unique=True, postgresql_where=text("state = 'running'")),
    CheckConstraint("state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="state"),
    CheckConstraint("(state IN ('queued', 'running')) = (finished_at IS NULL)", name="finished"),
)

sync_changes = Table(
    "sync_changes",
    metadata,
    Column("sync_id", Uuid, ForeignKey("syncs.id", ondelete="CASCADE"), primary_key=True),
    Column("item", Text, primary_key=True),
    Column("location", Text, primary_key=True),
    Column("place", Text, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("before", JSON(none_as_null=True)),
    Column("after", JSON(none_as_null=True)),
    Column("message", Text),
)

# The levels that a rule in the ERP may have without anyone else having touched it: those that we last wrote, and while
# a write is under way also those from before. A null among them stands for no rule.
written_rules = Table(
    "written_rules",
    metadata,
    Column("dataset", Text, ForeignKey("connections.dataset", ondelete="CASCADE"), primary_key=True),
    Column("item", Text, primary_key=True),
    Column("place", Text, primary_key=True),
    Column("expected", JSON, nullable=False),
)
