"""The issues of a forecast series."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("series", sa.Column("packed_issues", sa.LargeBinary))
