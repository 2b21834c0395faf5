"""Dynamic programming over the stored energy."""
