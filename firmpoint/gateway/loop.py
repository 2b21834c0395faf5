"""The control loop: read the device, get a decision if one is due, and write what is safe."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import NoReturn

import httpx

from firmpoint.gateway.client import Plant, Service, ServiceError
from firmpoint.gateway.clock import Clock
from firmpoint.gateway.config import Config
from firmpoint.gateway.device import Device
from firmpoint.gateway.endpoint import Endpoints, WriteIgnored
from firmpoint.gateway.events import Events, log
from firmpoint.gateway.feeds import ForecastError
from firmpoint.gateway.forecasts import Forecasts
from firmpoint.gateway.generator import GeneratorControl
from firmpoint.gateway.monitor import Monitor
from firmpoint.gateway.planner import Planner
from firmpoint.gateway.registers import DeviceError
from firmpoint.gateway.safety import Command, Envelope
from firmpoint.gateway.saved_state import PlannedStep, StateFile
from firmpoint.gateway.steering import Steering

# `run_once` waits this long for a service that sends Retry-After, and tries any other this often.
ONCE_PATIENCE = timedelta(seconds=30)
ONCE_ATTEMPTS = 3
MAX_READING_AGE = timedelta(seconds=0.5)
MIN_STEP_LEFT = timedelta(seconds=2)


class Gateway:
    def __init__(
        self, config: Config, folder: Path, state_file: StateFile, http: httpx.Client, clock: Clock
    ) -> None:
        self._config, self._state_file, self._clock = config, state_file, clock
        self._state, self._events = state_file.load(config.plant_id), Events()
        self._reversion = timedelta(seconds=config.device.reversion_seconds)
        service = Service(http, clock)
        forecasts = Forecasts(config, folder, service, self._events)
        self._planner = Planner(config, self._state, service, forecasts, clock)
        endpoints = Endpoints(config.device, clock)
        self._device = Device(config.device, config.meter, endpoints, clock)
        generator = (
            GeneratorControl(config.generator, endpoints.of(config.generator)) if config.generator else None
        )
        self._steering = Steering(config, self._state, generator, self._events)
        self._monitor = Monitor(self._device, self._state, self._reversion, self._events)
        self._polled_at = clock.now()
        self._has_written = self._has_begun_writing = False
        self._ignored_write: tuple[datetime, str] | None = None
        self._stopped_at_edge: tuple[datetime, bool] | None = None
        """The start of a step in which the edge of the SOC band was reached, and whether by discharge."""

    def close(self) -> None:
        self._device.close()

    def run(self) -> NoReturn:
        """Poll until interrupted, and then leave the battery idle."""
        try:
            while True:
                self.poll()
                self._clock.sleep(self.seconds_to_next_poll())
        finally:
            self._idle_on_exit()

    def run_once(self) -> bool:
        """Make one decision and apply it for the rest of its step. True if all of that worked."""
        began, planner = self._clock.now(), self._planner
        while True:
            left = planner.step_end(now := self._clock.now()) - now
            if left < min(MIN_STEP_LEFT, timedelta(minutes=self._config.step_minutes) / 2):
                self._clock.sleep(left.total_seconds())  # The step would be over before it had its answer.
            if self.poll(for_whole_step=True):
                return True
            wait, now = planner.wait, self._clock.now()
            if wait is None or not now < wait.until <= began + ONCE_PATIENCE:
                return False
            if not wait.was_asked_for and wait.failures >= ONCE_ATTEMPTS:
                return False
            self._clock.sleep((wait.until - now).total_seconds())

    def poll(self, *, for_whole_step: bool = False) -> bool:
        """Go round the loop once. True if the device is sound, and this step's decision is carried out."""
        self._polled_at = self._clock.now()
        self._events.enter_step(self._planner.step_start(self._polled_at))
        try:
            has_worked = self._poll(for_whole_step)
        except DeviceError as error:
            stop = "Writing stops" if self._config.device.write else "No reading"
            self._events.error(f"{stop}, because {error}")
            has_worked = False
        return self._save() and has_worked

    def seconds_to_next_poll(self) -> float:
        """The wait until the next poll, retry or step, or until the battery reaches the edge of its band."""
        now, wait, command = self._clock.now(), self._planner.wait, self._state.command
        times = [max(self._planner.step_end(self._polled_at), now)]  # A step may have begun during the poll.
        times += [each.until for each in (wait, command) if each and each.until > now]
        return min(self._config.poll_seconds, (min(times) - now).total_seconds())

    def _poll(self, for_whole_step: bool) -> bool:
        envelope, plant = self._measure_and_decide(), self._state.plant
        if envelope is None or plant is None:
            return False  # With no plant, there are no limits to check a write against.
        now, fault = envelope.reading.at, self._monitor.soc_fault(envelope)
        if fault:
            self._events.error(f"Idling, because {fault}")
        step, steering = None if fault else self._step_now(envelope), self._steering
        fast_loop = steering.fast_loop(step, envelope, plant)
        if for_whole_step and fast_loop:  # What one reading calls for cannot stand for a whole step.
            fast_loop = None
            if self._config.generator or (step and step.rule.band_mw):
                self._events.warning("With --once, the meter is not followed and nothing is curtailed")
        battery_mw = steering.battery_mw(step, fast_loop, envelope, plant) if step else 0.0
        if self._config.device.write:
            rest_of_step = self._planner.step_end(now) - now if for_whole_step else timedelta(0)
            self._write(battery_mw, envelope, rest_of_step + self._reversion, is_metered=bool(fast_loop))
            if fast_loop:
                steering.curtail(fast_loop, envelope, may_charge=bool(step))
        return not fault and self._planner.has_decided(now)

    def _measure_and_decide(self) -> Envelope | None:
        """Get any decision that is due, and return what the battery may do after that."""
        state, envelope = self._state, None
        if state.plant:
            envelope = self._measure(state.plant)
            if envelope.is_soc_frozen:
                return envelope  # A decision from a frozen SOC would be wrong, and would look right.
        else:
            self._device.read()  # A fault of the device is told even while the service is away.
        self._decide()
        if envelope and state.plant and envelope.battery is state.plant.battery:
            age = self._clock.now() - envelope.reading.at
            if timedelta(0) <= age <= MAX_READING_AGE:
                return envelope
        return self._measure(state.plant) if state.plant else None

    def _measure(self, plant: Plant) -> Envelope:
        envelope = self._monitor.measure(plant)
        self._planner.count_import(envelope.reading)
        return envelope

    def _decide(self) -> None:
        try:
            answer = self._planner.decide_if_due(self._measure)
        except (ServiceError, ForecastError) as error:
            self._events.error(f"No new decision, because {error}")
            return
        if answer and self._state.decision:
            self._save()
            soc = self._state.decision.steps[0].soc_before
            self._events.decision(answer, soc, self._config)

    def _step_now(self, envelope: Envelope) -> PlannedStep | None:
        self._monitor.warn(envelope)
        step, note = self._planner.step_now(envelope.reading)
        if note:
            self._events.warning(note)
        return step

    def _write(self, battery_mw: float, envelope: Envelope, longest: timedelta, *, is_metered: bool) -> None:
        now = self._clock.now()
        if self._ignored_write and timedelta(0) <= now - self._ignored_write[0] < self._reversion:
            raise DeviceError(self._ignored_write[1])  # Trying at every poll would wear the device's flash.

        def safe_seconds(power_mw: float) -> int:
            age_seconds = (self._clock.now() - envelope.reading.at).total_seconds()
            to_edge_seconds = envelope.seconds_to_band_edge(power_mw) - age_seconds
            return math.floor(max(min(longest.total_seconds(), to_edge_seconds), 0.0))

        # Once at the edge it stays idle for the step, or noise in the SOC would switch it on and off.
        attempt = (self._planner.step_start(now), battery_mw > 0)
        self._has_begun_writing = True  # A stop in the middle of the first write must idle the battery too.
        try:
            written_mw, seconds = self._device.command(
                0.0 if attempt == self._stopped_at_edge else battery_mw, safe_seconds
            )
        except WriteIgnored as error:
            self._ignored_write = (now, str(error))
            raise
        if written_mw != battery_mw:
            self._stopped_at_edge = attempt
        last = self._state.command if self._has_written else None
        since = last.since if last and last.battery_mw == written_mw and now <= last.until else None
        if since is None:
            why = "" if written_mw == battery_mw else ", at the edge of the SOC band"
            is_correction = is_metered and not why and last and last.since >= attempt[0]
            level = logging.DEBUG if is_correction else logging.INFO
            log.log(level, "The device reads back %+.3f MW%s.", written_mw + 0.0, why)
        self._state.command = Command(written_mw, since or now, now + timedelta(seconds=seconds))
        self._planner.count_power(written_mw, now)
        self._has_written = True

    def _idle_on_exit(self) -> None:
        if not self._has_begun_writing:
            return
        self._device.close()  # The interruption may have come in the middle of a request.
        try:
            self._device.read()
            self._device.command(0.0, lambda _: self._config.device.reversion_seconds)
        except DeviceError as error:
            log.error("Stopped. The reversion timer must idle the battery, because %s.", error)
        else:
            self._state.command = None
            log.info("Stopped, with the battery idle.")
        self._save()

    def _save(self) -> bool:
        try:
            self._state_file.save(self._state)
        except OSError as error:
            self._events.error(f"{self._state_file.path} cannot be written: {error.strerror}")
            return False
        return True


@contextmanager
def open_gateway(config: Config, path: Path, http: httpx.Client, clock: Clock) -> Iterator[Gateway]:
    """The gateway of the file at `path`, with its state file locked."""
    named = config.state_file and path.parent / Path(config.state_file).expanduser()
    state_file = StateFile(named or path.with_suffix(".state.json"))
    with state_file.locked(), closing(Gateway(config, path.parent, state_file, http, clock)) as gateway:
        yield gateway
