"""Stage 4: cells into instants, and into values in standard units."""
