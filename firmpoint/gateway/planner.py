"""Getting one decision a step from the service, and falling back on the last plan when there is none."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from firmpoint.gateway.client import (
    MAX_RETRY_AFTER_SECONDS,
    Answer,
    Call,
    Plant,
    Service,
    ServiceError,
    ServiceUnavailable,
)
from firmpoint.gateway.clock import EPOCH, Clock
from firmpoint.gateway.config import Config
from firmpoint.gateway.device import Measurement
from firmpoint.gateway.fast_loop import GridRule
from firmpoint.gateway.feeds import ForecastError
from firmpoint.gateway.forecasts import Forecasts
from firmpoint.gateway.peaks import Peaks, StepImport
from firmpoint.gateway.safety import Envelope, running_mw
from firmpoint.gateway.saved_state import Cycles, Decision, PlannedStep, SavedState

# Shares of a step: a call later than the first sends `elapsed_minutes`, and one older than the second is
# made anew from a fresh reading rather than retried.
LATE_SHARE = 0.01
STALE_SHARE = 0.2
MIN_RETRY_WINDOW = timedelta(seconds=10)
MAX_BACKOFF_SECONDS = 30.0
MAX_SOC_DRIFT = 0.05


class Pending(NamedTuple):
    """A request that has had no answer yet, and the state that it was made from."""

    call: Call
    start: datetime
    begins: datetime
    made_at: datetime
    soc: float
    cycles_today: float
    forecast: dict[str, Any]


class Wait(NamedTuple):
    """How long to leave a service that is unavailable."""

    until: datetime
    failures: int
    """In a row."""
    was_asked_for: bool
    """Whether the service gave the time, in `Retry-After`."""


class Planner:
    def __init__(
        self, config: Config, state: SavedState, service: Service, forecasts: Forecasts, clock: Clock
    ) -> None:
        self._config, self._state, self._clock = config, state, clock
        self._service, self._forecasts = service, forecasts
        self._step = timedelta(minutes=config.step_minutes)
        self._pending: Pending | None = None
        self._decided_start: datetime | None = None
        self._refused: tuple[datetime, datetime] | None = None
        """From when until when a new request would fail as the last one did."""
        self.wait: Wait | None = None

    def step_start(self, now: datetime) -> datetime:
        """The start of the step that `now` lies in. Steps keep to the plant's clock."""
        offset = now.astimezone(self._state.plant.zone if self._state.plant else UTC).utcoffset()
        return now - (now - EPOCH + (offset or timedelta(0))) % self._step

    def step_end(self, now: datetime) -> datetime:
        return self.step_start(now) + self._step

    def has_decided(self, now: datetime) -> bool:
        """Whether this process has had a decision for the present step."""
        return self._decided_start == self.step_start(now)

    def decide_if_due(self, measure: Callable[[Plant], Envelope]) -> Answer | None:
        """Try once for a decision, if this step has none or a hold has changed."""
        now, wait = self._clock.now(), self.wait
        # A longer wait than any that can be asked for means that the clock was set back.
        if wait and 0 < (wait.until - now).total_seconds() <= MAX_RETRY_AFTER_SECONDS:
            return None
        self.wait = None
        try:
            self._watch_hold()
            if self.has_decided(now) or (self._refused and self._refused[0] <= now < self._refused[1]):
                return None
            pending = self._pending = self._retry(now) or self._new_request(measure)
            answer = self._service.setpoint(pending.call)
            self._adopt(answer, pending)
        except ServiceUnavailable as error:
            failures, asked_seconds = wait.failures + 1 if wait else 1, error.retry_after_seconds
            seconds = asked_seconds or min(2 ** min(failures - 1, 10), MAX_BACKOFF_SECONDS)
            self.wait = Wait(self._clock.now() + timedelta(seconds=seconds), failures, bool(asked_seconds))
            raise
        except ForecastError:
            self._refused = (now, min(now + timedelta(seconds=MAX_BACKOFF_SECONDS), self.step_end(now)))
            raise
        except ServiceError:
            self._refused, self._pending = (now, self.step_end(now)), None
            raise
        self._decided_start, self._pending = pending.start, None
        return answer

    def _watch_hold(self) -> None:
        """Drop the plan as soon as an operator sets, changes or lifts a hold."""
        hold = self._service.hold(self._config.plant_id)
        if hold != self._state.hold:
            self._state.hold = hold
            self._state.decision = self._decided_start = self._pending = self._refused = None

    def _retry(self, now: datetime) -> Pending | None:
        pending, window = self._pending, max(STALE_SHARE * self._step, MIN_RETRY_WINDOW)
        if pending and pending.start == self.step_start(now) and now - pending.made_at <= window:
            return pending
        return None

    def _new_request(self, measure: Callable[[Plant], Envelope]) -> Pending:
        config = self._config
        plant = self._state.plant = self._service.plant(config.plant_id)
        start = self.step_start(self._clock.now())
        forecast = self._forecasts.request_fields(start, plant)
        envelope = measure(plant)  # Last, since a forecast can be slow to fetch.
        now = envelope.reading.at
        if self.step_start(now) != start:
            raise ServiceUnavailable("the step ended before its request was ready")
        cycles_today, peak_import_mw = self._cycles_at(now), self._peaks(now).of_charges(plant)
        state = self._measured_state(envelope, start)
        state |= {"cycles_today": cycles_today} if cycles_today else {}
        state |= {"peak_import_mw": peak_import_mw} if peak_import_mw else {}
        request = {
            "plant_id": config.plant_id,
            "start": start.astimezone(plant.zone).isoformat(),
            "step_minutes": config.step_minutes,
            "state": state,
            "strategy": config.strategy,
            **forecast,
        }
        begins = now if now - start > LATE_SHARE * self._step else start
        if begins > start:
            request["elapsed_minutes"] = (begins - start) / timedelta(minutes=1)
        if config.time_limit_ms:
            request["time_limit_ms"] = config.time_limit_ms
        return Pending(Call.of(request), start, begins, now, state["soc"], cycles_today, forecast["forecast"])

    def _measured_state(self, envelope: Envelope, start: datetime) -> dict[str, Any]:
        reading, battery = envelope.reading, envelope.battery
        battery_mw = running_mw(reading, self._state.command)
        state = {"soc": reading.soc, "measured_at": reading.at.isoformat(), "battery_mw": battery_mw}
        last = self._state.cycles and self._state.cycles.step
        if reading.grid_mw is not None:
            state["grid_mw"] = reading.grid_mw
        elif last and last.start <= start <= last.ends:
            state["grid_mw"] = last.grid_mw - last.battery_mw + battery_mw
        if envelope.max_charge_mw < battery.max_charge_mw:
            state["available_charge_mw"] = envelope.max_charge_mw
        if envelope.max_discharge_mw < battery.max_discharge_mw:
            state["available_discharge_mw"] = envelope.max_discharge_mw
        return state

    def _adopt(self, answer: Answer, pending: Pending) -> None:
        steps = self._checked_steps(answer, pending)
        self._state.decision = Decision(decision_id=answer.decision_id, steps=steps)
        # A step that ends at midnight is answered with the next day's total, which is 0.
        self._take_up(steps[0], pending.cycles_today, answer.setpoint.cycles_today)

    def _checked_steps(self, answer: Answer, pending: Pending) -> list[PlannedStep]:
        """The steps of an answer that may be followed. An answer that does not fit the request is refused."""
        plan, setpoint, plant, battery = answer.plan, answer.setpoint, self._plant, self._plant.battery
        name = f"decision {answer.decision_id}"
        if abs(setpoint.valid_until - pending.start - self._step) > LATE_SHARE * self._step:
            raise ServiceError(f"{name} is for another step, ending at {setpoint.valid_until.isoformat()}")
        if not len(plan.battery_mw) == len(plan.curtailment_mw) == len(plan.grid_mw) == len(plan.soc):
            raise ServiceError(f"{name} has a plan whose arrays differ in length")
        powers_mw = [setpoint.battery_mw, *plan.battery_mw[1 : 1 + self._config.fallback_steps]]
        socs, steps = [pending.soc, *plan.soc], []
        for index, battery_mw in enumerate(powers_mw):
            rating_mw = battery.max_discharge_mw if battery_mw > 0 else battery.max_charge_mw
            if abs(battery_mw) > rating_mw + 1e-6 * battery.rated_mw:
                raise ServiceError(f"{name} asks for {battery_mw:g} MW, past the plant's {rating_mw:g} MW")
            start = pending.start + index * self._step
            steps.append(
                PlannedStep(
                    start=start,
                    begins=max(start, pending.begins),
                    ends=start + self._step,
                    battery_mw=battery_mw,
                    grid_mw=plan.grid_mw[index],
                    soc_before=socs[index],
                    soc_after=socs[index + 1],
                    rule=_grid_rule(answer, index, plant, pending.forecast),
                )
            )
        return steps

    def step_now(self, reading: Measurement) -> tuple[PlannedStep | None, str | None]:
        """The step to carry out now, if any, and a note on it unless it is this step's decision."""
        now, decision = reading.at, self._state.decision
        step = decision.step_at(now) if decision else None
        if decision is None or step is None:
            return None, "Idling: there is no decision for this step, and no plan left to follow"
        if step is decision.steps[0]:
            return step, None
        if abs(reading.soc - step.soc_at(now)) > MAX_SOC_DRIFT:
            return None, f"Idling: the SOC is over {100 * MAX_SOC_DRIFT:g} points from the last plan's"
        if not self._state.cycles or self._state.cycles.step.start != step.start:
            self._take_up(step, self._cycles_at(now))
        return step, f"Following the last plan: {step.battery_mw:g} MW [{decision.decision_id}]"

    def count_import(self, reading: Measurement) -> None:
        """Bring the month's peaks up to this reading."""
        max_gap = timedelta(seconds=self._config.device.reversion_seconds)
        step = self._step_import(reading.at)
        self._peaks(reading.at).observe(reading.at, reading.grid_mw, step, self._plant, max_gap)

    def count_power(self, battery_mw: float, now: datetime) -> None:
        """Count the rest of this step's cycles at a power that was written in place of the plan's."""
        step = self._state.cycles and self._state.cycles.step
        if step and step.begins <= now < step.ends and battery_mw != step.battery_mw:
            grid_mw = step.grid_mw - step.battery_mw + battery_mw
            rest = step.model_copy(update={"begins": now, "battery_mw": battery_mw, "grid_mw": grid_mw})
            self._count_cycles(rest, self._cycles_at(now))

    @property
    def _plant(self) -> Plant:
        assert self._state.plant
        return self._state.plant

    def _take_up(self, step: PlannedStep, cycles_before: float, cycles_after: float | None = None) -> None:
        self._count_cycles(step, cycles_before, cycles_after)
        self._peaks(step.start).step.planned_grid_mw = step.grid_mw

    def _count_cycles(self, step: PlannedStep, before: float, after: float | None = None) -> None:
        after = after or before + self._plant.battery.cycles(step.battery_mw, step.ends - step.begins)
        self._state.cycles = Cycles(step=step, before=before, after=after)

    def _cycles_at(self, now: datetime) -> float:
        return self._state.cycles.at(now, self._plant) if self._state.cycles else 0.0

    def _peaks(self, now: datetime) -> Peaks:
        self._state.peaks = self._state.peaks or Peaks(step=self._step_import(now))
        return self._state.peaks

    def _step_import(self, now: datetime) -> StepImport:
        return StepImport(start=self.step_start(now), ends=self.step_end(now))


