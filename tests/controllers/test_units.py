"""Several units, each cycled in full."""

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from tests.builders import decide

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def step(target_mw, units, battery=None, **fields):
    states = [{"soc": soc, "role": role} for soc, role in units]
    soc = sum(soc for soc, _ in units) / len(units)
    battery = {"unit_count": len(units)} | (battery or {})
    return decide("firm", {"target_mw": [target_mw]}, soc, battery=battery, state={"units": states}, **fields)


def powers(decision):
    return [unit.battery_mw for unit in decision.setpoint.units]


def test_a_unit_that_fills_turns_and_the_rest_spills_to_the_next():
    decision = step(-1, [(0.2, "charging"), (0.81, "charging"), (0.9, "discharging"), (0.5, "discharging")])
    filling_mw = (0.9 - 0.81) * 2.5 / 0.9
    assert powers(decision) == approx([filling_mw - 1, -filling_mw, 0, 0])
    assert [unit.role for unit in decision.setpoint.units] == ["charging", *["discharging"] * 3]
    assert decision.warnings == []


def test_the_unit_nearest_the_end_of_its_cycle_is_reversed_with_a_warning():
    units = [(0.3, "charging"), (0.7, "charging"), (0.6, "discharging"), (0.1, "charging")]
    decision = step(2, units, step_minutes=5)
    assert powers(decision) == approx([0, 2 - 1.25, 1.25, 0])
    assert [warning.code for warning in decision.warnings] == ["unit_reversed"]


def test_full_units_take_no_charge_so_the_set_point_is_less():
    decision = step(-5, [(0.9, "discharging"), (0.1, "charging")], step_minutes=5)
    assert decision.setpoint.battery_mw == approx(-2.5)


def test_units_that_contradict_the_soc_are_refused():
    units = [{"soc": 0.1, "role": "charging"}] * 2
    with pytest.raises(InvalidInput, match="contradicts"):
        decide("firm", {"target_mw": [0]}, 0.5, battery={"unit_count": 2}, state={"units": units})


@pytest.mark.parametrize("pairs", [2, 3, 4, 5])
def test_units_sized_by_the_formula_never_reverse(pairs):
    swing_mwh, random = 10.0, np.random.default_rng(pairs)
    unit_mwh = swing_mwh / ((0.9 - 0.1) * (pairs - 1))
    unit_mw = unit_mwh / 2
    rating = {"max_charge_mw": 2 * pairs * unit_mw, "max_discharge_mw": 2 * pairs * unit_mw}
    battery = LOSSLESS | rating | {"capacity_mwh": 2 * pairs * unit_mwh}
    units = [(0.9, "discharging"), (0.1, "charging")] * pairs
    released_mwh, heading, extremes = 0.0, 1, set()
    for _ in range(600):
        heading *= -1 if random.random() < 0.1 else 1
        wanted_mw = heading * random.uniform(0, unit_mw)
        target_mw = float(np.clip(wanted_mw, -swing_mwh - released_mwh, swing_mwh - released_mwh))
        decision = step(target_mw, units, battery)
        assert decision.warnings == []
        assert sum(powers(decision)) == approx(target_mw, abs=1e-9)
        released_mwh += target_mw
        extremes.add(round(released_mwh, 6))
        units = [(unit.soc_end, unit.role) for unit in decision.setpoint.units]
    assert {-swing_mwh, swing_mwh} <= extremes


def test_units_take_turns():
    units, workers = [(0.1, "charging")] * 2 + [(0.9, "discharging")] * 2, []
    for target_mw in [-1, 1] * 4:  # Two hours at 1 MW fill or empty one unit.
        decision = step(target_mw, units, LOSSLESS, step_minutes=120)
        workers.append(powers(decision).index(approx(target_mw)))
        units = [(unit.soc_end, unit.role) for unit in decision.setpoint.units]
    assert workers == [0, 2, 1, 3, 2, 0, 3, 1]


def test_a_thousand_units_discharge_emptiest_first_and_then_reverse_fullest_first():
    socs = np.random.default_rng(0).uniform(0.2, 0.8, 1000)
    units = [(soc, "discharging" if unit < 300 else "charging") for unit, soc in enumerate(socs.tolist())]
    order = [*np.argsort(socs[:300]), *(300 + np.argsort(-socs[300:]))]
    expected_mw = np.zeros(1000)
    expected_mw[order[:700]], expected_mw[order[700]] = 5 / 1000, 0.002
    assert powers(step(700 * 5 / 1000 + 0.002, units, step_minutes=5)) == approx(expected_mw)
