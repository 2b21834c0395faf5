"""Optima by brute force. They share no code with the solvers, and take limits that need no easing."""

from itertools import product

import numpy as np
from scipy.optimize import nnls

from tests.tracking.cases import cost


def _net_mw(request):
    return np.subtract(request.forecast.generation_mw, request.forecast.load_mw or 0)


def _least_squares_within(matrix, aim, rows, limits):
    """Minimise |matrix x - aim| with rows x <= limits, as non-negative least squares (Lawson and Hanson)."""
    orthogonal, triangle = np.linalg.qr(matrix)
    inverse = np.linalg.inv(triangle)
    free = inverse @ orthogonal.T @ aim
    stacked = np.vstack([-(rows @ inverse).T, rows @ free - limits - 1e-9])
    stacked /= np.linalg.norm(stacked, axis=0)
    last = np.eye(len(stacked))[-1]
    residual = stacked @ nnls(stacked, last, maxiter=1000)[0] - last
    if abs(residual[-1]) < 1e-13:
        return None
    best = free - inverse @ residual[:-1] / residual[-1]
    return best if (rows @ best <= limits + 1e-7).all() else None


def best_over_patterns(request):
    """The least cost over every pattern of charging and discharging. Infinite if a limit cannot be kept."""
    battery, grid, strategy, state = (
        request.plant.battery,
        request.plant.grid,
        request.strategy,
        request.state,
    )
    steps, hours, net_mw = request.steps, request.step_minutes / 60, _net_mw(request)
    unit_mw = max(battery.max_charge_mw, battery.max_discharge_mw) or 1.0
    identity, index = np.eye(steps), np.arange(steps)
    difference = identity - np.eye(steps, k=-1)
    retention = (1 - battery.self_discharge_per_day) ** (hours / 24)
    idle_mwh = state.soc * battery.capacity_mwh * retention ** (index + 1)
    decay = np.tril(retention ** (index[:, None] - index))
    target_mwh = battery.capacity_mwh * (
        battery.mid_soc if strategy.soc_target is None else strategy.soc_target
    )

    shared = [
        (identity, np.full(steps, battery.max_discharge_mw)),
        (-identity, np.full(steps, battery.max_charge_mw)),
    ]
    if grid.export_limit_mw is not None:
        shared.append((identity, grid.export_limit_mw - net_mw))
    if grid.import_limit_mw is not None:
        shared.append((-identity, grid.import_limit_mw + net_mw))
    if grid.ramp_limit_mw_per_min is not None:
        ramp_mw, first = grid.ramp_limit_mw_per_min * request.step_minutes, int(state.grid_mw is None)
        rise_mw = np.diff(net_mw, prepend=state.grid_mw or 0)
        shared += [(sign * difference[first:], ramp_mw - sign * rise_mw[first:]) for sign in (1, -1)]

    best = np.inf
    for pattern in product((-1, 1), repeat=steps):
        signs = np.array(pattern)
        drain = decay * np.where(signs > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
        edge_mwh = battery.capacity_mwh * np.where(signs > 0, battery.min_soc, battery.max_soc)
        own = [
            (-np.diag(signs), np.zeros(steps)),
            (signs[:, None] * drain, signs * (idle_mwh - edge_mwh) / hours),
        ]
        rows, limits = (np.concatenate(part) for part in zip(*shared, *own, strict=True))
        squares = [
            (strategy.tracking_weight, identity, request.forecast.target_mw - net_mw),
            (strategy.effort_weight + 1e-9, identity, np.zeros(steps)),
            (strategy.move_weight, difference, state.battery_mw * identity[0]),
            (strategy.soc_weight, drain * hours, idle_mwh - target_mwh),
        ]
        matrix = np.vstack([weight**0.5 * terms for weight, terms, _ in squares])
        aim = np.concatenate([weight**0.5 * aims for weight, _, aims in squares]) / unit_mw
        scale = np.abs(matrix).max() * max(np.abs(aim).max() / np.abs(matrix).max(), 1)
        solution = _least_squares_within(matrix / scale, aim / scale, rows, limits / unit_mw)
        if solution is not None:
            battery_mw = solution * unit_mw
            soc = (idle_mwh - hours * drain @ battery_mw) / battery.capacity_mwh
            best = min(best, cost(request, battery_mw, net_mw + battery_mw, soc))
    return best


def best_over_powers(request, levels):
    """The least cost over every sequence of `levels` powers each way, spread over what each step allows."""
    battery, grid, hours = request.plant.battery, request.plant.grid, request.step_minutes / 60
    shares = np.array(list(product(np.linspace(-1, 1, 2 * levels + 1), repeat=request.steps)))
    soc, powers_mw, socs = np.full(len(shares), request.state.soc), [], []
    for share in shares.T:
        charge, discharge, leak = (_read(loss, soc) for loss in battery.losses)
        kept = soc * (1 - leak) ** (hours / 24)
        mw_per_soc = battery.capacity_mwh / hours
        most_charge_mw = np.clip((battery.max_soc - kept) * mw_per_soc / charge, 0, battery.max_charge_mw)
        most_discharge_mw = np.clip(
            (kept - battery.min_soc) * mw_per_soc * discharge, 0, battery.max_discharge_mw
        )
        power_mw = share * np.where(share > 0, most_discharge_mw, most_charge_mw)
        soc = kept - power_mw * np.where(share > 0, 1 / discharge, charge) / mw_per_soc
        powers_mw.append(power_mw)
        socs.append(soc)

    battery_mw = np.transpose(powers_mw)
    grid_mw = _net_mw(request) + battery_mw
    fits = np.ones(len(shares), bool)
    if grid.export_limit_mw is not None:
        fits &= (grid_mw <= grid.export_limit_mw).all(axis=1)
    if grid.import_limit_mw is not None:
        fits &= (grid_mw >= -grid.import_limit_mw).all(axis=1)
    if grid.ramp_limit_mw_per_min is not None:
        moves_mw = np.diff(
            grid_mw, prepend=np.nan if request.state.grid_mw is None else request.state.grid_mw
        )
        fits &= ~(np.abs(moves_mw) > grid.ramp_limit_mw_per_min * request.step_minutes).any(axis=1)
    return cost(request, battery_mw, grid_mw, np.transpose(socs))[fits].min(initial=np.inf)


def _read(loss, soc):
    if isinstance(loss, list):
        return np.interp(soc, [point.soc for point in loss], [point.value for point in loss])
    return loss
