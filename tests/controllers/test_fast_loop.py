"""What a set point tells the fast loop: its band, and when to curtail."""

import pytest
from pytest import approx

from tests.builders import LOSSLESS, decide, plant

UP = {"name": "up", "direction": "raise", "sustain_minutes": 0}


def band(setpoint):
    return setpoint.follow, setpoint.grid_min_mw, setpoint.grid_max_mw


@pytest.mark.parametrize(
    ("target_mw", "changes", "band_mw"),
    [
        (8, {"grid": {"export_limit_mw": 3}}, (3, 3)),
        (-8, {"grid": {"import_limit_mw": 1}}, (-1, -1)),
        (8, {"grid": {"ramp_limit_mw_per_min": 1 / 60}, "state": {"grid_mw": 2}}, (3, 3)),
        (8, {"plant": plant(inverter_limit_mw=5)}, (4, 4)),
        (8, {"grid": {"discharge_to_grid": False}}, (0, 8)),
        (-8, {"grid": {"charge_from_grid": False}}, (-1, -1)),
    ],
)
def test_the_band_never_asks_for_a_limit_to_be_broken(target_mw, changes, band_mw):
    forecast = {"generation_mw": [3], "load_mw": [1], "target_mw": [target_mw]}
    assert band(decide("firm", forecast, **changes).setpoint) == approx(("grid", *band_mw))


@pytest.mark.parametrize(
    ("forecast", "battery", "limit"),
    [
        ({"min_soc": [0, 1]}, {"max_charge_mw": 4}, "min_soc"),
        ({}, {"max_cycles_per_day": 0.1}, "max_cycles_per_day"),
        ({}, {"min_power_mw": 3}, "min_power_mw"),
        ({"committed_reserves_mw": {"up": [4, 4]}}, {}, "committed_reserves_mw"),
    ],
)
def test_the_battery_is_held_where_a_limit_that_no_band_can_express_overrules_it(forecast, battery, limit):
    strategy = {"kind": "firm", "reserves": [UP] if "committed_reserves_mw" in forecast else []}
    decision = decide(strategy, {"target_mw": [2, 2]} | forecast, battery=LOSSLESS | battery)
    assert (band(decision.setpoint), decision.limited_by) == (("battery", None, None), [limit])


@pytest.mark.parametrize(
    ("strategy", "forecast", "grid", "threshold_mw"),
    [
        ("arbitrage", {"price_per_mwh": [50]}, {}, None),
        ("arbitrage", {"price_per_mwh": [50]}, {"export_limit_mw": 7}, 7),
        ("arbitrage", {"price_per_mwh": [-50]}, {}, -2),
        ("arbitrage", {"price_per_mwh": [-50], "import_price_per_mwh": [10]}, {}, 0),
        ("arbitrage", {"price_per_mwh": [-50], "import_price_per_mwh": [10], "position_mw": [3]}, {}, 3),
        ("price_threshold", {"price_per_mwh": [-50]}, {}, None),
        ("price_threshold", {"price_per_mwh": [-50]}, {"export_limit_mw": 7}, 7),
    ],
)
def test_generation_that_was_not_forecast_is_curtailed_where_it_would_lose_money_or_break_a_limit(
    strategy, forecast, grid, threshold_mw
):
    powerless = {"max_charge_mw": 0, "max_discharge_mw": 0, "auxiliary_mw": 0.5}
    setpoint = decide(
        strategy, forecast | {"load_mw": [1.5]}, battery=powerless, grid=grid, curtailable=True
    ).setpoint
    assert setpoint.curtail_above_grid_mw == approx(threshold_mw)
    assert setpoint.generation_cap_mw == approx(None if threshold_mw is None else threshold_mw + 2)


def test_a_plant_that_cannot_curtail_is_never_told_to():
    setpoint = decide("arbitrage", {"price_per_mwh": [-50]}, grid={"export_limit_mw": 7}).setpoint
    assert (setpoint.curtail_above_grid_mw, setpoint.generation_cap_mw) == (None, None)
