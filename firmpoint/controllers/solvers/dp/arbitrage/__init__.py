"""The value of stored energy under `arbitrage`, which is piecewise linear."""
