"""Uploaded series."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "series",
        sa.Column("series_id", sa.Text, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("plant_id", sa.Text),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("packed_values", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_series_listing", "series", ["created_at", "series_id"])
