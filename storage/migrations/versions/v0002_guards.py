"""A project's own file, its live workers, and when its products were last found whole."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("projects", sa.Column("home", sa.Text(), nullable=True))
    op.add_column("revisions", sa.Column("stamp", sa.Text(), nullable=True))
    op.create_table(
        "workers",
        sa.Column("project", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("lease_until", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("project", "owner"),
    )
