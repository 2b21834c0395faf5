"""The list of tables, which backups copy and the migrations must match."""

from firmpoint.service.store import (
    decisions,
    holds,
    idempotency,
    jobs,
    journal,
    keys,
    overflow,
    plants,
    refusals,
    series,
)

OVERFLOW_OWNERS = (jobs.jobs.c.id, series.series.c.series_id)

# Each comes after those that it refers to.
TABLES = (
    decisions.chain,
    decisions.decisions,
    holds.holds,
    idempotency.answers,
    jobs.jobs,
    jobs.job_pieces,
    journal.probes,
    keys.access_keys,
    overflow.overflow,
    plants.plants,
    plants.versions,
    refusals.refusals,
    series.series,
)
