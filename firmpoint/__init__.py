"""Firmpoint decides what a grid battery does next."""

__version__ = "1.0.0"
