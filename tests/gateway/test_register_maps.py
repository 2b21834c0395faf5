"""A register map in the file, and the meter. The maps here describe the simulator's own registers."""

import pytest
from pytest import approx

from firmpoint.gateway.registers import DeviceError, Point, Register
from tests.gateway.test_device_faults import overwrite

MAP = """write = true
[device.registers]
soc = { address = 40348, type = "uint16", scale = 0.0001 }
battery_mw = { address = 40080, type = "int16", scale = 1e-6, scale_factor_address = 40186 }
available_charge_mw = { address = 40235, type = "uint16", scale = 0.0005 }
setpoint_mw = { address = 40301, type = "int32", scale = 1e-6 }
reversion_seconds = { address = 40308, type = "uint32" }
reversion_mw = { address = 40303, type = "int32", scale = 1e-6 }
settings = [{ address = 40307, value = 1 }]
enable = { address = 40299, value = 1 }
"""


# By two's complement and IEEE 754: -100,000 is 0xFFFE7960, and 1.5 is 0x3FC00000.
@pytest.mark.parametrize(
    ("data_type", "scale", "word_order", "number", "words"),
    [
        ("int16", 0.001, "high_first", -0.002, [0xFFFE]),
        ("int16", -0.001, "high_first", -0.002, [2]),
        ("uint16", 0.1, "low_first", 4000, [40_000]),
        ("int32", 1e-6, "high_first", -0.1, [0xFFFE, 0x7960]),
        ("int32", 1e-6, "low_first", -0.1, [0x7960, 0xFFFE]),
        ("uint32", 1, "high_first", 65_537 * 2, [2, 2]),
        ("float32", 1, "low_first", 1.5, [0, 0x3FC0]),
    ],
)
def test_numbers_and_their_words(data_type, scale, word_order, number, words):
    point = Point("p", Register(address=7, type=data_type, scale=scale), word_order)
    assert point.encode(number, scale) == words
    assert point.decode(words).number == number


def test_a_power_is_rounded_towards_zero_and_never_wraps():
    point = Point("p", Register(address=7, type="int16"))
    assert [point.encode(number, 1) for number in (4.9, -4.9)] == [[4], [0x10000 - 4]]
    for number in (32_768, -32_768):
        with pytest.raises(DeviceError, match=r"p \(register 7\) cannot hold"):
            point.encode(number, 1)
    with pytest.raises(DeviceError, match="not implemented: it reads 0x7FC00000"):
        Point("p", Register(address=7, type="float32")).decode([0x7FC0, 0])


def test_a_register_map_needs_no_sunspec(rig):
    overwrite(rig, {40_000: 0})
    assert rig.start(MAP).run_once()
    assert rig.battery.battery_mw == -2.5
    assert rig.written("WSetRvrtTms")[-1] == 300 + 60 and rig.device.writes[-1] == ("WSetEna", 1)


@pytest.mark.parametrize(
    ("right", "wrong", "why"),
    [
        (
            "40348",
            "348",
            "reading soc (register 348) was refused with Modbus exception 2 (illegal data address)",
        ),
        ("scale = 0.0001", "scale = 0.01", "soc (register 40348) reads 5000 %, outside 0 to 100 %"),
        ("40235", "40228", "available_charge_mw (register 40228) is not implemented"),
        ('40301, type = "int32"', '40301, type = "int16"', "setpoint_mw (register 40301) cannot hold -2.5"),
        ("40308", "50000", "reversion_seconds (register 50000) was refused"),
        ("write = true", "write = true\nunit = 9", "Modbus exception 11 (that unit does not answer)"),
    ],
)
def test_a_wrong_map_is_named_and_nothing_is_written(rig, caplog, right, wrong, why):
    assert not rig.start(MAP.replace(right, wrong)).run_once()
    assert rig.device.writes == [] and why in caplog.text


def test_a_reversed_sign_is_caught_by_the_soc(rig, caplog):
    rig.start(MAP.replace('40301, type = "int32", scale = 1e-6', '40301, type = "int32", scale = -1e-6'))
    rig.run(15)
    assert rig.battery.battery_mw == 0
    assert rig.battery.soc == approx(0.5 - 2.5 / 0.9 * 90 / 3600 / 10)  # Three polls.
    assert "soc (register 40348) moved against the set point" in caplog.text


@pytest.mark.parametrize(("positive", "grid_mw"), [("export", 1.5), ("import", -1.5)])
def test_a_meters_power_is_sent_as_export(rig, positive, grid_mw):
    overwrite(rig, {40_228: 0, 40_229: 0x3FC0})
    register = '{ address = 40228, type = "float32" }'
    rig.start(meter=f'{{ positive = "{positive}", word_order = "low_first", grid_mw = {register} }}').poll()
    assert rig.last_request["state"]["grid_mw"] == grid_mw


def test_a_sunspec_meter_is_discovered(rig):
    overwrite(rig, {40_002: 203, 40_020: 250, 40_024: 4})  # In the place of model 1: W, and W_SF.
    rig.start(meter='{ positive = "import" }').poll()
    assert rig.last_request["state"]["grid_mw"] == -2.5
