"""The closed loop: at each step, forecast, decide with the live strategy code, and simulate the plant."""

import math
import time
from collections.abc import Callable

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, GRID_MW, STORED_MWH
from firmpoint.controllers.model.proposal import Proposal
from firmpoint.controllers.model.reserves import backed_reserves_mw
from firmpoint.controllers.planning import propose
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.service.analysis.replay.forecasts import Forecasts
from firmpoint.service.analysis.replay.orders import Orders, known_target_mw
from firmpoint.service.analysis.replay.processor_deadline import ProcessorDeadline
from firmpoint.service.analysis.replay.scenario import TARGET, Scenario
from firmpoint.service.analysis.replay.simulator import PlantSimulator
from firmpoint.service.analysis.replay.targets import OrderedTarget
from firmpoint.service.analysis.replay.unchecked import UncheckedEnforce

Progress = Callable[[float], object]
_SECONDS_BETWEEN_REPORTS = 0.2
_MAX_RETRIES = 3


class Replay:
    """One closed-loop run of a scenario. Making it is cheap, and raises any remaining `InvalidInput`."""

    def __init__(self, scenario: Scenario) -> None:
        request, steps = scenario.request, scenario.timeline.steps
        self.scenario = scenario
        self.simulator = PlantSimulator(scenario)
        self.target_mw = known_target_mw(scenario)
        self.forecasts = Forecasts(scenario, self.target_mw)
        self.orders: Orders | None = None
        self.idle_steps = self.forecasts.first_step
        if isinstance(request.target, OrderedTarget):
            self.orders = Orders(scenario, request.target, self.target_mw)
            if TARGET[0] in request.strategy.needs:
                self.idle_steps = min(max(self.idle_steps, self.orders.first_step), steps)
        self.degraded = np.zeros(steps)
        self.reserves_mw = np.zeros((len(request.strategy.reserve_names), steps))
        self._retries_left = _MAX_RETRIES

    def run(self, progress: Progress) -> None:
        scenario, simulator, orders = self.scenario, self.simulator, self.orders
        span, timeline = scenario.span, scenario.timeline
        strategy, replan_steps = scenario.request.strategy, scenario.request.replan_steps
        start_seconds, step_seconds = timeline.start.timestamp(), timeline.step_minutes * 60
        next_decision, next_report = 0, 0.0
        enforce, constants = UncheckedEnforce(), (span.ramp_mw, span.curtailable, span.has_prices)

        for index, (steps, reserve_prices) in enumerate(self.forecasts):
            if time.monotonic() >= next_report:
                progress(index / timeline.steps)
                next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            if orders and index % orders.interval_steps == 0 and index >= orders.first_step:
                orders.place(index, simulator.stored_mwh, simulator.units)
                next_decision = index
            if index < self.idle_steps:
                simulator.follow(index, 0.0, math.inf, None)
                continue

            if index >= next_decision:
                seconds = start_seconds + index * step_seconds
                state = simulator.stored_mwh, simulator.units, simulator.battery_mw, simulator.grid_mw
                if orders:
                    steps["target_mw"] = self.target_mw[index : index + len(steps)]
                horizon = Horizon(span.storage, steps, *state, seconds, *constants, reserve_prices)
                proposal = self._decide(horizon, index)
                plan = enforce(horizon, proposal)
                next_decision = index + replan_steps
            else:
                horizon, plan = _after_first_step(horizon, plan)

            curtailment_mw = plan.item(CURTAILMENT_MW, 0)
            cap_mw = horizon.generation_mw.item(0) - curtailment_mw if curtailment_mw else math.inf
            band_mw = None if proposal.degraded else strategy.grid_band_mw(horizon, plan)
            simulator.follow(index, plan.item(BATTERY_MW, 0), cap_mw, band_mw)
            if proposal.degraded:
                self.degraded[index] = 1
        self._drop_unbacked_reserves()

    def _decide(self, horizon: Horizon, index: int) -> Proposal:
        request = self.scenario.request
        proposal = propose(request.strategy, horizon, ProcessorDeadline(request.time_limit_ms / 1000))
        if proposal.degraded and self._retries_left:
            # A solver's first call may spend its time compiling, which a server does before it is ready.
            self._retries_left -= 1
            return self._decide(horizon, index)
        if len(self.reserves_mw):
            held_mw = self.reserves_mw[:, index : index + request.replan_steps]
            held_mw[:] = proposal.reserves_mw[:, : held_mw.shape[1]] if proposal.reserves_mw.size else 0.0
        return proposal

    def _drop_unbacked_reserves(self) -> None:
        """Cut each reserve to the headroom that the actual generation and load left for it."""
        strategy = self.scenario.request.strategy
        if isinstance(strategy, Arbitrage) and strategy.reserves:
            products = tuple(reserve.product for reserve in strategy.reserves)
            self.reserves_mw = backed_reserves_mw(
                self.scenario.span, products, self.simulator.steps, self.reserves_mw
            )


def _after_first_step(horizon: Horizon, plan: Floats) -> tuple[Horizon, Floats]:
    """What is left of a horizon and its plan after the first step, had that gone as planned."""
    rest = horizon._replace(
        start_timestamp=horizon.start_timestamp + horizon.storage.hours * 3600,
        stored_mwh=plan.item(STORED_MWH, 0),
        last_battery_mw=plan.item(BATTERY_MW, 0),
        last_grid_mw=plan.item(GRID_MW, 0),
        steps=horizon.steps[1:],
        reserve_price_per_mw_hour=horizon.reserve_price_per_mw_hour[:, 1:].copy(),
    )
    return rest, plan[:, 1:]
