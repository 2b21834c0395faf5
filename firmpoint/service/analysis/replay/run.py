"""Check a replay, and run it."""

import math
import sys
from collections.abc import Mapping

from firmpoint.controllers.model.horizon import Step
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, GRID_MW
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.inputs import Series, Timeline
from firmpoint.service.analysis.replay.baselines import perfect_foresight_revenue, without_battery
from firmpoint.service.analysis.replay.loop import Progress, Replay
from firmpoint.service.analysis.replay.measures import measure, reserve_revenues
from firmpoint.service.analysis.replay.notes import notes_on
from firmpoint.service.analysis.replay.request import ReplayRequest
from firmpoint.service.analysis.replay.result import ReplayResult, ReplaySteps
from firmpoint.service.analysis.replay.scenario import GENERATION, LOAD, PRICE, scenario_of


def check_replay(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Timeline:
    """Raise any `InvalidInput` that `run_replay` would, without deciding a step."""
    return Replay(scenario_of(request, series, max_steps)).scenario.timeline


def run_replay(
    request: ReplayRequest, series: Mapping[str, Series], progress: Progress | None = None
) -> tuple[ReplayResult, ReplaySteps]:
    """The result and the steps. `progress` is called with the share done, and may raise to cancel."""
    scenario = scenario_of(request, series, sys.maxsize)
    best_revenue = perfect_foresight_revenue(scenario)  # First, to free its working memory for the loop.
    replay = Replay(scenario)
    replay.run(progress or (lambda _: None))
    baseline = without_battery(replay)
    result = measure(replay, baseline, best_revenue, notes_on(replay, series))
    if progress:
        progress(1.0)
    return result, ReplaySteps(result.start, result.step_minutes, _columns(replay, baseline[GRID_MW]))


def _columns(replay: Replay, grid_without_battery_mw: Floats) -> dict[str, Floats]:
    scenario, steps = replay.scenario, replay.simulator.steps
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
    for (_, name), held_mw in zip(scenario.reserve_keys, replay.reserves_mw, strict=True):
        columns[f"reserve_{name}_mw"] = held_mw
    if scenario.reserve_keys:
        columns["reserve_revenue"] = reserve_revenues(replay)
    if replay.degraded.any():
        columns["degraded"] = replay.degraded
    return columns
