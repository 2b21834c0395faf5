"""Arbitrage with reserves, by dynamic programming over stored energy."""
