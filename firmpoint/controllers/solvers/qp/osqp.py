"""The relaxation by OSQP (Stellato et al. 2020), set up afresh so that no decision depends on another."""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from firmpoint.controllers.model.proposal import Deadline, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.qp.interrupts import INTERRUPTS
from firmpoint.controllers.solvers.qp.newton import inside, polish
from firmpoint.controllers.solvers.qp.relaxation import (
    CHARGE,
    DISCHARGE,
    ENERGY,
    LOWER,
    MOVE,
    THROUGHPUT,
    UPPER,
    Relaxation,
    certify,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

_TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11)


class Osqp:
    long_search_steps: ClassVar[int] = 600

    def __init__(self, relaxation: Relaxation, deadline: Deadline) -> None:
        import osqp  # With SciPy it takes a good part of a second, which no other solver should pay.

        self._relaxation, self._deadline = relaxation, deadline
        quadratic, linear, rows = matrices(relaxation)
        zeros = np.zeros(rows.shape[0])
        self._solver = osqp.OSQP(algebra="builtin")
        # A step size that adapts by the count of iterations, never by the clock, keeps answers repeatable.
        settings = {"adaptive_rho": 1, "adaptive_rho_interval": 50, "max_iter": 4000, "verbose": False}
        self._solver.setup(quadratic, linear, rows, zeros - 1, zeros + 1, **settings)

    def minimise(self, bounds: Floats, start: Floats, cutoff: float) -> tuple[Floats, float, bool]:
        relaxation, steps = self._relaxation, len(start)
        values, best_bound = inside(relaxation, bounds, -start, start), -math.inf
        self._solver.update(
            l=np.append(bounds[LOWER], np.zeros(steps)), u=np.append(bounds[UPPER], np.zeros(steps))
        )
        self._solver.warm_start(x=values[[CHARGE, DISCHARGE, ENERGY]].ravel())
        for tolerance in _TOLERANCES:
            seconds = (
                min(max(self._deadline.remaining_seconds, 1e-6), 1e6) if self._deadline.by_wall_clock else 1e6
            )
            self._solver.update_settings(eps_abs=tolerance, eps_rel=tolerance, time_limit=seconds)
            with INTERRUPTS.solving():
                result = self._solver.solve(raise_error=False)
            if result.info.status == "interrupted":
                INTERRUPTS.pass_on()
                raise SolverFailure("interrupted")
            if "infeasible" in result.info.status:
                # OSQP's test is approximate. Far enough along its ray, duality proves the claim or nothing.
                ray = 1e12 * result.prim_inf_cert[:-steps].reshape(5, steps)
                best_bound = max(best_bound, certify(relaxation, bounds, values, ray)[0])
                self._solver.update_settings(eps_prim_inf=tolerance / 100)
                self._solver.warm_start(x=values[[CHARGE, DISCHARGE, ENERGY]].ravel(), y=np.zeros(6 * steps))
            else:
                rough = inside(relaxation, bounds, result.x[:steps], result.x[steps : 2 * steps])
                values, bound, solved = polish(relaxation, bounds, rough, result.y[:-steps].reshape(5, steps))
                best_bound = max(best_bound, bound)
                if solved:
                    return values, best_bound, True
            if best_bound >= cutoff or self._deadline.expired:
                break
        return values, best_bound, best_bound >= cutoff


def matrices(relaxation: Relaxation) -> tuple["csc_matrix[np.float64]", Floats, "csc_matrix[np.float64]"]:
    """The cost and the rows, over charge, discharge and energy. The quantities' rows precede the balance."""
    from scipy import sparse

    steps, (gain, loss, retention) = len(relaxation.idle_mwh), relaxation.dynamics.T
    charge, discharge, energy, balance = 0, 1, 2, 5
    # The block of rows, the block of variables, how many steps earlier the variable is, and its coefficient.
    terms: list[tuple[int, int, int, float | Floats]] = [
        (CHARGE, charge, 0, 1.0),
        (DISCHARGE, discharge, 0, 1.0),
        (THROUGHPUT, charge, 0, 1.0),
        (THROUGHPUT, discharge, 0, 1.0),
        (ENERGY, energy, 0, 1.0),
        (MOVE, charge, 0, -1.0),
        (MOVE, discharge, 0, 1.0),
        (MOVE, charge, 1, 1.0),
        (MOVE, discharge, 1, -1.0),
        (balance, charge, 0, gain),
        (balance, discharge, 0, -loss),
        (balance, energy, 0, -1.0),
        (balance, energy, 1, retention[1:]),
    ]
    index = np.arange(steps)
    row = np.concatenate([block * steps + index[lag:] for block, _, lag, _ in terms])
    column = np.concatenate([block * steps + index[: steps - lag] for _, block, lag, _ in terms])
    entries = np.concatenate([np.full(steps - lag, coefficient) for _, _, lag, coefficient in terms])
    rows = sparse.csc_matrix((entries, (row, column)), shape=(6 * steps, 3 * steps))
    weights = np.append(relaxation.curvature, 0).repeat(steps)
    weighted = sparse.csr_matrix((entries * weights[row], (column, row)), shape=(3 * steps, 6 * steps))
    linear = rows.T @ np.append(relaxation.slope, np.zeros(steps))
    return sparse.triu(weighted @ rows, format="csc"), linear, rows
