"""Stage 2: text into tables, each with its headings and rows."""
