"""Run by Alembic, inside the transaction that `store.migrations.migrate` opens."""

from alembic import context

context.configure(**context.config.attributes, transactional_ddl=True)
context.run_migrations()
