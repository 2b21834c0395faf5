"""Plants, the chained history of decisions, and idempotency keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_plants()
    _create_decisions()
    _create_chain()
    _create_idempotent_answers()
    op.create_table("probes", sa.Column("padding", sa.LargeBinary, nullable=False))


def _create_plants() -> None:
    op.create_table(
        "plants",
        sa.Column("plant_id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index("ix_plants_created_at", "plants", ["created_at", "plant_id"])
    op.create_table(
        "plant_versions",
        sa.Column("plant_id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("plant", sa.Text, nullable=False),
    )


def _create_decisions() -> None:
    row_number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "decisions",
        sa.Column("sequence", row_number, primary_key=True, autoincrement=False),
        sa.Column("decision_id", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("plant_id", sa.Text),
        sa.Column("plant_version", sa.Integer),
        sa.Column("caller", sa.Text, nullable=False),
        sa.Column("software_version", sa.Text, nullable=False),
        sa.Column("format_version", sa.Integer, nullable=False),
        sa.Column("previous_hash", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("response", sa.Text, nullable=False),
    )
    op.create_index("ix_decisions_decision_id", "decisions", ["decision_id"], unique=True)
    listing = ["kind", "status", "created_at", "sequence"]
    op.create_index("ix_decisions_listing", "decisions", listing)
    op.create_index("ix_decisions_plant_listing", "decisions", ["plant_id", *listing])


def _create_chain() -> None:
    chain = op.create_table(
        "chain",
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("archived_sequence", sa.BigInteger, nullable=False),
        sa.Column("archived_hash", sa.Text, nullable=False),
    )
    op.bulk_insert(
        chain, [{"sequence": 0, "hash": "0" * 64, "archived_sequence": 0, "archived_hash": "0" * 64}]
    )


def _create_idempotent_answers() -> None:
    op.create_table(
        "idempotent_answers",
        sa.Column("caller", sa.Text, primary_key=True),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("touched_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("status", sa.Integer),
        sa.Column("headers", sa.JSON),
        sa.Column("body", sa.LargeBinary),
    )
