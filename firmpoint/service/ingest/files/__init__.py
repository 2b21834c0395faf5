"""Stage 1: an upload into files of UTF-8 text."""
