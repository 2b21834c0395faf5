"""Finding a battery's and a meter's points on a SunSpec device."""

from typing import NamedTuple

from firmpoint.gateway.modbus import Connection, ExceptionResponse
from firmpoint.gateway.registers import Controls, DataType, DeviceError, Point, Points, Register

MARKER = [0x5375, 0x6E53]  # "SunS"
BASE_ADDRESSES = (40_000, 0, 50_000)
END_MODEL = 0xFFFF
MAX_MODELS = 200
WATTS_MODE, ENABLED, STORAGE_ERROR = 1, 1, 2
MEGA = 1e-6


class PointLayout(NamedTuple):
    """A point's place in its model. Offsets count from the model's ID register."""

    offset: int
    type: DataType
    scale_factor_offset: int | None = None
    scale: float = 1
    """From SunSpec's unit to the API's."""


LAYOUTS = {
    701: {"W": PointLayout(10, "int16", 116, MEGA)},
    702: {
        "WMaxRtg": PointLayout(2, "uint16", 45, MEGA),
        "WChaRteMaxRtg": PointLayout(10, "uint16", 45, MEGA),
        "WDisChaRteMaxRtg": PointLayout(11, "uint16", 45, MEGA),
        "WMax": PointLayout(26, "uint16", 45, MEGA),
        "WChaRteMax": PointLayout(34, "uint16", 45, MEGA),
        "WDisChaRteMax": PointLayout(35, "uint16", 45, MEGA),
    },
    704: {
        "WSetEna": PointLayout(22, "uint16"),
        "WSetMod": PointLayout(23, "uint16"),
        "WSet": PointLayout(24, "int32", 55, MEGA),
        "WSetRvrt": PointLayout(26, "int32", 55, MEGA),
        "WSetEnaRvrt": PointLayout(30, "uint16"),
        "WSetRvrtTms": PointLayout(31, "uint32"),
    },
    713: {
        "WHRtg": PointLayout(2, "uint16", 7, MEGA),
        "SoC": PointLayout(4, "uint16", 8, 0.01),
        "Sta": PointLayout(6, "uint16"),
    },
    **{model: {"W": PointLayout(18, "int16", 22, MEGA)} for model in (201, 202, 203, 204)},
    **{model: {"W": PointLayout(28, "float32", None, MEGA)} for model in (211, 212, 213, 214)},
}
METER_MODELS = (201, 202, 203, 204, 211, 212, 213, 214)


def discover(connection: Connection, unit: int) -> dict[int, range]:
    """The addresses of each model on the device, by its ID. Of two with one ID, the first is taken."""
    address = _base_address(connection, unit) + len(MARKER)
    models: dict[int, range] = {}
    for _ in range(MAX_MODELS):
        if address + 2 > 0x10000:
            break
        try:
            model, length = connection.read(unit, range(address, address + 2), "a SunSpec model's header")
        except ExceptionResponse:
            return models  # Some devices just stop, with no end model.
        if model in (END_MODEL, 0):
            return models
        models.setdefault(model, range(address, min(address + 2 + length, 0x10000)))
        address += 2 + length
    raise DeviceError(f"the SunSpec models at {connection} have no end")


def _base_address(connection: Connection, unit: int) -> int:
    findings = []
    for address in BASE_ADDRESSES:
        try:
            words = connection.read(unit, range(address, address + 2), f"register {address}")
        except ExceptionResponse as error:
            findings.append(str(error))
            continue
        if words == MARKER:
            return address
        findings.append(f"register {address} holds 0x{words[0]:04X}{words[1]:04X}")
    raise DeviceError(
        f"unit {unit} at {connection} has no SunSpec marker, so check the unit or give a register map: "
        + "; ".join(findings)
    )


def battery_points(models: dict[int, range], *, to_write: bool) -> Points:
    """The points of a battery that has `models`, with its controls if they are to be written."""

    def limits(*names: str) -> list[Point]:
        return [_point(models, 702, name, required=False) for name in names if 702 in models]

    return Points(
        soc=_point(models, 713, "SoC"),
        battery_mw=_point(models, 701, "W", required=False) if 701 in models else None,
        capacity_mwh=_point(models, 713, "WHRtg", required=False),
        charge_limits_mw=limits("WChaRteMaxRtg", "WChaRteMax", "WMaxRtg"),
        discharge_limits_mw=limits("WDisChaRteMaxRtg", "WDisChaRteMax", "WMaxRtg", "WMax"),
        storage_status=_point(models, 713, "Sta", required=False),
        controls=_controls(models) if to_write else None,
    )


def _controls(models: dict[int, range]) -> Controls:
    point = {name: _point(models, 704, name) for name in LAYOUTS[704]}
    # WSetEnaRvrt is what WSetEna becomes on reversion, but some makers take it to switch the timer on.
    # Enabled, with 0 W, the battery idles on either reading.
    return Controls(
        setpoint_mw=point["WSet"],
        reversion_seconds=point["WSetRvrtTms"],
        on_reversion=[(point["WSetRvrt"], 0), (point["WSetEnaRvrt"], ENABLED)],
        to_enable=[(point["WSetMod"], WATTS_MODE), (point["WSetEna"], ENABLED)],
    )


def meter_point(models: dict[int, range]) -> Point:
    """The total power of the first meter among `models`."""
    for model in models:
        if model in METER_MODELS:
            return _point(models, model, "W")
    raise DeviceError(f"the meter has no SunSpec model 201 to 204 or 211 to 214, only {_listed(models)}")


def _point(models: dict[int, range], model: int, name: str, *, required: bool = True) -> Point:
    if model not in models:
        raise DeviceError(f"{model}.{name} is missing: the device's SunSpec models are {_listed(models)}")
    layout, addresses = LAYOUTS[model][name], models[model]
    scale_factor = layout.scale_factor_offset
    if max(layout.offset + layout.type.endswith("32"), scale_factor or 0) >= len(addresses):
        raise DeviceError(f"{model}.{name} is missing: the model's length is only {len(addresses) - 2}")
    register = Register(
        address=addresses[layout.offset],
        type=layout.type,
        scale=layout.scale,
        scale_factor_address=None if scale_factor is None else addresses[scale_factor],
    )
    return Point(f"{model}.{name}", register, required=required)


def _listed(models: dict[int, range]) -> str:
    return ", ".join(map(str, models)) or "none"
