"""Replays and studies. Pure: series come in as arrays, and results go out as models."""
