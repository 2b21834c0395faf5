"""What the gateway writes, and what it does when the device misbehaves. The battery has 10 MWh and 5 MW."""

import pytest
from pytest import approx

from firmpoint.gateway.device import Device
from firmpoint.gateway.simulator.faults import Fault

CHARGED_IN_A_MINUTE = 5 * 0.9 / 60 / 10


def test_the_timer_is_armed_before_control_is_enabled(rig):
    assert rig.start().poll()
    assert rig.device.writes == [
        ("WSetEnaRvrt", 1),
        ("WSetRvrtTms", 60),
        ("WSet", -5),
        ("WSetRvrtTms", 60),
        ("WSetEna", 1),
    ]


def test_it_is_read_only_by_default(rig, caplog):
    assert rig.start(device="").run_once()
    assert rig.device.writes == [] and len(rig.decisions()) == 1
    assert "-5.000 MW (read-only)" in caplog.text


def test_only_the_timer_is_written_while_nothing_changes(rig):
    rig.start().poll()
    rig.device.writes.clear()
    rig.run(10)
    assert set(rig.device.writes) == {("WSetRvrtTms", 60)}
    assert rig.battery.soc == approx(0.5 + 10 * CHARGED_IN_A_MINUTE)


def test_a_dead_clients_command_is_replaced(rig):
    rig.battery.enabled, rig.battery.setpoint_mw, rig.battery.reversion_mw = True, 4, 3
    rig.start().poll()
    rig.wait(30)
    assert (rig.battery.battery_mw, rig.battery.soc) == (0, approx(0.5 + CHARGED_IN_A_MINUTE))


@pytest.mark.parametrize(("soc", "prices"), [(0.895, [20]), (0.105, [300])])
def test_the_timer_runs_out_before_the_band_does_even_if_the_gateway_dies(rig, soc, prices):
    rig.battery.soc = soc
    rig.start("write = true\nreversion_seconds = 3600", forecast=f"{{ price_per_mwh = {prices} }}").poll()
    rig.wait(120)
    assert 0.1 <= rig.battery.soc <= 0.9
    assert abs(rig.battery.soc - soc) == approx(0.005, abs=2e-4)


def test_a_device_smaller_than_its_stored_plant_keeps_its_limits(rig, caplog):
    rig.battery.capacity_mwh, rig.battery.power_mw = 0.2, 2
    rig.start()
    rig.run(5)
    assert rig.last_request["state"]["available_charge_mw"] == 2
    assert 0.89 < rig.battery.highest_soc <= 0.9
    assert "713.WHRtg (register 40346) reads 0.2 MWh, but the stored plant has 10 MWh" in caplog.text


def test_a_derating_within_a_step_cuts_the_power(rig):
    rig.start().poll()
    rig.battery.power_mw = 4
    rig.run(1)
    assert rig.written("WSet") == [-5, -4]


def test_a_dropped_connection_costs_no_poll(rig):
    rig.start().poll()
    rig.simulator.drop_connections()
    assert rig.gateway.poll()


def test_scale_factors_may_change_between_polls(rig):
    rig.faults.add(Fault.CHANGING_SCALE_FACTORS)
    rig.clock.sleep(300)  # An odd minute, so that the first write is not at the usual scale.
    rig.start()
    rig.run(15)
    assert rig.written("WSet") == [-5]
    socs = [each["summary"]["soc"] for each in rig.decisions()]
    assert socs == approx([0.5 + minutes * CHARGED_IN_A_MINUTE for minutes in (0, 5, 10)], abs=1e-3)


def test_a_scale_factor_that_changes_under_a_write_is_put_right(rig):
    rig.faults.add(Fault.CHANGING_SCALE_FACTORS)
    rig.clock.sleep(300)
    write = rig.device.write

    def rescale_and_write(address, words):
        if rig.written("WSetRvrtTms"):
            rig.faults.clear()
        write(address, words)

    rig.device.write = rescale_and_write
    assert rig.start().poll()
    assert rig.written("WSet") == [-0.5, -5]


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (Fault.SOC_NOT_IMPLEMENTED, "713.SoC (register 40348) is not implemented: it reads 0xFFFF"),
        (Fault.SOC_OUT_OF_RANGE, "713.SoC (register 40348) reads 150 %, outside 0 to 100 %"),
    ],
)
def test_a_bad_soc_stops_the_writing_until_it_is_good_again(rig, caplog, fault, why):
    rig.start().poll()
    rig.faults.add(fault)
    rig.device.writes.clear()
    rig.run(10)
    assert rig.device.writes == [] and rig.battery.battery_mw == 0 and len(rig.decisions()) == 1
    assert caplog.text.count(f"Writing stops, because {why}") == 2  # Once a step.
    rig.faults.clear()
    assert rig.gateway.poll() and rig.battery.battery_mw == -5


def overwrite(rig, words):
    """Make the device show these words, by address, whatever its state."""
    registers = rig.device.registers
    rig.device.registers = lambda: [words.get(at, word) for at, word in enumerate(registers(), 40_000)]


