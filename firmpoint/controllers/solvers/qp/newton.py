"""Newton steps for the relaxation. Its matrix is banded, so a Riccati sweep back and forth solves it."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.schema import Floats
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
    cost_slope,
    dynamics_at,
    fill_in,
)

# Proximal terms on the multipliers and on the powers. They bound the matrix when the limits leave no interior
# or the cost is flat, and they move no optimum.
DUAL_REGULARISATION = 1e-10
_PRIMAL_REGULARISATION = 1e-10
_POLISHING_REGULARISATION = 1e-8
_POLISHING_ROUNDS = 5


@scalar_kernel
def is_fixed(bounds: Floats, quantity: int, step: int) -> bool:
    return bool(
        quantity < THROUGHPUT and bounds[UPPER, quantity, step] - bounds[LOWER, quantity, step] <= 1e-13
    )


@kernel
def cost_hessian(relaxation: Relaxation, bounds: Floats) -> Floats:
    """The second derivative of each quantity's cost. It is infinite for a power that has no room to move."""
    hessian = np.empty_like(relaxation.slope)
    for quantity in range(5):
        for step in range(hessian.shape[1]):
            regularisation = _PRIMAL_REGULARISATION if quantity < THROUGHPUT else 0.0
            fixed = is_fixed(bounds, quantity, step)
            hessian[quantity, step] = math.inf if fixed else relaxation.curvature[quantity] + regularisation
    return hessian


@scalar_kernel
def factorise(relaxation: Relaxation, hessian: Floats, factors: Floats) -> None:
    """Eliminate each step's charge and then its discharge, from the last step to the first.

    What remains is a quadratic in the energy and the power that the step before leaves. A name with two
    quantities in it is their mixed second derivative.
    """
    energy_energy = energy_power = power_power = 0.0
    for step in range(len(factors) - 1, -1, -1):
        gain, loss, retention = dynamics_at(relaxation, step)
        throughput, move = hessian[THROUGHPUT, step], hessian[MOVE, step]
        energy_energy += hessian[ENERGY, step]
        power_power += move
        charge_energy = gain * energy_energy - energy_power
        discharge_energy = energy_power - loss * energy_energy
        charge_power = gain * energy_power - power_power
        charge_charge = throughput + gain * charge_energy - charge_power
        charge_discharge = throughput - loss * charge_energy + charge_power
        discharge_discharge = throughput - loss * (discharge_energy + energy_power) + power_power

        # Rounding in the huge terms of binding limits must not leave a pivot at or below zero.
        rounding = 1e-15 * (throughput + loss * loss * energy_energy + power_power)
        per_charge = 1 / (hessian[CHARGE, step] + max(charge_charge, rounding))
        discharge_discharge -= charge_discharge**2 * per_charge
        per_discharge = 1 / (hessian[DISCHARGE, step] + max(discharge_discharge, rounding))
        charge_energy *= retention
        discharge_energy = retention * discharge_energy - charge_discharge * per_charge * charge_energy
        discharge_power = -move - charge_discharge * per_charge * move

        row = factors[step]
        row[0], row[1], row[2] = per_charge, per_discharge, charge_discharge * per_charge
        row[3], row[4] = charge_energy * per_charge, move * per_charge
        row[5], row[6] = discharge_energy * per_discharge, discharge_power * per_discharge
        energy_energy = max(
            retention**2 * energy_energy - charge_energy * row[3] - discharge_energy * row[5], 0.0
        )
        energy_power = -charge_energy * row[4] - discharge_energy * row[6]
        power_power = max(move - move * row[4] - discharge_power * row[6], 0.0)


