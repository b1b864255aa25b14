"""Connections to ERPs, and their syncs."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    # A restore has just loaded rows, whose deferred checks would stand in the way of altering their tables.
    op.execute("SET CONSTRAINTS ALL IMMEDIATE")
    op.create_table(
        "connections",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("sealed_key", sa.LargeBinary(), nullable=False),
        sa.Column("updated_by", sa.Text(), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("movements", sa.LargeBinary(), nullable=True),
        sa.Column("items", sa.LargeBinary(), nullable=True),
        sa.Column("as_of", sa.DateTime(), nullable=True),
        sa.Column("pulled_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("connections_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", name=op.f("connections_pkey")),
    )
    op.create_table(
        "syncs",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("full", sa.Boolean(), nullable=False),
        sa.Column("dry_run", sa.Boolean(), nullable=False),
        sa.Column("overwrite", sa.Boolean(), nullable=False),
        sa.Column("state", sa.Text(), server_default="queued", nullable=False),
        sa.Column("progress", sa.Double(), server_default="0", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("max_attempts", sa.Integer(), server_default="3", nullable=False),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("heartbeat_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("due_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("pulled", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("written", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("submitted_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint(
            "(state IN ('queued', 'running')) = (finished_at IS NULL)", name=op.f("syncs_finished_check")
        ),
        sa.CheckConstraint(
            "state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name=op.f("syncs_state_check")
        ),
        sa.ForeignKeyConstraint(["dataset"], ["datasets.name"], name=op.f("syncs_dataset_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("syncs_pkey")),
    )
    op.create_index(op.f("syncs_dataset_created_at_idx"), "syncs", ["dataset", "created_at"], unique=False)
    op.create_index(
        op.f("syncs_dataset_idx"), "syncs", ["dataset"], unique=True, postgresql_where=sa.text("state = 'running'")
    )
    op.create_index(
        op.f("syncs_due_at_idx"), "syncs", ["due_at"], unique=False, postgresql_where=sa.text("finished_at IS NULL")
    )
    op.create_table(
        "sync_changes",
        sa.Column("sync_id", sa.Uuid(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("before", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("after", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("message", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["sync_id"], ["syncs.id"], name=op.f("sync_changes_sync_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("sync_id", "item", "location", name=op.f("sync_changes_pkey")),
    )
    op.create_table(
        "written_rules",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("expected", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["dataset"], ["connections.dataset"], name=op.f("written_rules_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", "item", "place", name=op.f("written_rules_pkey")),
    )
    op.add_column("schedules", sa.Column("sync", sa.Boolean(), server_default="false", nullable=False))
    op.add_column("schedules", sa.Column("write_back", sa.Boolean(), server_default="false", nullable=False))
    op.add_column("schedules", sa.Column("last_sync_id", sa.Uuid(), nullable=True))