# Models 701, 702, 704 and 713 begin at 40070, 40225, 40277 and 40344.
@pytest.mark.parametrize(
    ("words", "why"),
    [
        ({40_308: 0xFFFF, 40_309: 0xFFFF}, "704.WSetRvrtTms (register 40308) is not implemented"),
        ({40_301: 0x8000, 40_302: 0}, "704.WSet (register 40301) is not implemented: it reads 0x80000000"),
        ({40_332: 0x8000}, "704.WSet (register 40301) is not implemented: its scale factor (register 40332)"),
        ({40_332: 0xFFF6}, "704.WSet (register 40301) cannot hold -5"),
        ({40_352: 77}, "713.SoC (register 40348) has the scale factor 77"),
        ({40_350: 2}, "713.Sta (register 40350) says that the storage is in error"),
        ({40_080: 9_000}, "701.W (register 40080) reads 9 MW, but the battery is rated 5 MW"),
        ({40_344: 802}, "713.SoC is missing: the device's SunSpec models are 1, 701, 702, 704, 802"),
        ({40_345: 3, 40_349: 0xFFFF}, "713.SoC is missing: the model's length is only 3"),
        ({40_345: 3}, "have no end"),
        ({40_000: 1}, "has no SunSpec marker"),
    ],
)
def test_nothing_is_written_to_a_device_that_cannot_be_checked(rig, caplog, words, why):
    overwrite(rig, words)
    assert not rig.start().run_once()
    assert rig.device.writes == [] and why in caplog.text


def test_optional_points_may_be_missing(rig):
    overwrite(rig, {40_080: 0x8000, 40_270: 0x8000, 40_346: 0xFFFF, 40_350: 0xFFFF})
    assert rig.start().run_once() and rig.battery.battery_mw == -5


@pytest.mark.parametrize("device", ["write = true", "write = true\nuse_measured_power = false"])
def test_a_frozen_soc_idles_the_battery_across_a_restart_until_it_moves(rig, caplog, device):
    rig.faults.add(Fault.FROZEN_SOC)
    rig.start(device)
    rig.run(10)
    rig.restart()
    rig.run(10)
    assert 0.52 < rig.battery.soc <= 0.52 + CHARGED_IN_A_MINUTE / 2
    assert "713.SoC (register 40348) is frozen: it stayed at 50 %" in caplog.text
    assert len(rig.decisions()) == 1
    rig.faults.clear()
    assert rig.gateway.poll() and rig.battery.battery_mw == -5


@pytest.mark.parametrize("soc", [0.8847, 0.8991])
def test_a_soc_that_freezes_near_the_edge_does_not_lead_past_it(rig, soc):
    rig.battery.soc = soc
    rig.faults.add(Fault.CHANGING_SCALE_FACTORS)  # So the frozen reading flickers in its last digit.
    rig.device.registers()
    rig.faults.add(Fault.FROZEN_SOC)
    rig.start(forecast="{ price_per_mwh = [20] }")
    rig.run(20)
    assert 0.898 < rig.battery.highest_soc <= 0.9


def test_a_device_whose_power_is_stale_too_is_stopped(rig, caplog):
    rig.faults.add(Fault.FROZEN_SOC)
    overwrite(rig, {40_080: 0})
    rig.start(forecast="{ price_per_mwh = [20] }")
    rig.run(15)
    assert rig.battery.highest_soc <= 0.52 + CHARGED_IN_A_MINUTE / 2
    assert rig.last_request["state"]["available_charge_mw"] == 0
    assert "701.W (register 40080) does not follow -5 MW" in caplog.text and "Charging stops" in caplog.text


def test_an_idle_inverters_own_draw_is_no_frozen_soc(rig):
    overwrite(rig, {40_080: -400 & 0xFFFF})  # 0.4 MW, or 0.36 MWh of a 0.2 MWh threshold in the hour.
    rig.start("write = true\nreversion_seconds = 600", poll_seconds=300, forecast="{ price_per_mwh = [100] }")
    rig.run(60)
    assert rig.gateway.poll() and rig.battery.soc == 0.5


def test_control_is_not_enabled_when_writes_are_ignored(rig, caplog):
    rig.faults.add(Fault.IGNORED_WRITES)
    assert not rig.start().run_once()
    assert rig.written("WSetEna") == [] and rig.written("WSet") == []
    assert "704.WSetEnaRvrt (register 40307) was set to 1, but reads back 0" in caplog.text


def test_ignored_renewals_of_the_timer_are_no_frozen_soc(rig):
    rig.start("write = true\nreversion_seconds = 600", poll_seconds=300).poll()
    rig.faults.add(Fault.IGNORED_WRITES)
    rig.run(25)
    rig.faults.clear()
    rig.wait(10)
    assert rig.gateway.poll()


def test_an_ignored_set_point_does_not_get_the_old_one_renewed(rig, caplog):
    rig.start(forecast="{ price_per_mwh = { repeat = [20, 300] } }", horizon_steps=2)
    rig.run(5)
    apply = rig.device._apply
    rig.device._apply = lambda name, number: name == "WSet" or apply(name, number)
    rig.run(4)
    assert rig.battery.soc == approx(0.5 + 5.5 * CHARGED_IN_A_MINUTE)  # The last renewal was at 4:30.
    assert "704.WSet (register 40301) was set to 5, but reads back -5" in caplog.text
    assert rig.written("WSet").count(5) <= 4  # A try a minute, not one a poll.


def test_a_stop_during_the_first_write_leaves_the_battery_idle(rig, monkeypatch):
    command = Device.command

    def interrupted(device, battery_mw, seconds):
        written = command(device, battery_mw, seconds)
        if battery_mw:
            raise KeyboardInterrupt
        return written

    monkeypatch.setattr(Device, "command", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rig.start().run()
    assert rig.written("WSet") == [-5, 0]


def test_an_interrupted_gateway_leaves_the_battery_idle(rig):
    def interrupt(seconds):
        if seconds > 1:
            raise KeyboardInterrupt

    rig.clock.sleep = interrupt
    with pytest.raises(KeyboardInterrupt):
        rig.start().run()
    assert rig.written("WSet") == [-5, 0]
