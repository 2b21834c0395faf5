"""Stage 3: choosing the columns of times and of values."""
