"""The database tables of schedules and webhooks."""

from sqlalchemy import (
    ARRAY,
    JSON,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    Uuid,
    func,
)
from sqlalchemy.dialects.postgresql import JSONB

from stocknorm.store.schema import dataset_column, metadata, stamp

schedules = Table(
    "schedules",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    dataset_column(),
    Column("kind", Text, nullable=False),
    Column("parameters", JSON, nullable=False),
    Column("basis_run", Uuid),
    Column("cron", Text, nullable=False),
    Column("time_zone", Text, nullable=False),
    Column("publish", JSON(none_as_null=True)),
    Column("next_at", DateTime(timezone=True), index=True),
    Column("last_fired_at", DateTime(timezone=True)),
    Column("last_run_id", Uuid),
    Column("last_error", Text),
    # The `next_at` that was last reported as missed.
    Column("missed_at", DateTime(timezone=True)),
    Column("sync", Boolean, nullable=False, server_default="false"),
    Column("write_back", Boolean, nullable=False, server_default="false"),
    Column("last_sync_id", Uuid),
    Column("updated_by", Text, nullable=False),
    stamp("created_at"),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("dataset", Text, ForeignKey("datasets.name", ondelete="CASCADE")),
    Column("url", Text, nullable=False),
    Column("events", ARRAY(Text), nullable=False),
    Column("secret", Text, nullable=False),
    Column("created_by", Text, nullable=False),
    stamp("created_at"),
)

# The outbox and the delivery log in one: a row is written in the transaction of its event.
deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("webhook_id", Uuid, ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
    Column("event", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("state", Text, nullable=False, server_default="pending"),
    Column("claims", Integer, nullable=False, server_default="0"),
    Column("attempts", JSONB, nullable=False, server_default="[]"),
    Column("next_attempt_at", DateTime(timezone=True), server_default=func.now(), index=True),
    stamp("created_at"),
    Index(None, "webhook_id", "created_at"),
    CheckConstraint("state IN ('pending', 'delivered', 'failed')", name="state"),
    CheckConstraint("(state = 'pending') = (next_attempt_at IS NOT NULL)", name="next_attempt"),
)
