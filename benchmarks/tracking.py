"""`track` on Snowtown's wind: each solver's time for one decision, beside a fresh OSQP solve.

A 10 MWh battery holds each half hour to the mean of the one before, and starts empty, half full or full.
"""

import time
from typing import Any

import numpy as np
import osqp

from benchmarks.data import snowtown
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.controllers.solvers.qp.osqp import matrices
from firmpoint.controllers.solvers.qp.relaxation import LOWER, UPPER, bounds_for, relax
from firmpoint.controllers.solvers.tracking_cost import Weights, formulate

BATTERY = {
    "capacity_mwh": 10,
    "max_charge_mw": 5,
    "max_discharge_mw": 5,
    "min_soc": 0.1,
    "max_soc": 0.9,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
TRACKING_WEIGHT, EFFORT_WEIGHT = 0.8, 0.2
SOLVERS = ("osqp", "interior_point", "dynamic_programming")
SAMPLES = {6: 90, 48: 60, 288: 30}
REPEATS = 3


def requests(steps: int, samples: int, solver: str) -> list[SetpointRequest]:
    wind_mw = snowtown("available_mw")
    orders_mw = np.roll(wind_mw.reshape(-1, 6).mean(axis=1), 1).repeat(6)
    strategy = {"tracking_weight": TRACKING_WEIGHT, "effort_weight": EFFORT_WEIGHT, "solver": solver}

    def request(sample: int, first: int) -> dict[str, Any]:
        span = slice(first, first + steps)
        return {
            "plant": {"battery": BATTERY},
            "state": {"soc": (0.1, 0.5, 0.9)[sample % 3]},
            "start": "2015-04-01T04:00+10:00",
            "step_minutes": 5,
            "forecast": {"generation_mw": wind_mw[span].tolist(), "target_mw": orders_mw[span].tolist()},
            "strategy": {"kind": "track"} | strategy,
        }

    firsts = np.linspace(6, len(wind_mw) - steps, samples).astype(int)
    return [SetpointRequest.model_validate(request(*pair)) for pair in enumerate(firsts)]


def decide(request: SetpointRequest) -> tuple[float, Proposal]:
    """Processor seconds for a whole plan, branching included."""
    horizon, began = request.horizon(), time.process_time()
    proposal = request.strategy.plan(horizon, Deadline())
    return time.process_time() - began, proposal


def bare_osqp_seconds(horizon: Horizon) -> float:
    """OSQP alone: one set-up and one solve of the relaxation to 1e-6, on matrices that are already built."""
    tracking = formulate(
        horizon, relaxed_limits(horizon), horizon.target_mw.copy(), Weights(TRACKING_WEIGHT, EFFORT_WEIGHT)
    )
    relaxation, zeros = relax(tracking), np.zeros(len(horizon.target_mw))
    bounds, (quadratic, linear, rows) = bounds_for(tracking, relaxation, zeros)[0], matrices(relaxation)
    lower, upper = np.append(bounds[LOWER], zeros), np.append(bounds[UPPER], zeros)
    began = time.process_time()
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(quadratic, linear, rows, lower, upper, eps_abs=1e-6, eps_rel=1e-6, verbose=False)
    solver.solve(raise_error=False)
    return time.process_time() - began


def cost(horizon: Horizon, battery_mw: Floats) -> float:
    error_mw = horizon.generation_mw + battery_mw - horizon.target_mw
    return float((TRACKING_WEIGHT * error_mw**2 + EFFORT_WEIGHT * battery_mw**2).sum())


def measure(request: SetpointRequest) -> tuple[float, float, bool]:
    """The least time of a few, the cost, and whether that is proved optimal."""
    seconds, proposal = min((decide(request) for _ in range(REPEATS)), key=lambda run: run[0])
    return seconds, cost(request.horizon(), proposal.battery_mw), proposal.proved_optimal


def main() -> None:
    print(
        "| Steps | Solver | Median | Mean | `osqp` ÷ this | Bare OSQP ÷ this | Proved | Worst excess cost |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for steps, samples in SAMPLES.items():
        runs = {
            name: np.array([measure(each) for each in requests(steps, samples, name)]).T for name in SOLVERS
        }
        horizons = [request.horizon() for request in requests(steps, samples, "osqp")]
        bare_seconds = [min(bare_osqp_seconds(horizon) for _ in range(REPEATS)) for horizon in horizons]
        least = np.min([costs for _, costs, _ in runs.values()], axis=0)
        for name, (seconds, costs, proofs) in runs.items():
            print(
                f"| {steps} | `{name}` | {1000 * np.median(seconds):.3f} ms | {1000 * seconds.mean():.3f} ms "
                f"| {np.median(runs['osqp'][0] / seconds):.1f} | {np.median(bare_seconds / seconds):.1f} "
                f"| {proofs.sum():.0f} of {samples} | {((costs - least) / (least + 1e-9)).max():.0e} |"
            )
    print("\nRatios are medians over the decisions. Bare OSQP builds no matrices and does not branch.")


if __name__ == "__main__":
    main()
