from collections import Counter

import numpy as np
import pytest
import rainflow
from pytest import approx

from firmpoint.service.analysis.replay import simulator
from firmpoint.service.analysis.replay.wear import CycleLifePoint, cycles_to_failure, rainflow_cycles
from tests.replay.builders import LOSSLESS, constant, replay


def counted(path):
    totals = Counter()
    for depth, count in zip(*rainflow_cycles(np.array(path, dtype=float)), strict=True):
        totals[depth] += count
    return totals


def cycled(surplus_mw, battery=None, **fields):
    return replay(
        "firm",
        {"generation_mw": surplus_mw},
        target=constant(0),
        battery=LOSSLESS | (battery or {}),
        **fields,
    )


def test_the_rainflow_example_of_astm_e1049():
    assert counted([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize(
    ("path", "expected"), [([1, 1], {}), ([0, 1], {1: 0.5}), ([0, 0, 1, 2, 2, 2, 1, 1], {2: 0.5, 1: 0.5})]
)
def test_pauses_and_steps_on_the_way_are_no_cycles(path, expected):
    assert counted(path) == expected


def test_cycle_life_is_a_power_law_between_and_beyond_its_points():
    curve = [CycleLifePoint(depth=0.2, cycles=16_000), CycleLifePoint(depth=0.8, cycles=1_000)]
    assert cycles_to_failure(curve, np.array([0.1, 0.4, 1])) == approx([64_000, 4_000, 640])
    assert cycles_to_failure(curve[1:], np.array([0.4])) == approx([2_000])


def test_expected_life_follows_from_the_share_used():
    result, _ = cycled([4, -4] * 12, cycle_life=[{"depth": 0.4, "cycles": 12 * 365.25 * 3}])
    assert result.wear.rainflow_cycles == 12
    assert result.wear.expected_life_years == approx(3)
    assert result.equivalent_full_cycles == approx(12 * 0.4)
    assert [(each.max_depth, each.cycles) for each in result.wear.cycle_depths if each.cycles] == [(0.4, 12)]


def test_a_battery_that_never_cycles_has_no_expected_life():
    assert cycled([0, 0])[0].wear.expected_life_years is None


def test_self_discharge_is_not_energy_drawn():
    assert cycled([0, 0, 1], {"self_discharge_per_day": 0.5})[0].equivalent_full_cycles == 0


def test_each_unit_has_its_own_cycles():
    units = [{"soc": 0.1, "role": "charging"}, {"soc": 0.9, "role": "discharging"}]
    result, _ = cycled([1, -1] * 4, {"unit_count": 2}, initial_units=units)
    assert [unit.rainflow_cycles for unit in result.wear.units] == [0.5, 0.5]
    assert [unit.equivalent_full_cycles for unit in result.wear.units] == approx([0, 4 / 5])
    assert (result.equivalent_full_cycles, result.unit_reversals) == approx((4 / 10, 0))


def test_a_unit_that_must_turn_early_is_counted():
    result, _ = cycled([-3], {"unit_count": 2})  # Each unit has 2 MWh to give, and only one is discharging.
    assert result.unit_reversals == 1


def test_units_are_counted_alike_however_their_log_is_cut(monkeypatch):
    surplus_mw = np.random.default_rng(0).normal(0, 1, 200).tolist()
    whole = cycled(surplus_mw, {"unit_count": 4})[0].wear
    monkeypatch.setattr(simulator, "_UNIT_LOG_STEPS", 7)
    cut = cycled(surplus_mw, {"unit_count": 4})[0].wear
    assert cut.cycle_depths == whole.cycle_depths
    assert [dict(unit) for unit in cut.units] == [approx(dict(unit)) for unit in whole.units]


def test_thinning_to_turning_points_keeps_every_cycle():
    path = np.clip(np.random.default_rng(0).integers(-3, 4, 500).cumsum(), -10, 10)
    assert counted(path) == dict(rainflow.count_cycles(path.tolist()))
