"""The solvers behind `track`, `smooth` and `hot_price`."""

from firmpoint.controllers.solvers.tracking.choice import SolverName, check_solver, solve
from firmpoint.controllers.solvers.tracking.problem import Weights

__all__ = ["SolverName", "Weights", "check_solver", "solve"]
