"""The solvers. They read a `Horizon`, and nothing else of the plant."""
