"""The closed loop: at each step, forecast, decide with the live strategy code, and simulate the plant."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.fast_loop import FOLLOW_BATTERY
from firmpoint.controllers.model.horizon import NO_RESERVES, Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, GRID_MW, STORED_MWH, enforce
from firmpoint.controllers.model.proposal import ABSENT, Proposal
from firmpoint.controllers.model.reserves import backed_reserves_mw, with_calls
from firmpoint.controllers.offer.bidding import make_bid
from firmpoint.controllers.planning import propose
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from firmpoint.service.analysis.replay.forecasts import Forecasts
from firmpoint.service.analysis.replay.orders import Orders, known_target_mw
from firmpoint.service.analysis.replay.premiums import Premiums
from firmpoint.service.analysis.replay.processor_deadline import ProcessorDeadline
from firmpoint.service.analysis.replay.scenario import TARGET, Scenario
from firmpoint.service.analysis.replay.simulator import PlantSimulator
from firmpoint.service.analysis.replay.targets import OrderedTarget
from firmpoint.service.analysis.replay.unchecked import unchecked

Progress = Callable[[float], object]
_SECONDS_BETWEEN_REPORTS = 0.2
_MAX_RETRIES = 3
_FIRST_PLANT_FIELD = Horizon._fields.index("start_timestamp") + 1


class Replay:
    """One closed-loop run of a scenario. Making it is cheap, and raises any remaining `InvalidInput`."""

    def __init__(self, scenario: Scenario) -> None:
        request, steps, span = scenario.request, scenario.timeline.steps, scenario.span
        request.strategy.check_horizon(span)
        self.scenario = scenario
        self.simulator = PlantSimulator(scenario)
        self.target_mw = known_target_mw(scenario)
        self.forecasts = Forecasts(scenario, self.target_mw)
        self.premiums = Premiums(scenario)
        self.orders: Orders | None = None
        self.idle_steps = self.forecasts.first_step
        if isinstance(request.target, OrderedTarget):
            self.orders = Orders(scenario, request.target, self.target_mw)
            if TARGET[0] in request.strategy.needs:
                self.idle_steps = min(max(self.idle_steps, self.orders.first_step), steps)
        self.degraded = np.zeros(steps)
        self.offered_mw = np.zeros((len(request.strategy.reserves), steps))
        """A row for each of the strategy's reserves, without its commitment."""

        self._retries_left = _MAX_RETRIES
        self._step_seconds = scenario.timeline.step_minutes * 60
        self._plant_fields = span._replace(demand_charges=self.simulator.demand_charges)[_FIRST_PLANT_FIELD:]
        self._has_revisions = len(self.offered_mw) > 0 or span.max_drawn_mwh < math.inf

    def run(self, progress: Progress) -> None:
        scenario, simulator, orders = self.scenario, self.simulator, self.orders
        strategy, replan_steps = scenario.request.strategy, scenario.request.replan_steps
        has_calls, bids = scenario.has_calls, scenario.request.offer is not None
        next_decision, next_report = 0, 0.0
        plan_for = unchecked(_plan_for, scenario.span, 0, ABSENT, ABSENT)
        planned_steps, premium_steps = _planned_steps(scenario), self.premiums.steps

        def report() -> None:
            progress(index / scenario.timeline.steps)

        for index in self.forecasts:
            if time.monotonic() >= next_report:
                report()
                next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            if orders and index % orders.interval_steps == 0 and index >= orders.first_step:
                orders.place(index, simulator)
                next_decision = index
            if index < self.idle_steps:
                horizon = with_calls(self._horizon(index), strategy.products, NO_RESERVES)
                simulator.follow(index, horizon, 0.0, 0.0, FOLLOW_BATTERY)
                continue

            if index >= next_decision:
                horizon = self._horizon(index)
                if index in premium_steps:
                    horizon = horizon._replace(premium_per_mwh=self.premiums.at(index, report))
                proposal = self._decide(horizon, index)
                if bids:
                    _clear_at(horizon, scenario.span.steps["price_per_mwh"].item(index))
                if has_calls:
                    horizon = with_calls(horizon, strategy.products, proposal.reserves_mw)
                battery_mw = np.ascontiguousarray(proposal.battery_mw, np.float64)
                curtailment_mw = np.ascontiguousarray(proposal.curtailment_mw, np.float64)
                plan = plan_for(horizon, planned_steps, battery_mw, curtailment_mw)
                next_decision = index + replan_steps
            else:
                horizon, plan = self._after_first_step(horizon, plan)

            band_mw = None if proposal.degraded or bids else strategy.grid_band_mw(horizon, plan)
            simulator.follow(
                index,
                horizon,
                plan.item(BATTERY_MW, 0),
                plan.item(CURTAILMENT_MW, 0),
                band_mw or FOLLOW_BATTERY,
            )
            if proposal.degraded:
                self.degraded[index] = 1
        if has_calls:
            simulator.settle_calls()
        if scenario.reserve_keys:
            # The actual generation and load can take up the headroom that a reserve was offered in.
            self.offered_mw = backed_reserves_mw(
                scenario.span, strategy.products, simulator.steps, self.offered_mw
            )

    def _horizon(self, index: int) -> Horizon:
        """The horizon that a live request would have as this step begins."""
        span, simulator, steps = self.scenario.span, self.simulator, self.forecasts.window(index)
        if self.orders:
            steps["target_mw"] = self.target_mw[index : index + len(steps)]
        fields = (
            span.storage,
            steps,
            simulator.stored_mwh,
            simulator.units,
            simulator.battery_mw,
            simulator.grid_mw,
            span.start_timestamp + index * self._step_seconds,
        )
        # This is several times faster than `Horizon(...)`.
        horizon = tuple.__new__(Horizon, fields + self._plant_fields)
        return horizon._replace(**self._revisions(index, len(steps))) if self._has_revisions else horizon

    def _revisions(self, index: int, count: int) -> dict[str, Any]:
        """The other fields of a horizon that change from step to step. Most replays have none."""
        span = self.scenario.span
        return {
            "drawn_today_mwh": self.simulator.cycles_today * span.storage.capacity_mwh,
            "reserve_price_per_mw_hour": self.forecasts.reserve_prices(index, count),
            "committed_reserves_mw": span.committed_reserves_mw[:, index : index + count].copy(),
        }

    def _decide(self, horizon: Horizon, index: int) -> Proposal:
        request = self.scenario.request
        deadline = ProcessorDeadline(request.time_limit_ms / 1000)
        if request.offer is not None and isinstance(request.strategy, Arbitrage):
            bid = make_bid(request.strategy, horizon, request.offer, deadline)
            proposal = bid.dispatched(self.scenario.span.steps["price_per_mwh"].item(index))
        else:
            proposal = propose(request.strategy, horizon, deadline)
        if proposal.degraded and self._retries_left:
            # A solver's first call may spend its time importing, which a server does before it is ready.
            self._retries_left -= 1
            return self._decide(horizon, index)
        if len(self.offered_mw):
            held_mw = self.offered_mw[:, index : index + request.replan_steps]
            held_mw[:] = proposal.reserves_mw[:, : held_mw.shape[1]] if proposal.reserves_mw.size else 0.0
        return proposal

    def _after_first_step(self, horizon: Horizon, plan: Floats) -> tuple[Horizon, Floats]:
        """What is left of a horizon and its plan after the first step, had that gone as planned."""
        rest = horizon._replace(
            start_timestamp=horizon.start_timestamp + self._step_seconds,
            stored_mwh=plan.item(STORED_MWH, 0),
            last_battery_mw=plan.item(BATTERY_MW, 0),
            last_grid_mw=plan.item(GRID_MW, 0),
            steps=horizon.steps[1:],
        )
        if self._has_revisions:
            rest = rest._replace(
                drawn_today_mwh=self.simulator.cycles_today * horizon.storage.capacity_mwh,
                reserve_price_per_mw_hour=horizon.reserve_price_per_mw_hour[:, 1:].copy(),
                committed_reserves_mw=horizon.committed_reserves_mw[:, 1:].copy(),
            )
        return rest, plan[:, 1:]


def _clear_at(horizon: Horizon, price_per_mwh: float) -> None:
    """Put the clearing price in the first step, in place of its forecast. The import price moves with it."""
    prices, import_prices = horizon.steps["price_per_mwh"], horizon.steps["import_price_per_mwh"]
    prices[0], import_prices[0] = price_per_mwh, price_per_mwh + (import_prices[0] - prices[0])


def _planned_steps(scenario: Scenario) -> int:
    """How many steps of a plan are needed: all with SOC limits or demand charges, else those carried out."""
    span = scenario.span
    if scenario.request.offer is not None:
        return 1  # A segment already leaves room for the later limits.
    looks_further = np.isfinite([span.min_mwh.max(), span.max_mwh.min()]).any() or len(span.demand_charges)
    return scenario.horizon_steps if looks_further else scenario.request.replan_steps


@kernel
def _plan_for(horizon: Horizon, count: int, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
    """The first `count` steps of `limits.enforce`. Fewer than all will do only without SOC limits by step."""
    shortened = Horizon(horizon.storage, horizon.steps[:count], *horizon[2:])
    return enforce(shortened, battery_mw, curtailment_mw)
