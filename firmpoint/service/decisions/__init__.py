"""Live decisions: making, summarising, verifying and exporting them."""
