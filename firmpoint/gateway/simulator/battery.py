"""The simulated battery: stored energy, a set point and a reversion timer."""

from dataclasses import dataclass, field
from datetime import timedelta

from firmpoint.gateway.clock import Clock

EFFICIENCY = 0.9


@dataclass
class SimulatedBattery:
    """It stops only when empty or full, so keeping a narrower SOC band is up to its client."""

    capacity_mwh: float = 10.0
    power_mw: float = 5.0
    soc: float = 0.5
    clock: Clock = field(default_factory=Clock)
    enabled: bool = False
    setpoint_mw: float = 0.0
    reversion_mw: float = 0.0
    enabled_on_reversion: bool = False
    reversion_seconds: int = 0
    """0 means that a set point is kept for ever."""
    remaining_seconds: float = 0.0

    def __post_init__(self) -> None:
        self._at = self.clock.now()
        self.lowest_soc = self.highest_soc = self.soc

    @property
    def battery_mw(self) -> float:
        """The power at the terminals now. Positive discharges."""
        lowest_mw = -self.power_mw if self.soc < 1 else 0.0
        highest_mw = self.power_mw if self.soc > 0 else 0.0
        return min(max(self.setpoint_mw, lowest_mw), highest_mw) if self.enabled else 0.0

    def restart_timer(self) -> None:
        self.remaining_seconds = self.reversion_seconds if self.enabled else 0.0

    def advance(self) -> None:
        """Catch up with the clock."""
        now = self.clock.now()
        seconds, self._at = max((now - self._at) / timedelta(seconds=1), 0.0), now
        if 0 < self.remaining_seconds <= seconds:
            self._run(self.remaining_seconds)
            seconds -= self.remaining_seconds
            self.setpoint_mw, self.enabled = self.reversion_mw, self.enabled_on_reversion
            self.remaining_seconds = 0.0
        self._run(seconds)
        self.remaining_seconds = max(self.remaining_seconds - seconds, 0.0)

    def _run(self, seconds: float) -> None:
        power_mw = self.battery_mw
        drawn_mw = power_mw / EFFICIENCY if power_mw > 0 else power_mw * EFFICIENCY
        self.soc = min(max(self.soc - drawn_mw * seconds / 3600 / self.capacity_mwh, 0.0), 1.0)
        self.lowest_soc, self.highest_soc = min(self.lowest_soc, self.soc), max(self.highest_soc, self.soc)
