"""Replays and studies as jobs: queued in the database, and run by local processes or a Dask cluster."""
