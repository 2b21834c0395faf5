"""Carrying out a step at each poll: by the meter where there is one to follow, and else as it was planned."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from firmpoint.gateway.client import Plant
from firmpoint.gateway.config import Config
from firmpoint.gateway.events import Events
from firmpoint.gateway.fast_loop import FastLoop, GridRule
from firmpoint.gateway.generator import GeneratorControl
from firmpoint.gateway.registers import DeviceError
from firmpoint.gateway.safety import Envelope, running_mw
from firmpoint.gateway.saved_state import PlannedStep, SavedState

DEFAULT_DEADBAND = 0.01
"""As a share of the battery's rating."""


class Steering:
    def __init__(
        self, config: Config, state: SavedState, generator: GeneratorControl | None, events: Events
    ) -> None:
        self._config, self._state, self._generator, self._events = config, state, generator, events

    def fast_loop(self, step: PlannedStep | None, envelope: Envelope, plant: Plant) -> FastLoop | None:
        """The step as the meter finds it, or `None` if there is no meter to follow."""
        reading, generation_mw = envelope.reading, None
        if not self._config.follows_meter or reading.grid_mw is None:
            return None
        if self._generator:
            if not plant.generator.curtailable:
                self._events.warning_once("Nothing is curtailed: the stored plant is not curtailable")
            with self._logging_generator_faults():
                generation_mw = self._generator.read_mw()
        net_mw = reading.grid_mw - running_mw(reading, self._state.command)
        if step:
            return FastLoop(step.rule, step.battery_mw, net_mw, generation_mw)
        limit_mw = plant.grid.export_limit_mw if plant.generator.curtailable else None
        return FastLoop(GridRule(curtail_above_mw=limit_mw), 0.0, net_mw, generation_mw)

    def battery_mw(
        self, step: PlannedStep, fast_loop: FastLoop | None, envelope: Envelope, plant: Plant
    ) -> float:
        """The power to write, within the battery's ratings."""
        wanted_mw, command = step.battery_mw, self._state.command
        if fast_loop:
            wanted_mw = fast_loop.battery_mw(plant.grid)
            if wanted_mw not in (step.battery_mw, 0) and command and step.begins <= command.since:
                is_near = abs(wanted_mw - command.battery_mw) <= self._deadband_mw(envelope)
                wanted_mw = command.battery_mw if is_near else wanted_mw
        battery_mw, is_planned = envelope.within_ratings(wanted_mw), wanted_mw == step.battery_mw
        if not math.isclose(battery_mw, wanted_mw, rel_tol=1e-5):
            cut = f"{wanted_mw:g} MW to {battery_mw:g} MW" if is_planned else "what the meter calls for"
            self._events.warning(f"The battery's limits cut {cut}")
        may_overrun = fast_loop and (step.rule.band_mw or not is_planned)
        if may_overrun and not self._has_cycles_for(battery_mw, envelope, plant):
            self._events.warning("Discharging stops, because the day's cycles are used up")
            return 0.0
        return battery_mw

    def curtail(self, fast_loop: FastLoop, envelope: Envelope, *, may_charge: bool) -> None:
        """Cap the generator, after the battery's set point has been written."""
        if not (self._generator and self._state.command) or fast_loop.generation_mw is None:
            return
        has_room = envelope.seconds_to_band_edge(-envelope.max_charge_mw) > self._config.poll_seconds
        battery_mw = self._state.command.battery_mw
        max_charge_mw = envelope.max_charge_mw if may_charge and has_room else 0.0
        with self._logging_generator_faults():
            cap_mw = fast_loop.generation_cap_mw(battery_mw, max_charge_mw)
            self._generator.cap(cap_mw, self._deadband_mw(envelope))

    def _has_cycles_for(self, battery_mw: float, envelope: Envelope, plant: Plant) -> bool:
        """Whether this power can be held until the next poll within the day's cycle limit."""
        limit, cycles = plant.battery.max_cycles_per_day, self._state.cycles
        if limit is None or cycles is None or battery_mw <= 0:
            return True
        added = plant.battery.cycles(battery_mw, timedelta(seconds=self._config.poll_seconds))
        return cycles.at(envelope.reading.at, plant) + added <= limit + 1e-9

    def _deadband_mw(self, envelope: Envelope) -> float:
        given_mw = self._config.meter.deadband_mw if self._config.meter else None
        return DEFAULT_DEADBAND * envelope.battery.rated_mw if given_mw is None else given_mw

    @contextmanager
    def _logging_generator_faults(self) -> Iterator[None]:
        """A fault of the generator does not stop the battery, since many inverters sleep at night."""
        try:
            yield
        except DeviceError as error:
            self._events.error(f"The generator's cap stays as it is, because {error}")
