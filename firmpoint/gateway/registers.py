"""Where a device keeps each value, and how a value is written in 16-bit registers."""

import math
import struct
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from firmpoint.controllers.schema import Count, InvalidInput, Model, Number

MAX_READ_REGISTERS = 125
MAX_SCALE_FACTOR = 10

Address = Annotated[Count, Field(ge=0, le=0xFFFF)]
DataType = Literal["int16", "uint16", "int32", "uint32", "float32"]
Table = Literal["holding", "input"]
WordOrder = Literal["high_first", "low_first"]

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
_NOT_IMPLEMENTED = {"int16": -0x8000, "uint16": 0xFFFF, "int32": -0x8000_0000, "uint32": 0xFFFF_FFFF}


class DeviceError(Exception):
    """The device cannot be reached, or what it says cannot be trusted."""


class Register(Model):
    """A value in one or two registers: the raw number × `scale` × 10 ^ the scale factor."""

    address: Address
    """As on the wire, where the first register is 0."""
    type: DataType
    scale: Number = 1
    """What one raw count is worth. A negative scale reverses the sign."""
    scale_factor_address: Address | None = None
    table: Table = "holding"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise InvalidInput("must not be 0", "scale")
        if self.addresses.stop > 0x10000:
            raise InvalidInput(f"leaves no room for the two registers of {self.type}", "address")
        if len(self.span) > MAX_READ_REGISTERS:
            message = f"must be read with its value, so both must lie within {MAX_READ_REGISTERS} registers"
            raise InvalidInput(message, "scale_factor_address")
        return self

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + struct.calcsize(_FORMATS[self.type]) // 2)

    @property
    def span(self) -> range:
        """The addresses that one read must cover to get the value with its scale factor."""
        own, other = self.addresses, self.scale_factor_address
        return own if other is None else range(min(own.start, other), max(own.stop, other + 1))


class Setting(Register):
    """A register that must hold one value for the device to follow a set point."""

    type: DataType = "uint16"
    value: Number


class RegisterMap(Model):
    """A device's registers, in the units and signs of the API."""

    soc: Register
    battery_mw: Register | None = None
    capacity_mwh: Register | None = None
    available_charge_mw: Register | None = None
    available_discharge_mw: Register | None = None
    setpoint_mw: Register | None = None
    reversion_seconds: Register | None = None
    reversion_mw: Register | None = None
    settings: list[Setting] = Field(default=[])
    enable: Setting | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_registers(self, self.settings, written=("setpoint", "reversion", "settings", "enable"))
        return self


def check_registers(table: Model, settings: list[Setting], written: tuple[str, ...]) -> None:
    """Refuse registers that overlap, and an input register whose name begins with one of `written`."""
    named = [(name, each) for name, each in vars(table).items() if isinstance(each, Register)]
    named += _by_name(settings)
    for name, register in named:
        if name.startswith(written) and register.table == "input":
            raise InvalidInput(f"{name} is written, so it cannot be an input register")
    for (name, one), (other_name, other) in combinations(named, 2):
        if {name, other_name} == {"available_charge_mw", "available_discharge_mw"}:
            continue  # One rating may serve both ways.
        if one.table == other.table and set(one.addresses) & set(other.addresses):
            raise InvalidInput(f"{name} and {other_name} share a register: check the addresses and types")


def _by_name(settings: list[Setting]) -> list[tuple[str, Setting]]:
    return [(f"settings[{index}]", setting) for index, setting in enumerate(settings)]


class Value(NamedTuple):
    number: float
    per_count: float
    """What one raw count was worth when the number was read."""


