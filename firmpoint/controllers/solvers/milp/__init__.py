"""Arbitrage as a mixed-integer linear programme."""
