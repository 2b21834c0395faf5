"""The solvers behind `arbitrage`."""