class Point(NamedTuple):
    """A register, with the name that messages give it."""

    name: str
    register: Register
    word_order: WordOrder = "high_first"
    required: bool = True
    """Whether "not implemented" is an error, rather than a value to do without."""

    def __str__(self) -> str:
        return f"{self.name} (register {self.register.address})"

    def decode(self, words: Sequence[int]) -> Value | None:
        """The value in `words`, which cover the register's span, or `None` if it is not implemented."""
        register, first = self.register, self.register.span.start
        own = [words[address - first] for address in register.addresses]
        raw = unpack(own if self.word_order == "high_first" else own[::-1], register.type)
        if raw == _NOT_IMPLEMENTED.get(register.type) or not math.isfinite(raw):
            return self._not_implemented(f"it reads 0x{''.join(f'{word:04X}' for word in own)}")
        exponent = 0.0
        if (address := register.scale_factor_address) is not None:
            exponent = unpack([words[address - first]], "int16")
            if exponent == _NOT_IMPLEMENTED["int16"]:
                return self._not_implemented(f"its scale factor (register {address}) reads 0x8000")
            if abs(exponent) > MAX_SCALE_FACTOR:
                allowed = f"-{MAX_SCALE_FACTOR} to {MAX_SCALE_FACTOR}"
                raise DeviceError(f"{self} has the scale factor {exponent}, outside {allowed}")
        per_count = register.scale * 10.0**exponent
        return Value(float(f"{raw * per_count:.12g}"), per_count)

    def encode(self, number: float, per_count: float) -> list[int]:
        """The words that hold `number`. It is rounded towards zero, so that no limit is passed."""
        data_type, counts = self.register.type, number / per_count
        raw = counts + 0.0 if data_type == "float32" else math.trunc(round(counts, 6))
        try:
            words = pack(raw, data_type)
        except (struct.error, OverflowError):
            words = None
        if words is None or raw == _NOT_IMPLEMENTED.get(data_type):
            raise DeviceError(f"{self} cannot hold {number:g}: that is {raw:g} counts, outside {data_type}")
        return words if self.word_order == "high_first" else words[::-1]

    def _not_implemented(self, evidence: str) -> Value | None:
        if self.required:
            raise DeviceError(f"{self} is not implemented: {evidence}")
        return None


class Controls(NamedTuple):
    """The points that the gateway writes. Where a number stands beside a point, that is its value."""

    setpoint_mw: Point
    reversion_seconds: Point
    on_reversion: list[tuple[Point, float]]
    """What makes the device idle when its timer runs out."""
    to_enable: list[tuple[Point, float]]
    """What makes the device follow the set point, in the order of writing."""

    @property
    def points(self) -> list[Point]:
        fixed = [point for point, _ in self.on_reversion + self.to_enable]
        return [self.setpoint_mw, self.reversion_seconds, *fixed]


class Points(NamedTuple):
    """All that the gateway uses of a device, from discovery or from a register map."""

    soc: Point
    battery_mw: Point | None
    capacity_mwh: Point | None
    charge_limits_mw: list[Point]
    discharge_limits_mw: list[Point]
    storage_status: Point | None
    controls: Controls | None


def points_of(registers: RegisterMap, word_order: WordOrder) -> Points:
    """The points of a register map. Each is required, since someone took the trouble to list it."""
    point = {
        name: Point(name, register, word_order)
        for name, register in vars(registers).items()
        if isinstance(register, Register)
    }
    controls = None
    if registers.setpoint_mw and registers.reversion_seconds:
        to_enable = enabling_points(registers.settings, registers.enable, word_order)
        on_reversion = [(point["reversion_mw"], 0.0)] if registers.reversion_mw else []
        controls = Controls(point["setpoint_mw"], point["reversion_seconds"], on_reversion, to_enable)
    return Points(
        soc=point["soc"],
        battery_mw=point.get("battery_mw"),
        capacity_mwh=point.get("capacity_mwh"),
        charge_limits_mw=[point["available_charge_mw"]] if registers.available_charge_mw else [],
        discharge_limits_mw=[point["available_discharge_mw"]] if registers.available_discharge_mw else [],
        storage_status=None,
        controls=controls,
    )


def enabling_points(
    settings: list[Setting], enable: Setting | None, word_order: WordOrder, prefix: str = ""
) -> list[tuple[Point, float]]:
    """Each setting's point and value in the order of writing, with `enable` last."""
    named = [*_by_name(settings), *([("enable", enable)] if enable else [])]
    return [(Point(prefix + name, setting, word_order), setting.value) for name, setting in named]


def pack(raw: float, data_type: DataType) -> list[int]:
    """The words of a raw number, the high one first."""
    data = struct.pack(_FORMATS[data_type], raw)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def unpack(words: Sequence[int], data_type: DataType) -> float:
    """The raw number in `words`, of which the high one is first."""
    raw: float = struct.unpack(_FORMATS[data_type], struct.pack(f">{len(words)}H", *words))[0]
    return raw
