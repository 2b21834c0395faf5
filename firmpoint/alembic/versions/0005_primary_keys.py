"""A primary key on every table, as logical replication needs, and no idempotency key without its answer."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":  # In place, which keeps grants and publications.
        op.execute("ALTER TABLE chain ADD COLUMN id serial PRIMARY KEY")
        op.execute("ALTER TABLE probes ADD COLUMN id bigserial PRIMARY KEY")
    else:
        for table in ("chain", "probes"):
            with op.batch_alter_table(table, recreate="always") as rebuilt:
                rebuilt.add_column(sa.Column("id", sa.Integer, primary_key=True))
    op.execute("DELETE FROM idempotent_answers WHERE status IS NULL")
