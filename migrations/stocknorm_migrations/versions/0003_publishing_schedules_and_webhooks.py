"""Publishing, schedules and webhooks."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("item", sa.Text(collation="C"), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("publication", sa.Integer(), nullable=False),
        sa.Column("safety_stock", sa.Double(), nullable=True),
        sa.Column("reorder_point", sa.Double(), nullable=True),
        sa.Column("order_quantity", sa.Double(), nullable=True),
        sa.Column("max_stock", sa.Double(), nullable=True),
        sa.Column("overridden", sa.Boolean(), nullable=False),
        sa.Column("calculated_safety_stock", sa.Double(), nullable=True),
        sa.Column("calculated_reorder_point", sa.Double(), nullable=True),
        sa.Column("calculated_order_quantity", sa.Double(), nullable=True),
        sa.Column("calculated_max_stock", sa.Double(), nullable=True),
        sa.Column("run_id", sa.Uuid(), nullable=True),
        sa.Column("previous_safety_stock", sa.Double(), nullable=True),
        sa.Column("previous_reorder_point", sa.Double(), nullable=True),
        sa.Column("previous_order_quantity", sa.Double(), nullable=True),
        sa.Column("previous_max_stock", sa.Double(), nullable=True),
        sa.Column("moved", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["dataset"], ["datasets.name"], name=op.f("changes_dataset_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("dataset", "sequence", name=op.f("changes_pkey")),
    )
    op.create_index(
        op.f("changes_dataset_item_location_sequence_idx"),
        "changes",
        ["dataset", "item", "location", "sequence"],
        unique=False,
    )
    op.create_index(op.f("changes_dataset_publication_idx"), "changes", ["dataset", "publication"], unique=False)
    op.create_table(
        "overrides",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(collation="C"), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("safety_stock", sa.Double(), nullable=True),
        sa.Column("reorder_point", sa.Double(), nullable=True),
        sa.Column("order_quantity", sa.Double(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("overrides_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", "item", "location", name=op.f("overrides_pkey")),
    )
    op.create_index(op.f("overrides_expires_at_idx"), "overrides", ["expires_at"], unique=False)
    op.create_table(
        "proposals",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(collation="C"), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("publication", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("safety_stock", sa.Double(), nullable=True),
        sa.Column("reorder_point", sa.Double(), nullable=True),
        sa.Column("order_quantity", sa.Double(), nullable=True),
        sa.Column("max_stock", sa.Double(), nullable=True),
        sa.Column("previous_safety_stock", sa.Double(), nullable=True),
        sa.Column("previous_reorder_point", sa.Double(), nullable=True),
        sa.Column("previous_order_quantity", sa.Double(), nullable=True),
        sa.Column("previous_max_stock", sa.Double(), nullable=True),
        sa.Column("value_change", sa.Double(), nullable=True),
        sa.Column("run_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("proposals_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", "item", "location", name=op.f("proposals_pkey")),
    )
    op.create_table(
        "recommendations",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(collation="C"), nullable=False),
        sa.Column("location", sa.Text(collation="C"), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("publication", sa.Integer(), nullable=False),
        sa.Column("safety_stock", sa.Double(), nullable=True),
        sa.Column("reorder_point", sa.Double(), nullable=True),
        sa.Column("order_quantity", sa.Double(), nullable=True),
        sa.Column("max_stock", sa.Double(), nullable=True),
        sa.Column("overridden", sa.Boolean(), nullable=False),
        sa.Column("calculated_safety_stock", sa.Double(), nullable=True),
        sa.Column("calculated_reorder_point", sa.Double(), nullable=True),
        sa.Column("calculated_order_quantity", sa.Double(), nullable=True),
        sa.Column("calculated_max_stock", sa.Double(), nullable=True),
        sa.Column("run_id", sa.Uuid(), nullable=True),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("recommendations_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", "item", "location", name=op.f("recommendations_pkey")),
    )
    op.create_index(
        op.f("recommendations_dataset_sequence_idx"), "recommendations", ["dataset", "sequence"], unique=False
    )
    op.create_table(
        "schedules",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("parameters", sa.JSON(), nullable=False),
        sa.Column("basis_run", sa.Uuid(), nullable=True),
        sa.Column("cron", sa.Text(), nullable=False),
        sa.Column("time_zone", sa.Text(), nullable=False),
        sa.Column("publish", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("next_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_fired_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_run_id", sa.Uuid(), nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("updated_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("schedules_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("schedules_pkey")),
    )
    op.create_index(op.f("schedules_next_at_idx"), "schedules", ["next_at"], unique=False)
    op.create_table(
        "webhooks",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("dataset", sa.Text(), nullable=True),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("events", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["dataset"], ["datasets.name"], name=op.f("webhooks_dataset_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("webhooks_pkey")),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("webhook_id", sa.Uuid(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), server_default="pending", nullable=False),
        sa.Column("claims", sa.Integer(), server_default="0", nullable=False),
        sa.Column("attempts", postgresql.JSONB(astext_type=sa.Text()), server_default="[]", nullable=False),
        sa.Column("next_attempt_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint(
            "(state = 'pending') = (next_attempt_at IS NOT NULL)", name=op.f("deliveries_next_attempt_check")
        ),
        sa.CheckConstraint("state IN ('pending', 'delivered', 'failed')", name=op.f("deliveries_state_check")),
        sa.ForeignKeyConstraint(
            ["webhook_id"], ["webhooks.id"], name=op.f("deliveries_webhook_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("deliveries_pkey")),
    )
    op.create_index(op.f("deliveries_next_attempt_at_idx"), "deliveries", ["next_attempt_at"], unique=False)
    op.create_index(
        op.f("deliveries_webhook_id_created_at_idx"), "deliveries", ["webhook_id", "created_at"], unique=False
    )
    op.create_table(
        "publications",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Uuid(), nullable=True),
        sa.Column("refers_to", sa.Integer(), nullable=True),
        sa.Column("policy", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("added", sa.Integer(), nullable=False),
        sa.Column("changed", sa.Integer(), nullable=False),
        sa.Column("removed", sa.Integer(), nullable=False),
        sa.Column("held_back", sa.Integer(), nullable=False),
        sa.Column("proposed", sa.Integer(), nullable=False),
        sa.Column("kept", sa.Integer(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint("(action = 'publish') = (run_id IS NOT NULL)", name=op.f("publications_run_check")),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("publications_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("publications_run_id_fkey"), initially="DEFERRED", deferrable=True
        ),
        sa.PrimaryKeyConstraint("dataset", "number", name=op.f("publications_pkey")),
    )
    op.create_index(op.f("publications_run_id_idx"), "publications", ["run_id"], unique=False)
