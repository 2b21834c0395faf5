"""Live decisions: making, summarising, verifying and exporting them, and a plant's status."""
