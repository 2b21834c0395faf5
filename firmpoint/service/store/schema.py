"""The list of tables, which backups copy and the migrations must match."""

from firmpoint.service.store import (
    decisions,
    holds,
    idempotency,
    jobs,
    journal,
    keys,
    plants,
    refusals,
    series,
    series_pieces,
)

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
    plants.plants,
    plants.versions,
    refusals.refusals,
    series.series,
    series_pieces.series_pieces,
)