@scalar_kernel
def descend(relaxation: Relaxation, factors: Floats, gradient: Floats, change: Floats) -> None:
    """Write the Newton step of every quantity to `change`."""
    dynamics = relaxation.dynamics
    by_energy = by_power = 0.0
    for step in range(len(factors) - 1, -1, -1):
        by_energy += gradient[ENERGY, step]
        by_power += gradient[MOVE, step]
        by_charge = (
            gradient[CHARGE, step] + gradient[THROUGHPUT, step] + dynamics[step, 0] * by_energy - by_power
        )
        by_discharge = gradient[DISCHARGE, step] + gradient[THROUGHPUT, step] - dynamics[step, 1] * by_energy
        by_discharge += by_power - factors[step, 2] * by_charge
        change[CHARGE, step], change[DISCHARGE, step] = (
            factors[step, 0] * by_charge,
            factors[step, 1] * by_discharge,
        )
        by_energy = (
            dynamics[step, 2] * by_energy - factors[step, 3] * by_charge - factors[step, 5] * by_discharge
        )
        by_power = -gradient[MOVE, step] - factors[step, 4] * by_charge - factors[step, 6] * by_discharge

    energy = power = 0.0
    for step in range(len(factors)):
        discharge = -change[DISCHARGE, step] - factors[step, 5] * energy - factors[step, 6] * power
        charge = -change[CHARGE, step] - factors[step, 3] * energy - factors[step, 4] * power
        charge -= factors[step, 2] * discharge
        energy = dynamics[step, 2] * energy + dynamics[step, 0] * charge - dynamics[step, 1] * discharge
        change[CHARGE, step], change[DISCHARGE, step], change[ENERGY, step] = charge, discharge, energy
        change[THROUGHPUT, step], change[MOVE, step] = charge + discharge, discharge - charge - power
        power = discharge - charge


@kernel
def polish(
    relaxation: Relaxation, bounds: Floats, rough: Floats, prices: Floats
) -> tuple[Floats, float, bool]:
    """Solve exactly on a rough solution's active bounds. Returns the values and their certificate."""
    values, multipliers, best_bound = rough.copy(), prices.copy(), -math.inf
    gradient, change, factors = np.empty_like(rough), np.empty_like(rough), np.empty((rough.shape[1], 7))
    for _ in range(_POLISHING_ROUNDS):
        hessian, penalty = cost_hessian(relaxation, bounds), _active_penalties(bounds, values, multipliers)
        for quantity in range(5):
            for step in range(len(factors)):
                hessian[quantity, step] += penalty[quantity, step]
                gradient[quantity, step] = (
                    cost_slope(relaxation, values, quantity, step) + multipliers[quantity, step]
                )
        factorise(relaxation, hessian, factors)
        descend(relaxation, factors, gradient, change)
        for quantity in range(5):
            for step in range(len(factors)):
                values[quantity, step] += change[quantity, step]
                multipliers[quantity, step] += penalty[quantity, step] * change[quantity, step]
        bound, solved = certify(relaxation, bounds, values, multipliers)
        best_bound = max(best_bound, bound)
        if solved:
            return values, best_bound, True
    return rough, best_bound, False


@kernel
def _active_penalties(bounds: Floats, values: Floats, multipliers: Floats) -> Floats:
    """The quadratic penalty on each quantity at an active bound. Its gradient is added to `multipliers`."""
    penalty = np.empty_like(values)
    for quantity in range(5):
        for step in range(values.shape[1]):
            pressed = values[quantity, step] + multipliers[quantity, step]
            limit = min(max(pressed, bounds[LOWER, quantity, step]), bounds[UPPER, quantity, step])
            if limit == pressed or is_fixed(bounds, quantity, step):
                penalty[quantity, step] = multipliers[quantity, step] = 0.0
            else:
                penalty[quantity, step] = 1 / _POLISHING_REGULARISATION
                multipliers[quantity, step] += (values[quantity, step] - limit) / _POLISHING_REGULARISATION
    return penalty


@kernel
def inside(relaxation: Relaxation, bounds: Floats, charge: Floats, discharge: Floats) -> Floats:
    """The table of quantities for these powers, once they are brought within their bounds."""
    values = np.empty_like(relaxation.slope)
    for step in range(len(charge)):
        for quantity in range(2):
            power = discharge[step] if quantity == DISCHARGE else charge[step]
            values[quantity, step] = min(
                max(power, bounds[LOWER, quantity, step]), bounds[UPPER, quantity, step]
            )
    fill_in(relaxation, values)
    return values
