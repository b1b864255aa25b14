"""A dataset's plan and currency, its scenarios, invitations, and the money that a publication moves."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # A restore has just loaded rows, whose deferred checks would stand in the way of altering their tables.
    op.execute("SET CONSTRAINTS ALL IMMEDIATE")
    op.add_column("datasets", sa.Column("plan_schedule", sa.Uuid()))
    op.add_column("datasets", sa.Column("currency", sa.Text(), nullable=False, server_default=""))
    for name in ("value_change", "largest_value_change", "proposed_value_change"):
        op.add_column("publications", sa.Column(name, sa.Double()))
    op.drop_constraint(op.f("sessions_purpose_check"), "sessions", type_="check")
    op.create_check_constraint(
        op.f("sessions_purpose_check"), "sessions", "purpose IN ('session', 'link', 'invitation')"
    )
    op.create_table(
        "scenarios",
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("definition", sa.JSON(), nullable=False),
        sa.Column("run_id", sa.Uuid(), nullable=False),
        sa.Column("base_run_id", sa.Uuid(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.ForeignKeyConstraint(
            ["dataset"], ["datasets.name"], name=op.f("scenarios_dataset_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("dataset", "name", name=op.f("scenarios_pkey")),
    )
