"""Arbitrage as a mixed-integer linear milp."""
