"""Stage 5: observations into a series of equal steps."""
