"""Tell an operator why: a set point's reason and its warnings."""

import math

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Proposal
from firmpoint.controllers.model.units import REVERSED
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint.answer import Violation
from firmpoint.controllers.setpoint.request import SetpointRequest
from firmpoint.controllers.setpoint.touched import TOLERANCES
from firmpoint.controllers.state import Notice
from firmpoint.controllers.strategies.base import mw

_OVERRULING = (
    "export_limit_mw",
    "import_limit_mw",
    "inverter_limit_mw",
    "ramp_limit_mw_per_min",
    "committed_reserves_mw",
)
_MISSES = {
    "committed_reserve": ("committed reserve", "missed"),
    "min_soc": ("SOC floor", "missed"),
    "max_soc": ("SOC ceiling", "passed"),
}


def reason_for(
    request: SetpointRequest,
    horizon: Horizon,
    proposal: Proposal,
    plan: Floats,
    limited_by: dict[str, str],
    violations: list[Violation],
) -> str:
    first = limits.Dispatch(*plan[:, 0].tolist())
    if not proposal.degraded:
        why = request.strategy.explain(horizon, plan)
    elif proposal.battery_mw.size:
        why = "the solver did not finish, so this is the best safe plan that it had found"
    else:
        why = "the solver failed or ran out of time, so the battery moves only to keep the limits"
    action = _action(horizon, first.battery_mw, limited_by)
    if overruling := _overruling_limits(proposal, first.battery_mw, limited_by):
        action, why = (
            f"{action} for {_in_words(limited_by, overruling)}",
            f"that overrules the strategy, although {why}",
        )
    sentences = [f"{action}: {why}."]
    if names := _in_words(limited_by, [limit for limit in limited_by if limit not in overruling]):
        # An optimiser that idles at the band's edge may have had no wish to move.
        pressed = first.curtailment_mw or first.grid_excess_mw or first.ramp_excess_mw
        merely_touched = action == "Idling" and proposal.solver != "rule" and not pressed
        sentences.append(f"{'It is at' if merely_touched else 'Limited by'} {names}.")
    if first.curtailment_mw:
        sentences.append(f"Curtailing {mw(first.curtailment_mw)}.")
    return " ".join([*sentences, *_shortfalls(violations)])


def _in_words(limited_by: dict[str, str], fields: list[str]) -> str:
    return " and ".join(limited_by[field] for field in fields if limited_by[field])


def _overruling_limits(proposal: Proposal, battery_mw: float, limited_by: dict[str, str]) -> list[str]:
    """The limits that move the battery a way that a rule did not ask for."""
    if proposal.solver != "rule" or not battery_mw or proposal.battery_mw[0] * battery_mw > 0:
        return []
    driving_soc = "max_soc" if battery_mw > 0 else "min_soc"
    return [limit for limit in limited_by if limit in (*_OVERRULING, driving_soc)]


def _action(horizon: Horizon, battery_mw: float, limited_by: dict[str, str]) -> str:
    if abs(battery_mw) <= TOLERANCES * horizon.steps["tolerance_mw"].item(0):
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
            name, verb = _MISSES.get(violation.code, (violation.code.replace("_", " "), "passed"))
            when = f"will be {verb} in step {violation.step}" if violation.step else f"is {verb}"
            amount = mw(violation.amount) if violation.unit == "MW" else f"{violation.amount:.4g} MWh"
            sentences[violation.code] = f"The {name} {when} by {amount}."
    return list(sentences.values())


def warnings_for(
    request: SetpointRequest, horizon: Horizon, plan: Floats, stepped_units: Floats
) -> list[Notice]:
    strategy, forecast = request.strategy, request.forecast
    warnings = request.input_warnings(horizon.steps["generation_mw"]) + strategy.warnings(horizon, plan)
    if forecast.target_mw and "target_mw" not in strategy.needs and not request.hold_in_force:
        message = "The strategy follows no target, so forecast.target_mw plays no part."
        warnings.append(Notice(code="input_not_used", message=message))
    if forecast.stored_energy_premium_per_mwh and not strategy.trades and not request.hold_in_force:
        message = "Only arbitrage reads forecast.stored_energy_premium_per_mwh, so it plays no part."
        warnings.append(Notice(code="input_not_used", message=message))
    if forecast.position_mw and not forecast.price_per_mwh:
        message = "Without forecast.price_per_mwh to settle it at, forecast.position_mw plays no part."
        warnings.append(Notice(code="input_not_used", message=message))
    if horizon.ramp_mw < math.inf and request.state.grid_mw is None:
        message = "Without state.grid_mw, the ramp limit leaves the first step free."
        warnings.append(Notice(code="ramp_start_unknown", message=message))
    priced, offered = (
        request.forecast.reserve_price_per_mw_hour or {},
        strategy.reserve_names if strategy.trades else (),
    )
    if not request.hold_in_force and (unused := [name for name in priced if name not in offered]):
        message = f"The strategy offers no reserve named {', '.join(unused)}, so those prices play no part."
        warnings.append(Notice(code="reserve_not_offered", message=message))
    for unit in stepped_units[:, REVERSED].nonzero()[0]:
        message = (
            f"Unit {unit} was reversed before the end of its cycle, as the others could not carry the power."
        )
        warnings.append(Notice(code="unit_reversed", message=message))
    return warnings
