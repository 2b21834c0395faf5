"""The simulated battery as the registers of SunSpec models 1, 701, 702, 704 and 713."""

import math
import struct
from collections.abc import Sequence
from itertools import accumulate

import firmpoint
from firmpoint.gateway.registers import pack, unpack
from firmpoint.gateway.simulator.battery import SimulatedBattery
from firmpoint.gateway.simulator.faults import Fault
from firmpoint.gateway.sunspec import BASE_ADDRESSES, END_MODEL, LAYOUTS, MARKER, WATTS_MODE, PointLayout

BASE_ADDRESS = BASE_ADDRESSES[0]
UNIT = 1

# Each model's registers, with its ID and length.
_SIZES = {1: 68, 701: 155, 702: 52, 704: 67, 713: 9, END_MODEL: 2}
_STARTS = dict(zip(_SIZES, accumulate(_SIZES.values(), initial=len(MARKER)), strict=False))
# "Not implemented" is 0xFFFF in most registers, but 0x8000 where a signed point begins, and 0 in text and in
# the low word of a signed point.
_SIGNED = {
    1: [67],
    701: [*range(10, 15), *range(35, 46), *range(64, 69), *range(87, 92), *range(113, 123)],
    702: [*range(45, 52)],
    704: [28, 29, 38, 40, 42, 43, *range(53, 59)],
}
_ZERO = {1: [*range(2, 66)], 701: [*range(123, 155)], 704: [39, 41]}
_LAYOUTS = {
    701: LAYOUTS[701]
    | {
        "ACType": PointLayout(2, "uint16"),
        "St": PointLayout(3, "uint16"),
        "ConnSt": PointLayout(5, "uint16"),
    },
    702: LAYOUTS[702],
    704: LAYOUTS[704] | {"WSetRvrtRem": PointLayout(33, "uint32")},
    713: LAYOUTS[713]
    | {"WHAvail": PointLayout(3, "uint16", 7, 1e-6), "SoH": PointLayout(5, "uint16", 8, 0.01)},
}
_WRITABLE = {_STARTS[704] + layout.offset: name for name, layout in LAYOUTS[704].items()}
_THREE_PHASE = 2


class IllegalAddress(Exception):
    """A write to a register that is read-only, or to half of a point."""


class IllegalValue(Exception):
    """A write of a value that its point does not take."""


