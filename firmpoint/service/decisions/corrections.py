"""The corrections that change a released version's answers, and how `verify` recognises each one."""

import math
from collections.abc import Callable
from typing import NamedTuple

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.service.decisions.differences import Document, are_same


class Comparison(NamedTuple):
    """A stored request with its stored and its recomputed answer, as JSON documents."""

    request: Document
    stored: Document
    recomputed: Document


class RequestCorrection(NamedTuple):
    """A request is now read differently. It accounts for what comes out as before from `former_request`."""

    code: str
    description: str
    releases: tuple[str, ...]
    """The versions that lack the correction."""
    former_request: Callable[[Document], Document | None]
    """The request that now means what the stored one did, or None if its meaning has not changed."""


class AnswerCorrection(NamedTuple):
    """An answer is now made differently. It accounts for differences under `paths`, if it `applies`."""

    code: str
    description: str
    releases: tuple[str, ...]
    """The versions that lack the correction."""
    paths: tuple[str, ...]
    applies: Callable[[Comparison], bool]

    def covers(self, path: str) -> bool:
        return any(f"{path}.".startswith(f"{each}.") for each in self.paths)


def _with_lasting_derating(request: Document) -> Document | None:
    state = request["state"]
    if state["available_charge_mw"] is None and state["available_discharge_mw"] is None:
        return None
    return request | {"state": state | {"derating_minutes": 1e9}}


def _solved_by_milp(request: Document) -> Document | None:
    strategy, ramp = request.get("strategy"), request["plant"]["grid"]["ramp_limit_mw_per_min"]
    if not strategy or strategy["kind"] != "arbitrage" or not (strategy["reserves"] or ramp is not None):
        return None
    return request | {"strategy": strategy | {"solver": "milp"}}


class _ArbitrageActingEarly(Arbitrage):
    """Of plans that earn the same it takes the one that acts first, however often that reverses."""

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        return super().plan(horizon._replace(last_battery_mw=math.nan), deadline)


def _acting_early(request: Document) -> Document | None:
    strategy = request.get("strategy")
    if not strategy or strategy["kind"] != "arbitrage" or strategy.get("solver") == "milp":
        return None
    return request | {"strategy": _ArbitrageActingEarly.model_validate(strategy)}


def _holds_the_meter_at_zero(comparison: Comparison) -> bool:
    before, now = comparison.stored["setpoint"], comparison.recomputed["setpoint"]
    return (
        comparison.stored["strategy"]["kind"] == "arbitrage"
        and [before["follow"], before["grid_min_mw"], before["grid_max_mw"]] == ["battery", None, None]
        and now["grid_min_mw"] == now["grid_max_mw"] == 0
    )


def _band_met_a_limit(comparison: Comparison) -> bool:
    """Whether each edge of the fast loop's band that moved now lies on a limit, or the band was dropped."""
    request, before, now = (
        comparison.request,
        comparison.stored["setpoint"],
        comparison.recomputed["setpoint"],
    )
    grid, last_mw = request["plant"]["grid"], request["state"]["grid_mw"]
    limits_mw = [grid["export_limit_mw"], *(request["forecast"]["export_limit_mw"] or [])[:1]]
    if grid["import_limit_mw"] is not None:
        limits_mw.append(-grid["import_limit_mw"])
    if last_mw is not None and (ramp := grid["ramp_limit_mw_per_min"]) is not None:
        limits_mw += [last_mw + sign * ramp * request["step_minutes"] for sign in (-1, 1)]
    if before["follow"] != "grid" or all(limit_mw is None for limit_mw in limits_mw):
        return False
    return now["follow"] == "battery" or all(
        any(are_same(now[edge], each_mw) for each_mw in (before[edge], *limits_mw))
        for edge in ("grid_min_mw", "grid_max_mw")
    )


def _gained_a_cap(comparison: Comparison) -> bool:
    before, now = comparison.stored["setpoint"], comparison.recomputed["setpoint"]
    return before["generation_cap_mw"] is None and now["curtail_above_grid_mw"] is not None


_NEW_WARNINGS = {"input_not_used", "late_in_step"}
_BAND_WARNINGS = {"soc_below_band", "soc_above_band"}


def _changed_warnings(comparison: Comparison) -> set[str]:
    """The codes of the warnings that came or went, if only the two corrections to warnings changed any."""
    battery, soc = comparison.request["plant"]["battery"], comparison.request["state"]["soc"]
    is_near_band = 0 < max(battery["min_soc"] - soc, soc - battery["max_soc"]) <= 0.0011
    before, now = comparison.stored["warnings"], comparison.recomputed["warnings"]
    came = _NEW_WARNINGS & {each["code"] for each in now}
    went = _BAND_WARNINGS & {each["code"] for each in before if is_near_band and each not in now}
    kept = [each for each in before if each["code"] not in went]
    return came | went if kept == [each for each in now if each["code"] not in came] else set()


_1_0 = ("1.0.0",)
REQUEST_CORRECTIONS = [
    RequestCorrection(
        "derating_at_band_edge",
        "A derating that is reported at the edge of the SOC band now holds for the first step only.",
        _1_0,
        _with_lasting_derating,
    ),
    RequestCorrection(
        "arbitrage_without_branching",
        "Arbitrage with reserves or a ramp limit is now planned by dynamic programming, not by branching.",
        _1_0,
        _solved_by_milp,
    ),
    RequestCorrection(
        "fewer_reversals",
        "Of plans that earn the same, arbitrage now takes one that turns less between charge and discharge.",
        _1_0,
        _acting_early,
    ),
]
ANSWER_CORRECTIONS = [
    AnswerCorrection(
        "band_within_limits",
        "The fast loop's band now stays within the grid and ramp limits, or is dropped if they overrule it.",
        _1_0,
        ("setpoint.follow", "setpoint.grid_min_mw", "setpoint.grid_max_mw"),
        _band_met_a_limit,
    ),
    AnswerCorrection(
        "arbitrage_follows_meter",
        "Arbitrage now follows the grid where it plans no exchange, and imports cost more than exports earn.",
        _1_0,
        ("setpoint.follow", "setpoint.grid_min_mw", "setpoint.grid_max_mw"),
        _holds_the_meter_at_zero,
    ),
    AnswerCorrection(
        "curtailment_follows_meter",
        "Generation is now capped wherever more would break a limit or lose money, even if none is forecast.",
        _1_0,
        ("setpoint.generation_cap_mw",),
        _gained_a_cap,
    ),
    AnswerCorrection(
        "new_warnings",
        "An input that plays no part, or a call that comes late in its step, now draws a warning.",
        _1_0,
        ("warnings",),
        lambda comparison: bool(_changed_warnings(comparison) & _NEW_WARNINGS),
    ),
    AnswerCorrection(
        "band_tolerance",
        "A SOC that is outside its band by no more than a gauge's error or a day's leak draws no warning.",
        _1_0,
        ("warnings",),
        lambda comparison: bool(_changed_warnings(comparison) & _BAND_WARNINGS),
    ),
]
