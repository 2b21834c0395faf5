"""Between decisions: following the meter, curtailing, and the totals that come of it.

The battery has 10 MWh and 5 MW. Steps are 5 minutes long, and the gateway polls every 30 s.
"""

from datetime import timedelta

import pytest
from pytest import approx

from firmpoint.gateway.registers import pack

# Spare registers of the simulator's nameplate, in kW.
GRID, GENERATION, CAP = 40_060, 40_061, 40_062
METER = f'{{ positive = "export", grid_mw = {{ address = {GRID}, type = "int16", scale = 0.001 }} }}'
GENERATOR = (
    f'{{ rated_mw = 20, generation_mw = {{ address = {GENERATION}, type = "int16", scale = 0.001 }}, '
    f'cap_mw = {{ address = {CAP}, type = "uint16", scale = 0.001 }} }}'
)
FIRM = {"strategy": '{ kind = "firm" }', "forecast": "{ generation_mw = [6], target_mw = [6] }"}
CURTAILABLE = {"curtailable": True, "rated_mw": 20}


class Site:
    """Wind, load and a meter around the rig's battery."""

    def __init__(self, rig):
        self.wind_mw, self.load_mw, self.cap_mw, self.frozen_mw = 0.0, 0.0, 20.0, None
        self._battery, self._registers, self._write = rig.battery, rig.device.registers, rig.device.write
        rig.device.registers, rig.device.write = self.registers, self.write

    @property
    def generation_mw(self):
        return min(self.wind_mw, self.cap_mw)

    @property
    def grid_mw(self):
        return self.generation_mw - self.load_mw + self._battery.battery_mw

    def registers(self):
        words = self._registers()
        powers_mw = (self.frozen_mw or self.grid_mw, self.generation_mw, self.cap_mw)
        words[GRID - 40_000 : CAP - 39_999] = [pack(round(1000 * mw), "int16")[0] for mw in powers_mw]
        return words

    def write(self, address, words):
        if address == CAP:
            self.cap_mw = words[0] / 1000
        else:
            self._write(address, words)


@pytest.fixture
def site(rig):
    return Site(rig)


def test_the_battery_makes_up_for_the_wind_within_its_rating(rig, site):
    rig.start(meter=METER, **FIRM)
    for site.wind_mw, battery_mw in [(6, 0), (4, 2), (4.03, 2), (9, -3), (0.5, 5)]:  # 4.03: the deadband.
        rig.run(1)
        assert rig.battery.battery_mw == approx(battery_mw)
    rig.run(1)
    assert rig.last_request["state"]["cycles_today"] == approx((2 + 2 + 5) / 60 / 0.9 / 10)


@pytest.mark.parametrize("settings", [{}, {"meter": METER.replace("{", "{ follow = false,", 1)}])
def test_with_no_meter_to_follow_it_holds_the_power_and_says_so(rig, site, caplog, settings):
    rig.start(**FIRM, **settings)
    rig.run(1)
    assert rig.battery.battery_mw == 0 and "with no meter to follow" in caplog.text


def test_following_stops_at_the_days_cycle_limit(rig, site):
    rig.store_plant({"max_cycles_per_day": 0.02})
    site.wind_mw = 2.4
    rig.start(meter=METER, **FIRM)
    rig.run(10)  # 3.6 MW draws 4 MW from storage, which is 0.2 MWh in 3 minutes.
    assert rig.battery.soc == approx(0.5 - 0.02)


@pytest.mark.parametrize(
    ("grid", "price", "load_mw", "battery_mw"),
    [
        ({"import_limit_mw": 6}, 20, 4, -2),
        ({"export_limit_mw": 6}, 300, -4, 2),
        ({"discharge_to_grid": False}, 300, 1, 1),
    ],
)
def test_a_grid_limit_comes_before_the_set_point(rig, site, grid, price, load_mw, battery_mw):
    rig.store_plant(grid=grid)
    site.load_mw = load_mw
    rig.start(meter=METER, forecast=f"{{ price_per_mwh = [{price}], load_mw = [{1 if price < 100 else 5}] }}")
    rig.run(1)
    assert rig.battery.battery_mw == approx(battery_mw)