class SunSpecBattery:
    def __init__(self, battery: SimulatedBattery, faults: Sequence[Fault] = ()) -> None:
        self.battery = battery
        self.faults = set(faults)
        self.writes: list[tuple[str, float]] | None = None
        """Set this to a list to record each point that is written, with its value."""
        self._shown_soc = battery.soc
        self._blank = _blank_registers()

    def registers(self) -> list[int]:
        """Every register from the marker to the end model, as it stands now."""
        self.battery.advance()
        words = self._blank.copy()
        for model, values in self._values().items():
            start, exponents = _STARTS[model], self._exponents(model)
            for name, number in values.items():
                offset, data_type, scale_factor_offset, scale = _LAYOUTS[model][name]
                if scale_factor_offset is not None:
                    exponent = exponents[scale_factor_offset]
                    words[start + scale_factor_offset] = exponent & 0xFFFF
                    scale *= 10.0**exponent
                if number is not None:
                    own = pack(round(number / scale), data_type)
                    words[start + offset : start + offset + len(own)] = own
        return words

    def _values(self) -> dict[int, dict[str, float | None]]:
        battery = self.battery
        if Fault.FROZEN_SOC not in self.faults:
            self._shown_soc = battery.soc
        soc = 1.5 if Fault.SOC_OUT_OF_RANGE in self.faults else self._shown_soc
        return {
            701: {"ACType": _THREE_PHASE, "St": 1, "ConnSt": 1, "W": battery.battery_mw},
            702: dict.fromkeys(("WMaxRtg", "WChaRteMaxRtg", "WDisChaRteMaxRtg"), battery.power_mw),
            704: {
                "WSetEna": battery.enabled,
                "WSetMod": WATTS_MODE,
                "WSet": battery.setpoint_mw,
                "WSetRvrt": battery.reversion_mw,
                "WSetEnaRvrt": battery.enabled_on_reversion,
                "WSetRvrtTms": battery.reversion_seconds,
                "WSetRvrtRem": math.ceil(battery.remaining_seconds),
            },
            713: {
                "WHRtg": battery.capacity_mwh,
                "WHAvail": battery.capacity_mwh * self._shown_soc,
                "SoC": None if Fault.SOC_NOT_IMPLEMENTED in self.faults else soc,
                "SoH": 1,
                "Sta": 0,
            },
        }

    def _exponents(self, model: int) -> dict[int, int]:
        """A model's scale factors by offset. Under that fault, each is one higher in every other minute."""
        battery = self.battery
        shift = battery.clock.now().minute % 2 if Fault.CHANGING_SCALE_FACTORS in self.faults else 0
        power, energy = _exponent_for(battery.power_mw) + shift, _exponent_for(battery.capacity_mwh) + shift
        return {701: {116: power}, 702: {45: power}, 704: {55: shift}, 713: {7: energy, 8: shift - 2}}[model]

    def write(self, address: int, words: Sequence[int]) -> None:
        """Apply a write whole or not at all, point by point in the order of their addresses."""
        changes, index = [], 0
        while index < len(words):
            name = _WRITABLE.get(address - BASE_ADDRESS + index)
            if name is None:
                raise IllegalAddress
            layout = LAYOUTS[704][name]
            size = 2 if layout.type.endswith("32") else 1
            if index + size > len(words):
                raise IllegalAddress
            number = unpack(words[index : index + size], layout.type)
            if layout.scale_factor_offset is not None:
                number *= layout.scale * 10.0 ** self._exponents(704)[layout.scale_factor_offset]
                is_valid = abs(number) <= self.battery.power_mw * (1 + 1e-9)
            else:
                is_valid = number == WATTS_MODE if name == "WSetMod" else size == 2 or number in (0, 1)
            if not is_valid:
                raise IllegalValue
            changes.append((name, number))
            index += size
        if self.writes is not None:
            self.writes += changes
        if Fault.IGNORED_WRITES not in self.faults:
            self.battery.advance()
            for name, number in changes:
                self._apply(name, number)

    def _apply(self, name: str, number: float) -> None:
        battery = self.battery
        match name:
            case "WSetEna":
                battery.enabled = bool(number)
            case "WSet":
                battery.setpoint_mw = number
            case "WSetRvrt":
                battery.reversion_mw = number
            case "WSetEnaRvrt":
                battery.enabled_on_reversion = bool(number)
            case "WSetRvrtTms":
                battery.reversion_seconds = int(number)
        if name in ("WSetEna", "WSet", "WSetRvrtTms"):
            battery.restart_timer()


def _exponent_for(mega: float) -> int:
    """The finest scale factor at which this many million fit a signed register."""
    return math.ceil(math.log10(mega * 1e6 / 32_000))


def _blank_registers() -> list[int]:
    """The marker, each model's header and the nameplate, with every other point not implemented."""
    words = MARKER.copy()
    for model, size in _SIZES.items():
        block = [model, size - 2] + [0xFFFF] * (size - 2)
        for offsets, word in ((_SIGNED, 0x8000), (_ZERO, 0)):
            for offset in offsets.get(model, ()):
                block[offset] = word
        words += block
    nameplate = {2: "Firmpoint", 18: "Simulated battery", 42: firmpoint.__version__, 50: "SIMULATED"}
    for offset, text in nameplate.items():
        size = (len(text) + 1) // 2
        first = _STARTS[1] + offset
        words[first : first + size] = struct.unpack(f">{size}H", text.encode().ljust(2 * size, b"\0"))
    words[_STARTS[1] + 66] = UNIT
    return words
