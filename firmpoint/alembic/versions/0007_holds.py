"""Operators' holds, and the latest refused calls of each plant."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    row_number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "holds",
        sa.Column("sequence", row_number, primary_key=True, autoincrement=False),
        sa.Column("plant_id", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("hold", sa.Text, nullable=False),
    )
    op.create_index("ix_holds_plant", "holds", ["plant_id", "sequence"])
    op.create_table(
        "refusals",
        sa.Column("plant_id", sa.Text, primary_key=True),
        sa.Column("refusal_id", sa.Text, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("http_status", sa.Integer, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
    )
