"""Ties, levels, reserves, time limits and reasons, on cases small enough to work out."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.proposal import Deadline, SolverFailure
from firmpoint.controllers.schema import InvalidInput
from firmpoint.controllers.solvers.arbitrage import perfect_foresight
from firmpoint.controllers.solvers.dp.arbitrage import value_function
from firmpoint.controllers.solvers.milp.builder import MilpBuilder
from firmpoint.controllers.solvers.milp.highs import HighsSolver
from tests.arbitrage.cases import CURVES
from tests.builders import decide, request

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
RAISE = {"name": "up", "direction": "raise", "sustain_minutes": 60}
SLACK_RAMP = {"ramp_limit_mw_per_min": 10}


def arbitrage(**parameters):
    return {"kind": "arbitrage", **parameters}


def noisy_prices(steps):
    return {"price_per_mwh": np.random.default_rng(0).normal(30, 120, steps).tolist()}


@pytest.mark.parametrize("grid", [{}, SLACK_RAMP])
class TestTies:
    def test_it_acts_early(self, grid):
        answer = decide("arbitrage", {"price_per_mwh": [10] * 3 + [90] * 3}, 0.1, battery=LOSSLESS, grid=grid)
        assert answer.plan.battery_mw == approx([-5, -3, 0, 5, 3, 0])

    @pytest.mark.parametrize("price", [0, 40, -40])
    def test_it_does_not_cycle_for_nothing(self, grid, price):
        answer = decide(arbitrage(end_soc=0.5), {"price_per_mwh": [price] * 9}, battery=LOSSLESS, grid=grid)
        assert answer.plan.battery_mw == [0] * 9

    def test_it_stores_worthless_surplus_before_it_curtails(self, grid):
        forecast = {"price_per_mwh": [0, 0], "generation_mw": [17, 8]}
        answer = decide("arbitrage", forecast, 0.1, grid=grid | {"export_limit_mw": 10}, curtailable=True)
        assert answer.plan.battery_mw == approx([-5, 0])
        assert answer.plan.curtailment_mw == approx([17 - 10 - 5, 0])

    def test_it_makes_room_at_a_loss_for_a_limit_ahead(self, grid):
        forecast = {"price_per_mwh": [-500, 10], "generation_mw": [0, 14]}
        answer = decide("arbitrage", forecast, 0.9, grid=grid | {"export_limit_mw": 10})
        assert answer.plan.battery_mw == approx([4 * 0.9 * 0.9, -4])
        assert answer.violations == []


class TestLevels:
    def test_they_act_early(self):
        strategy = arbitrage(power_levels_mw=[-4, 4])
        answer = decide(strategy, {"price_per_mwh": [10] * 3 + [90] * 3}, 0.1, battery=LOSSLESS)
        assert answer.plan.battery_mw == [-4, -4, 0, 4, 4, 0]

    @pytest.mark.parametrize("grid", [{}, SLACK_RAMP])
    @pytest.mark.parametrize(
        ("generation_mw", "battery_mw", "codes"), [(13, -4, []), (14.5, -4.5, ["off_power_levels"])]
    )
    def test_a_grid_limit_overrules_them_only_if_it_must_and_says_so(
        self, grid, generation_mw, battery_mw, codes
    ):
        forecast = {"price_per_mwh": [50], "generation_mw": [generation_mw]}
        answer = decide(
            arbitrage(power_levels_mw=[-4, 3]), forecast, 0.1, grid=grid | {"export_limit_mw": 10}
        )
        assert answer.plan.battery_mw == approx([battery_mw])
        assert answer.violations == []
        assert [warning.code for warning in answer.warnings if warning.code != "ramp_start_unknown"] == codes

    def test_one_above_a_derating_is_not_used(self):
        strategy, state = arbitrage(power_levels_mw=[2, 5]), {"available_discharge_mw": 4}
        assert decide(strategy, {"price_per_mwh": [300]}, 0.9, state=state).plan.battery_mw == [2]

    def test_a_long_plan_keeps_them_and_the_ramp_limit(self):
        strategy, grid = arbitrage(power_levels_mw=[-4, -2, 2, 4]), {"ramp_limit_mw_per_min": 2 / 15}
        answer = decide(strategy, noisy_prices(40), grid=grid, state={"grid_mw": 0}, step_minutes=15)
        assert (answer.status, answer.solver.name, answer.violations) == ("ok", "level_search", [])
        assert set(answer.plan.battery_mw) == {-4, -2, 0, 2, 4}

    def test_one_beyond_the_rating_is_refused(self):
        with pytest.raises(InvalidInput, match="cannot run at 6 MW") as refusal:
            decide(arbitrage(power_levels_mw=[-4, 6]), {"price_per_mwh": [1]})
        assert refusal.value.loc == ("strategy", "power_levels_mw", 1)


class TestReserves:
    def held_mw(self, reserve, soc, **plant):
        forecast = {"price_per_mwh": [0], "reserve_price_per_mw_hour": {"up": [60]}}
        return decide(
            arbitrage(reserves=[reserve], end_soc=soc), forecast, soc, **plant
        ).setpoint.reserves_mw["up"]

    def test_a_grid_limit_caps_them(self):
        assert self.held_mw(RAISE, 0.9, grid={"export_limit_mw": 2}) == approx(2)

    def test_none_is_offered_from_below_the_band(self):
        assert self.held_mw(RAISE, 0.05) == 0

    def test_an_empty_unit_backs_none(self):
        units = [{"soc": 0.1, "role": "charging"}, {"soc": 0.9, "role": "discharging"}]
        held_mw = self.held_mw(
            RAISE | {"sustain_minutes": 1}, 0.5, battery={"unit_count": 2}, state={"units": units}
        )
        assert held_mw == approx(5 / 2)

    def test_curves_are_read_at_both_ends_of_each_step(self):
        forecast = noisy_prices(12) | {"reserve_price_per_mw_hour": {"up": [80] * 12}}
        plan = decide(arbitrage(reserves=[RAISE]), forecast, battery=CURVES).plan
        socs, held_mw = np.array([0.5, *plan.soc]), np.array(plan.reserves_mw["up"])
        room_mwh = (socs - 0.1).clip(0) * 10 * np.interp(socs, [0, 0.4, 1], [0.75, 0.93, 0.96])
        most_mw = np.min([room_mwh[:-1], room_mwh[1:], 5 - np.array(plan.battery_mw)], axis=0)
        assert held_mw == approx(most_mw, abs=1e-4)
        assert (held_mw <= most_mw + 1e-12).all()

    def test_two_of_one_name_are_refused(self):
        with pytest.raises(ValidationError, match="two reserves are named 'up'"):
            request(arbitrage(reserves=[RAISE, RAISE]), {"price_per_mwh": [1]})


class TestLongSolves:
    @pytest.mark.parametrize("battery", [{}, {"self_discharge_per_day": 0.1}, CURVES])
    def test_blocks_of_any_size_give_the_same_plan(self, monkeypatch, battery):
        asked = request("arbitrage", noisy_prices(300), battery=battery, step_minutes=5)
        whole = asked.strategy.plan(asked.horizon(), Deadline())
        monkeypatch.setattr(value_function, "BLOCK_ROWS", 64)
        assert (
            asked.strategy.plan(asked.horizon(), Deadline()).battery_mw.tolist() == whole.battery_mw.tolist()
        )
        with pytest.raises(SolverFailure):
            asked.strategy.plan(asked.horizon(), Deadline(0))

    def test_perfect_foresight_reports_progress_and_bounds_the_real_plant(self, monkeypatch):
        monkeypatch.setattr(value_function, "BLOCK_ROWS", 64)
        plant, shares = {"battery": CURVES, "grid": {"ramp_limit_mw_per_min": 0.05}}, []
        forecast = {"price_per_mwh": np.abs(noisy_prices(48)["price_per_mwh"]).tolist()}
        relaxed, proposal = perfect_foresight(
            request("arbitrage", forecast, **plant).horizon(), progress=shares.append
        )
        grid_mw = limits.enforce(relaxed, proposal.battery_mw, proposal.curtailment_mw)[limits.GRID_MW]
        best = {"charge_efficiency": 0.97, "discharge_efficiency": 0.96, "self_discharge_per_day": 0.01}
        assert grid_mw == approx(decide("arbitrage", forecast, battery=best).plan.grid_mw)
        assert grid_mw @ relaxed.price_per_mwh > decide("arbitrage", forecast, **plant).plan.revenue
        assert len(shares) > 2 and shares == sorted(shares) and shares[-1] < 1

    def test_a_milp_with_no_time_still_prepares_for_the_limits(self):
        forecast = {"price_per_mwh": [50, 50], "generation_mw": [0, 14]}
        answer = decide(
            "arbitrage", forecast, 0.9, grid=SLACK_RAMP | {"export_limit_mw": 10}, time_limit_ms=1e-6
        )
        assert (answer.status, answer.solver.proved_optimal, answer.violations) == ("degraded", False, [])

    def test_a_milp_with_no_time_still_trades(self):
        forecast = {"price_per_mwh": [100, 130], "reserve_price_per_mw_hour": {"up": [60, 60]}}
        answer = decide(arbitrage(reserves=[RAISE]), forecast, 0.1, time_limit_ms=1e-6)
        assert (answer.status, answer.plan.reserves_mw) == ("degraded", {"up": [0, 0]})
        assert answer.plan.battery_mw == approx([-5, 5 * 0.9 * 0.9])

    def test_a_milp_too_large_for_its_time_is_never_loaded(self, monkeypatch):
        loaded = []
        monkeypatch.setattr(MilpBuilder, "load", lambda *arguments: loaded.append(arguments))
        monkeypatch.setattr(Deadline, "remaining_seconds", 1e-5)
        answer = decide("arbitrage", {"price_per_mwh": [100, 130]}, 0.1, grid=SLACK_RAMP)
        assert (answer.status, loaded) == ("degraded", [])
        assert answer.plan.battery_mw == approx([-5, 5 * 0.9 * 0.9])

    def test_no_reserves_are_offered_that_there_is_no_time_to_check_unit_by_unit(self, monkeypatch):
        monkeypatch.setattr(Deadline, "remaining_seconds", 5e-4)
        forecast = {"price_per_mwh": [100, 130], "reserve_price_per_mw_hour": {"up": [60, 60]}}
        few, many = (
            decide(arbitrage(reserves=[RAISE]), forecast, battery={"unit_count": count})
            for count in (2, 1000)
        )
        assert few.status == "ok" and few.plan.reserves_mw["up"][0] > 0
        assert (many.status, many.plan.reserves_mw) == ("degraded", {"up": [0, 0]})

    def test_a_milp_stopped_while_branching_gives_its_rounded_plan(self, monkeypatch):
        def run_out(solver, start):
            monkeypatch.setattr(Deadline, "expired", True)

        monkeypatch.setattr(HighsSolver, "_branch", run_out)
        answer = decide("arbitrage", {"price_per_mwh": [-100] * 5 + [200]}, 0.9, grid=SLACK_RAMP)
        assert (answer.status, answer.violations) == ("degraded", [])
        assert answer.plan.revenue >= 5 * 200


@pytest.mark.parametrize(
    ("prices", "soc", "parameters", "words"),
    [
        (
            [20, 150, 300],
            0.1,
            {},
            "20.00 per MWh, and the energy is for discharging at 300.00 per MWh in 2 h",
        ),
        (
            [300, 20, 300],
            0.5,
            {},
            "300.00 per MWh, and the battery can be refilled at 20.00 per MWh in 60 min",
        ),
        ([280, 300], 0.5, {}, "the energy is kept for discharging at 300.00 per MWh"),
        ([30, 20, 300], 0.1, {"power_levels_mw": [-5, 4]}, "the battery waits to charge at 20.00 per MWh"),
        ([100, 120], 0.1, {}, "no trade in reach would pay"),
        ([50], 0.1, {"end_soc": 0.4}, "needed to reach the end SOC"),
        ([50], 0.1, {"end_value_per_mwh": 80}, "energy left at the end is worth 80.00 per MWh"),
        ([-50], 0.1, {}, "taking energy is paid"),
        ([50], 0.5, {}, "no better use before the horizon ends"),
    ],
)
def test_the_reason_gives_the_price_and_the_purpose(prices, soc, parameters, words):
    assert words in decide(arbitrage(**parameters), {"price_per_mwh": prices}, soc).reason


def test_units_that_drop_out_do_not_break_the_ramp_limit():
    plant = {"battery": {"unit_count": 4}, "grid": {"ramp_limit_mw_per_min": 0.2}, "state": {"grid_mw": 0}}
    answer = decide("arbitrage", {"price_per_mwh": [20] * 24 + [300] * 36}, step_minutes=5, **plant)
    assert (answer.status, answer.violations) == ("ok", [])
    assert answer.plan.revenue > 300 * 3  # One unit's rating, 1.25 MW, for three hours would earn 1,125.