@pytest.mark.parametrize("fault", ["reversed", "frozen"])
def test_a_meter_that_does_not_move_with_the_battery_is_not_followed(rig, site, caplog, fault):
    site.wind_mw, site.frozen_mw = (1, None) if fault == "reversed" else (0, -1)
    meter = METER.replace("export", "import") if fault == "reversed" else METER
    rig.start(meter=meter, strategy=FIRM["strategy"], forecast="{ target_mw = [0] }")
    rig.run(2)
    assert rig.battery.battery_mw == 0 and "it does not move with the battery" in caplog.text


def test_unforecast_wind_is_curtailed_at_a_negative_price_and_freed_after_it(rig, site):
    rig.store_plant(generator=CURTAILABLE)
    site.wind_mw, site.load_mw = 12, 1
    forecast = "{ price_per_mwh = { repeat = [-50, 300] } }"
    rig.start(meter=METER, generator=GENERATOR, forecast=forecast, horizon_steps=1)
    rig.run(1)
    assert (rig.battery.battery_mw, site.generation_mw, site.grid_mw) == approx((-5, 1, -5))
    rig.run(5)
    assert (rig.battery.battery_mw, site.cap_mw) == (5, 20)


def test_a_discharge_that_makes_room_goes_on_while_wind_is_curtailed(rig, site):
    rig.store_plant(generator=CURTAILABLE)
    rig.battery.soc, site.wind_mw = 0.9, 8
    # Full, it pays 1 to make room for what it is then paid 500 to take.
    rig.start(meter=METER, generator=GENERATOR, forecast="{ price_per_mwh = [-1, -500] }")
    rig.run(1)
    assert (rig.battery.battery_mw, site.generation_mw) == approx((5 * 0.9 * 0.9, 0))


def test_at_an_export_limit_the_battery_acts_before_the_generator(rig, site):
    rig.store_plant(generator=CURTAILABLE, grid={"export_limit_mw": 6})
    site.cap_mw = 1  # Left by an earlier step.
    rig.start(meter=METER, generator=GENERATOR, **FIRM)
    for site.wind_mw, battery_mw, generation_mw in [(4, 2, 4), (9, -3, 9), (15, -5, 11)]:
        rig.run(1)
        assert (rig.battery.battery_mw, site.generation_mw) == approx((battery_mw, generation_mw))
    rig.network = rig.unplugged
    rig.run(3)  # With no plan, the battery idles and the generator keeps the limit.
    assert (rig.battery.battery_mw, site.generation_mw) == (0, 6)


def test_a_generator_that_cannot_be_read_does_not_stop_the_battery(rig, site, caplog):
    rig.start(meter=METER, generator=GENERATOR.replace(str(GENERATION), "7")).poll()
    assert rig.battery.battery_mw == -5
    assert "cap stays as it is, because reading generator.generation_mw (register 7)" in caplog.text


def test_peaks_are_the_meters_mean_over_each_step_of_their_period(rig, site):
    late = {"name": "late", "price_per_mw": 1, "start": "10:05", "end": "11:00"}
    rig.store_plant(timezone="+10:00", tariff={"demand": [{"name": "anytime", "price_per_mw": 1}, late]})
    rig.start(meter=METER, strategy='{ kind = "track" }', forecast="{ target_mw = [0] }")
    rig.service.put(f"{rig.plant_url}/hold", json={"battery_mw": 0}).raise_for_status()
    rig.gateway.poll()
    for site.load_mw in (10, 10, 5, 5, 5, 3, 3, 3, 3, 3):
        if site.load_mw == 3:
            rig.network = rig.unplugged  # The meter counts with no decision too.
        for _ in range(2):
            rig.clock.time += timedelta(seconds=30)
            rig.gateway.poll()
    rig.network = rig.forward
    assert rig.restart().poll()
    assert rig.last_request["state"]["peak_import_mw"] == approx({"anytime": (2 * 10 + 3 * 5) / 5, "late": 3})
