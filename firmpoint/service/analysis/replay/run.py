"""Check a replay, and run it."""

import math
import sys
from collections.abc import Mapping

from firmpoint.controllers.model.horizon import Step
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, GRID_MW
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.inputs import Series, Timeline
from firmpoint.service.analysis.replay.baselines import perfect_foresight_revenue, without_battery
from firmpoint.service.analysis.replay.bills import demand_costs
from firmpoint.service.analysis.replay.loop import Progress, Replay
from firmpoint.service.analysis.replay.measures import measure, reserve_revenues
from firmpoint.service.analysis.replay.notes import notes_on
from firmpoint.service.analysis.replay.request import COMMITTED_RESERVES, ReplayRequest
from firmpoint.service.analysis.replay.result import ReplayResult, ReplaySteps
from firmpoint.service.analysis.replay.scenario import GENERATION, LOAD, PRICE, scenario_of
from firmpoint.service.analysis.replay.simulator import CYCLES_TODAY


def check_replay(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Timeline:
    """Raise any `InvalidInput` that `run_replay` would, without deciding a step."""
    return Replay(scenario_of(request, series, max_steps)).scenario.timeline


def run_replay(
    request: ReplayRequest, series: Mapping[str, Series], progress: Progress | None = None
) -> tuple[ReplayResult, ReplaySteps]:
    """The result and the steps. `progress` is called with the share done, and may raise to cancel."""
    scenario = scenario_of(request, series, sys.maxsize)
    progress = progress or (lambda _: None)
    best_revenue = perfect_foresight_revenue(scenario, progress)  # First, to free its memory for the loop.
    replay = Replay(scenario)
    replay.run(progress)
    baseline = without_battery(replay)
    result = measure(replay, baseline, best_revenue, notes_on(replay, series))
    progress(1.0)
    return result, ReplaySteps(result.start, result.step_minutes, _columns(replay, baseline[GRID_MW]))


def _columns(replay: Replay, grid_without_battery_mw: Floats) -> dict[str, Floats]:
    scenario, span, steps = replay.scenario, replay.scenario.span, replay.simulator.steps
    columns = {
        "generation_mw": scenario.actual_or(GENERATION, 0.0),
        "load_mw": scenario.actual_or(LOAD, 0.0),
        "price_per_mwh": scenario.actual_or(PRICE, math.nan),
        "target_mw": replay.target_mw,
        "battery_mw": steps[BATTERY_MW],
        "curtailment_mw": steps[CURTAILMENT_MW],
        "grid_mw": steps[GRID_MW],
        "soc": replay.simulator.socs,
        "grid_without_battery_mw": grid_without_battery_mw,
    }
    given = (name for name in Step._fields if (name,) in scenario.records and name not in columns)
    columns |= {name: scenario.actual_or((name,), math.nan) for name in given}
    if replay.orders:
        columns |= replay.orders.columns
    columns |= {
        f"forecast_{key[0]}": values for key, values in replay.forecasts.expected.items() if len(key) == 1
    }
    for name, offered_mw in zip(scenario.request.strategy.reserve_names, replay.offered_mw, strict=True):
        columns[f"reserve_{name}_mw"] = offered_mw + scenario.actual_or((COMMITTED_RESERVES, name), 0.0)
    if scenario.has_calls:
        columns |= {
            name: replay.simulator.span.steps[name].copy() for name in ("called_raise_mw", "called_lower_mw")
        }
    if scenario.reserve_keys or scenario.has_calls:
        columns["reserve_revenue"] = reserve_revenues(replay)
    if span.max_drawn_mwh < math.inf:
        columns["cycles_today"] = replay.simulator.log[CYCLES_TODAY]
    if (tariff := scenario.request.resolved_plant.tariff) and tariff.energy:
        columns |= {
            name: span.steps[name].copy() for name in ("tariff_import_price_per_mwh", "tariff_price_per_mwh")
        }
    if len(span.demand_charges):
        columns["demand_cost"] = demand_costs(span, steps[GRID_MW])
        columns["demand_cost_without_battery"] = demand_costs(span, grid_without_battery_mw)
    if replay.degraded.any():
        columns["degraded"] = replay.degraded
    return columns
