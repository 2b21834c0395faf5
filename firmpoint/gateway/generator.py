"""Reading a wind or solar farm's power, and capping it."""

from firmpoint.gateway.config import GeneratorConfig
from firmpoint.gateway.endpoint import Endpoint
from firmpoint.gateway.registers import DeviceError, Point, enabling_points
from firmpoint.gateway.safety import MAX_POWER_OVER_RATING, SIGNIFICANT_POWER


class GeneratorControl:
    def __init__(self, config: GeneratorConfig, endpoint: Endpoint) -> None:
        self._endpoint, self._rated_mw = endpoint, config.rated_mw
        self._power = Point("generator.generation_mw", config.generation_mw, config.word_order)
        self._cap = Point("generator.cap_mw", config.cap_mw, config.word_order)
        self._to_enable = enabling_points(config.settings, config.enable, config.word_order, "generator.")

    def read_mw(self) -> float:
        """What it generates now. Its own draw while it stands counts as zero."""
        power_mw = self._endpoint.read([self._power])[self._power].number
        if not -SIGNIFICANT_POWER <= power_mw / self._rated_mw <= MAX_POWER_OVER_RATING:
            raise DeviceError(
                f"{self._power} reads {power_mw:g} MW, but the generator is rated {self._rated_mw:g} MW: "
                "check its sign, type, scale and word order"
            )
        return max(power_mw, 0.0)

    def cap(self, cap_mw: float, deadband_mw: float) -> None:
        """Let it generate at most `cap_mw`, unless its cap is already within `deadband_mw` of that."""
        held = self._endpoint.read([self._cap, *(point for point, _ in self._to_enable)])
        cap_mw, held_mw = min(max(cap_mw, 0.0), self._rated_mw), held[self._cap].number
        if 0 < cap_mw < self._rated_mw and abs(cap_mw - held_mw) <= deadband_mw:
            cap_mw = held_mw
        for point, number in [(self._cap, cap_mw), *self._to_enable]:
            self._endpoint.write_if_changed(point, number, held[point])
