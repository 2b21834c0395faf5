"""Firmpoint decides what a grid battery does next."""

__version__ = "1.1.0"
