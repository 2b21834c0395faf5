"""Replays and studies. They do no I/O: series come in as arrays, and results go out as models."""
