"""What a single cell or heading says. Every stage uses these."""
