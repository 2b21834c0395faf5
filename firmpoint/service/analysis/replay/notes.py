"""The notes of a replay's result: its assumptions and caveats."""

from collections.abc import Iterator, Mapping

import numpy as np

from firmpoint.controllers.forecasting import PerfectForecaster, ProvidedForecaster, SeriesRef
from firmpoint.controllers.offer.request import MAX_SEGMENTS_NOT_USED
from firmpoint.service.analysis.guides import notes_on_guide
from firmpoint.service.analysis.inputs import UNDATED_START, Series, align, dotted
from firmpoint.service.analysis.replay.loop import Replay
from firmpoint.service.analysis.replay.request import RESERVE_PRICES, Key
from firmpoint.service.analysis.replay.result import ViolationSummary
from firmpoint.service.analysis.replay.scenario import (
    IMPORT_PRICE,
    PRICE,
    WIND_DIRECTION,
    WIND_SPEED,
    Scenario,
    sources_of,
)


def notes_on(replay: Replay, series: Mapping[str, Series]) -> list[str]:
    scenario = replay.scenario
    return [
        *_on_foresight(scenario),
        *_on_series(scenario, series),
        *_on_guides(scenario, series),
        *_on_unused(scenario),
        *_on_run(replay),
    ]


def notes_on_violations(violations: list[ViolationSummary], grid_steps: int) -> Iterator[str]:
    if grid_steps:
        yield f"A grid limit could not be kept in {_steps(grid_steps)}. The measures count the excess too."
    for each in violations:
        if not each.code.endswith("_limit"):
            amount = f"{each.max_amount:.4g} {each.unit}"
            yield f"{each.code} was missed in {_steps(each.steps)}, by up to {amount}."


def look_ahead_keys(scenario: Scenario) -> list[Key]:
    """The inputs whose actual values the strategy was shown in advance."""
    forecasters = {key: scenario.request.forecasters.of(key) for key in scenario.forecast_keys}
    return [
        key for key, each in forecasters.items() if isinstance(each, PerfectForecaster) or each.known_steps
    ]


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count:,} steps"


def _on_foresight(scenario: Scenario) -> Iterator[str]:
    for key in look_ahead_keys(scenario):
        forecaster = scenario.request.forecasters.of(key)
        if isinstance(forecaster, PerfectForecaster):
            yield f"Made with a perfect forecast of {dotted(key)}, which no real plant has."
        else:
            yield f"Each decision knew {_steps(forecaster.known_steps)} of {dotted(key)} in advance."


def _on_series(scenario: Scenario, series: Mapping[str, Series]) -> Iterator[str]:
    timeline, gaps = scenario.timeline, scenario.request.gaps
    for loc, source in sources_of(scenario.request).items():
        if not isinstance(source, SeriesRef):
            continue
        stored = series[source.series_id]
        has_steps = f"{dotted(loc)} has steps of {stored.step_minutes:g} minutes"
        if stored.step_minutes < timeline.step_minutes:
            yield f"{has_steps}, which were averaged over {timeline.step_minutes:g}."
        elif stored.step_minutes > timeline.step_minutes:
            hint = (
                ", so a forecaster knows it from the second on" if loc[1:] in scenario.forecast_keys else ""
            )
            yield f"{has_steps}. Each value was held over the replay's shorter steps{hint}."
        if stored.issues and loc[0] == "actuals":
            yield f"{dotted(loc)} has issue times, and the last value issued for each step was taken."
        if stored.issues and loc[0] == "forecasters":
            continue  # Gaps in an issued forecast are not filled, and `_on_guides` counts them.
        if gaps != "refuse" and (missing := int(np.isnan(align(stored, timeline)).sum())):
            filling = "the value before" if gaps == "hold" else "zero"
            yield f"{dotted(loc)} has gaps in {_steps(missing)}, which were filled with {filling}."
    if scenario.request.start is None and timeline.start == UNDATED_START:
        yield f"No start was given, so times count from {UNDATED_START:%Y-%m-%d} UTC."


def _on_guides(scenario: Scenario, series: Mapping[str, Series]) -> Iterator[str]:
    forecasters = scenario.request.forecasters
    for key, guide in scenario.guides.items():
        name = "values" if isinstance(forecasters.of(key), ProvidedForecaster) else "guide"
        source = getattr(forecasters.of(key), name)
        stored = series[source.series_id] if isinstance(source, SeriesRef) else None
        yield from notes_on_guide(guide, stored, scenario.timeline, (*forecasters.loc_of(key), name))
        counts = guide.counts[scenario.history_steps :]
        wanted = np.minimum(scenario.horizon_steps, np.arange(len(counts), 0, -1))
        if name == "values" and (short := int(np.count_nonzero((counts > 0) & (counts < wanted)))):
            loc = dotted((*forecasters.loc_of(key), name))
            yield f"In {_steps(short)} the issues of {loc} ended early, and their last value was held."


def _on_unused(scenario: Scenario) -> Iterator[str]:
    request = scenario.request
    key: Key
    for key in (PRICE, IMPORT_PRICE):
        if getattr(request.forecasters, key[0]) and key not in scenario.forecast_keys:
            yield f"{request.strategy.kind} does not plan on prices, so {key[0]} was not forecast."
    for key in scenario.records:
        if key[0] == RESERVE_PRICES and key not in scenario.reserve_keys:
            verb = "offers" if key[1] in request.strategy.reserve_names else "has"
            yield f"The strategy {verb} no reserve {key[1]!r}, so its prices were not used."
    if request.actuals.position_mw and not request.actuals.price_per_mwh:
        yield "Without actuals.price_per_mwh to settle it at, actuals.position_mw was not used."
    if request.initial_cycles_today and request.resolved_plant.battery.max_cycles_per_day is None:
        yield "The battery has no max_cycles_per_day, so initial_cycles_today was not used."
    if request.offer is not None and request.offer.ignores_max_segments:
        yield f"In offer, {MAX_SEGMENTS_NOT_USED}"
    reads_wind = any(request.forecasters.of(key).kind == "wind_vector" for key in scenario.forecast_keys)
    if not reads_wind and {WIND_SPEED, WIND_DIRECTION} & scenario.records.keys():
        yield "Wind speed and direction were not used: only the wind_vector forecaster reads them."


def _on_run(replay: Replay) -> Iterator[str]:
    scenario = replay.scenario
    if replay.idle_steps:
        yield f"The battery began by idling {_steps(replay.idle_steps)}, with nothing to forecast from."
    if unordered := int(np.isnan(replay.target_mw).sum()) if replay.orders else 0:
        yield f"The target's measures leave out {_steps(unordered)} before the first order could be placed."
    if degraded := int(replay.degraded.sum()):
        yield f"A solver failed or passed time_limit_ms for {_steps(degraded)}, so another run may differ."
    if replay.premiums.note:
        yield replay.premiums.note
    if scenario.request.offer is not None:
        yield "Each offer was dispatched at the price that came, and is taken not to have moved that price."
    if scenario.has_calls:
        yield "Reserves are paid as far as the plant could back them, and are called in every step."
    elif scenario.reserve_keys:
        yield "Reserves are paid as far as the plant could back them, and are never called on."
    if scenario.request.actuals.position_mw and scenario.request.actuals.price_per_mwh:
        yield "Revenue counts only the difference from position_mw, with the battery and without."
    if len(scenario.span.demand_charges):
        yield "Demand charges are on each step's mean import, and part of a month pays them in full."
    if scenario.request.cycle_life is None:
        yield "Expected life is by an example curve of 5,000 full cycles: give cycle_life for your battery."
