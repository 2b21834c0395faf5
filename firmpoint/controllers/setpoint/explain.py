"""Tell an operator why: the limits that a set point touches, its reason, and its warnings."""

import math

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.proposal import Proposal
from firmpoint.controllers.model.units import REVERSED
from firmpoint.controllers.plant import Grid
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint.answer import Violation
from firmpoint.controllers.setpoint.request import SetpointRequest
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw

_LIMIT_NAMES = {
    "available_charge_mw": "the derated charge power",
    "available_discharge_mw": "the derated discharge power",
    "max_soc": "the top of the SOC band",
    "min_soc": "the bottom of the SOC band",
    "export_limit_mw": "the export limit",
    "import_limit_mw": "the import limit",
    "ramp_limit_mw_per_min": "the ramp limit",
}


def _tolerance_mw(horizon: Horizon) -> float:
    # Looser than rounding, as an iterative solver stops a little short of a limit.
    return 1000 * horizon.first.tolerance_mw


def limits_touched(request: SetpointRequest, horizon: Horizon, proposal: Proposal, plan: Floats) -> list[str]:
    battery, step = request.resolved_plant.battery, horizon.first
    storage = storage_at(horizon.storage, step)
    first = limits.Dispatch(*plan[:, 0].tolist())
    tolerance_mw = _tolerance_mw(horizon)
    lowest_mw, highest_mw = limits.battery_range_mw(storage, horizon.stored_mwh, horizon.units)

    # An idle battery at the edge of its band is held back only if something asks it to move.
    asked_mw = proposal.battery_mw[0] if proposal.battery_mw.size else 0.0
    excess_mw = first.grid_excess_mw or first.ramp_excess_mw
    optimised = proposal.solver != "rule" and not proposal.degraded
    charge_asked = optimised or min(asked_mw, first.battery_mw, -excess_mw, -first.curtailment_mw) < 0
    discharge_asked = optimised or max(asked_mw, first.battery_mw, -excess_mw) > 0

    touched = []
    if charge_asked and first.battery_mw <= lowest_mw + tolerance_mw:
        derated = storage.max_charge_mw < battery.max_charge_mw
        power = "available_charge_mw" if derated else "max_charge_mw"
        touched.append(power if -lowest_mw >= storage.max_charge_mw - tolerance_mw else "max_soc")
    if discharge_asked and first.battery_mw >= highest_mw - tolerance_mw:
        derated = storage.max_discharge_mw < battery.max_discharge_mw
        power = "available_discharge_mw" if derated else "max_discharge_mw"
        touched.append(power if highest_mw >= storage.max_discharge_mw - tolerance_mw else "min_soc")
    if first.grid_mw >= step.export_limit_mw - tolerance_mw:
        touched.append("export_limit_mw")
    if first.grid_mw <= -step.import_limit_mw + tolerance_mw:
        touched.append("import_limit_mw")
    if abs(first.grid_mw - horizon.last_grid_mw) >= horizon.ramp_mw - tolerance_mw:
        touched.append("ramp_limit_mw_per_min")
    return touched


def reason_for(
    request: SetpointRequest,
    horizon: Horizon,
    proposal: Proposal,
    plan: Floats,
    limited_by: list[str],
    violations: list[Violation],
) -> str:
    first = limits.Dispatch(*plan[:, 0].tolist())
    if not proposal.degraded:
        why = request.strategy.explain(horizon, plan)
    elif proposal.battery_mw.size:
        why = "the solver did not finish, so this is the best safe plan that it had found"
    else:
        why = "the solver failed or ran out of time, so the battery moves only to keep the grid limits"
    action = _action(horizon, first.battery_mw, limited_by)
    if overruling := _overruling_limits(proposal, first.battery_mw, limited_by):
        action, why = f"{action} for {_in_words(overruling)}", f"that overrules the strategy, although {why}"
    sentences = [f"{action}: {why}."]
    if names := _in_words([limit for limit in limited_by if limit not in overruling]):
        # An optimiser that idles at the band's edge may have had no wish to move.
        pressed = first.curtailment_mw or first.grid_excess_mw or first.ramp_excess_mw
        merely_touched = action == "Idling" and proposal.solver != "rule" and not pressed
        sentences.append(f"{'It is at' if merely_touched else 'Limited by'} {names}.")
    if first.curtailment_mw:
        sentences.append(f"Curtailing {mw(first.curtailment_mw)}.")
    return " ".join([*sentences, *_shortfalls(violations)])


def _in_words(limit_fields: list[str]) -> str:
    return " and ".join(_LIMIT_NAMES[limit] for limit in limit_fields if limit in _LIMIT_NAMES)


def _overruling_limits(proposal: Proposal, battery_mw: float, limited_by: list[str]) -> list[str]:
    """The grid's limits, if they move the battery a way that a rule did not ask for."""
    if proposal.solver != "rule" or not battery_mw or proposal.battery_mw[0] * battery_mw > 0:
        return []
    return [limit for limit in limited_by if limit in Grid.model_fields]


def _action(horizon: Horizon, battery_mw: float, limited_by: list[str]) -> str:
    if abs(battery_mw) <= _tolerance_mw(horizon):
        return "Idling"
    verb, rating = ("Discharging", "max_discharge_mw") if battery_mw > 0 else ("Charging", "max_charge_mw")
    return f"{verb} at {'full power' if rating in limited_by else mw(abs(battery_mw))}"


def _shortfalls(violations: list[Violation]) -> list[str]:
    """A sentence for the first violation of each kind."""
    sentences: dict[str, str] = {}
    for violation in violations:
        if violation.code == "end_soc":
            sentences["end_soc"] = f"The end SOC is missed by {violation.amount:.4g} MWh."
        elif violation.code not in sentences:
            when = f"will be passed in step {violation.step}" if violation.step else "is passed"
            sentences[violation.code] = (
                f"The {violation.code.replace('_', ' ')} {when} by {mw(violation.amount)}."
            )
    return list(sentences.values())


def warnings_for(
    request: SetpointRequest, horizon: Horizon, plan: Floats, stepped_units: Floats
) -> list[Notice]:
    warnings = request.input_warnings(horizon.generation_mw) + request.strategy.warnings(horizon, plan)
    if horizon.ramp_mw < math.inf and request.state.grid_mw is None:
        message = "Without state.grid_mw, the ramp limit leaves the first step free."
        warnings.append(Notice(code="ramp_start_unknown", message=message))
    priced = request.forecast.reserve_price_per_mw_hour or {}
    if unused := [name for name in priced if name not in request.strategy.reserve_names]:
        message = f"The strategy offers no reserve named {', '.join(unused)}, so those prices play no part."
        warnings.append(Notice(code="reserve_not_offered", message=message))
    for unit in stepped_units[:, REVERSED].nonzero()[0]:
        message = (
            f"Unit {unit} was reversed before the end of its cycle, as the others could not carry the power."
        )
        warnings.append(Notice(code="unit_reversed", message=message))
    return warnings