def _grid_rule(answer: Answer, index: int, plant: Plant, forecast: dict[str, Any]) -> GridRule:
    """What a step of the plan asks of grid power. Only the first has a band."""

    def limit_mw(name: str) -> float | None:
        limits_mw = [getattr(plant.grid, name), *forecast.get(name, [])[index : index + 1]]
        return min((each for each in limits_mw if each is not None), default=None)

    setpoint, curtails = answer.setpoint, answer.plan.curtailment_mw[index] > 0
    band_mw, threshold_mw = None, setpoint.curtail_above_grid_mw
    if index:
        threshold_mw = answer.plan.grid_mw[index] if curtails else limit_mw("export_limit_mw")
    elif setpoint.follow == "grid" and setpoint.grid_min_mw is not None and setpoint.grid_max_mw is not None:
        band_mw = (setpoint.grid_min_mw, setpoint.grid_max_mw)
    return GridRule(
        band_mw=band_mw,
        import_limit_mw=limit_mw("import_limit_mw"),
        export_limit_mw=limit_mw("export_limit_mw"),
        curtail_above_mw=threshold_mw if plant.generator.curtailable else None,
        plans_to_curtail=curtails,
        curtail_first=(curtails and answer.plan.battery_mw[index] > 0) if index else setpoint.curtail_first,
    )
