"""Deliveries to single people, and what the watch on a project's health has found."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("deliveries", sa.Column("entry", sa.Text(), nullable=False, server_default=""))
    op.add_column(
        "deliveries",
        sa.Column("is_failing", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.execute("UPDATE deliveries SET entry = recipient")
    op.create_table(
        "faults",
        sa.Column("project", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("about", sa.Text(), nullable=False),
        sa.Column("first_seen", sa.Double(), nullable=False),
        sa.Column("ended", sa.Double(), nullable=True),
        sa.Column("facts", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("project", "cause", "about"),
    )
    op.create_table(
        "watches",
        sa.Column("project", sa.Text(), nullable=False),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("at", sa.Double(), nullable=True),
        sa.Column("poll_seconds", sa.Double(), nullable=True),
        sa.Column("heartbeat_day", sa.Date(), nullable=True),
        sa.PrimaryKeyConstraint("project"),
    )
