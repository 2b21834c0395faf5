import time

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.strategies.firm import Firm
from firmpoint.service.analysis.replay import forecasts, run_replay
from tests.replay.builders import LOSSLESS, PERSISTENCE, constant, replay, request, weather

HOLD_ANY_PRICE = {"kind": "price_threshold", "charge_below_per_mwh": 10, "discharge_above_per_mwh": 100}


def provided(values):
    return {"kind": "provided", "values": values}


def test_following_the_grid_makes_up_for_a_wrong_forecast():
    _, steps = replay("firm", {"generation_mw": [4, 7]}, provided([0, 0]), target=constant(5))
    assert steps["battery_mw"] == approx([1, -2])
    assert steps["soc"] == approx([0.5 - 0.1 / 0.9, 0.5 - 0.1 / 0.9 + 0.2 * 0.9])


def test_a_grid_band_leaves_the_battery_idle_inside_it():
    strategy = {"kind": "peak_shave", "discharge_above_mw": 8, "charge_below_mw": 3}
    _, steps = replay(strategy, {"load_mw": [9, 5, 1]}, provided([5, 20, 5]))
    assert steps["battery_mw"] == approx([1, 0, -2])


def test_following_the_battery_acts_on_the_forecast_and_is_paid_the_actual_price():
    result, steps = replay(HOLD_ANY_PRICE, {"price_per_mwh": [500]}, provided([0]))
    assert steps["battery_mw"] == approx([-4 / 0.9])
    assert result.revenue == approx(-500 * 4 / 0.9)


def test_the_limits_apply_again_to_the_actual_values():
    actuals = {"price_per_mwh": [200], "generation_mw": [12], "export_limit_mw": [10]}
    forecasters = {"price_per_mwh": {"kind": "perfect"}, "generation_mw": provided([0])}
    _, steps = replay(HOLD_ANY_PRICE, actuals, forecasters=forecasters)
    assert (steps["battery_mw"][0], steps["grid_mw"][0]) == approx((-2, 10))


def test_a_planned_curtailment_is_carried_out_as_a_cap():
    actuals = {"price_per_mwh": [-50, -50], "generation_mw": [9, 1]}
    forecasters = {"price_per_mwh": {"kind": "perfect"}, "generation_mw": provided([3, 3])}
    _, steps = replay("arbitrage", actuals, forecasters=forecasters, curtailable=True)
    assert steps["curtailment_mw"] == approx([9, 1])


def test_the_battery_idles_with_nothing_to_forecast_from():
    result, steps = replay("firm", {"generation_mw": [4, 4]}, PERSISTENCE, target=constant(5))
    assert steps["battery_mw"].tolist() == [0, 1]
    assert (result.idle_steps, result.looked_ahead) == (1, False)


def test_prices_that_the_strategy_does_not_plan_on_hold_nothing_up():
    forecasters = {"generation_mw": {"kind": "perfect"}, "price_per_mwh": PERSISTENCE}
    actuals = {"generation_mw": [4], "price_per_mwh": [10]}
    result, _ = replay("firm", actuals, forecasters=forecasters, target=constant(5))
    assert result.revenue == 50
    assert any("price_per_mwh was not forecast" in note for note in result.notes)


@pytest.mark.parametrize(
    ("forecaster", "said"),
    [({"kind": "perfect"}, "perfect forecast"), (PERSISTENCE | {"known_steps": 1}, "1 step")],
)
def test_a_result_that_looked_ahead_says_so(forecaster, said):
    result, _ = replay("firm", {"generation_mw": [4, 4]}, forecaster, target=constant(5))
    assert result.looked_ahead
    assert said in result.notes[0]


def test_forecasts_are_capped_by_the_rating():
    plant = request("firm", {}, target=constant(0)).plant.model_dump() | {"generator": {"rated_mw": 10}}
    _, steps = replay("firm", {"generation_mw": [4, 4]}, provided([50, 5]), target=constant(5), plant=plant)
    assert steps["forecast_generation_mw"].tolist() == [10, 5]


def test_a_plan_is_followed_until_the_next_decision():
    prices = {"price_per_mwh": [50, 200, 0, 0, 50]}
    _, steps = replay(HOLD_ANY_PRICE, prices, PERSISTENCE, replan_steps=2, battery={"capacity_mwh": 100})
    assert steps["battery_mw"].tolist() == [
        0,
        0,
        0,
        -5,
        -5,
    ]  # Decided at steps 1 and 3, so 200 is never seen.


def test_the_grid_band_moves_on_within_a_plan():
    actuals = {"generation_mw": [5] * 4, "target_mw": [4, 5, 6, 7]}
    _, steps = replay("firm", actuals, replan_steps=3)
    assert steps["grid_mw"] == approx([4, 5, 6, 7])


def test_the_ramp_limit_counts_from_the_initial_grid_power():
    fields = {"target": constant(3), "grid": {"ramp_limit_mw_per_min": 1 / 60}, "battery": LOSSLESS}
    assert replay("firm", {"generation_mw": [3, 3]}, **fields)[1]["grid_mw"] == approx([3, 3])
    assert replay("firm", {"generation_mw": [3, 3]}, initial_grid_mw=0, **fields)[1]["grid_mw"] == approx(
        [1, 2]
    )


def test_a_degraded_answer_follows_the_battery_and_is_counted(monkeypatch):
    def fail(*_):
        raise SolverFailure

    monkeypatch.setattr(Firm, "plan", fail)
    result, steps = replay("firm", {"generation_mw": [4, 4]}, target=constant(5))
    assert steps["battery_mw"].tolist() == [0, 0]
    assert result.degraded_steps == steps["degraded"].sum() == 2


def test_the_time_limit_counts_work_and_not_waiting(monkeypatch):
    firm_plan = Firm.plan

    def degraded_steps(pass_time):
        def plan(self, problem, deadline):
            assert not deadline.expired
            pass_time()
            if deadline.expired:
                raise SolverFailure
            return firm_plan(self, problem, deadline)

        monkeypatch.setattr(Firm, "plan", plan)
        return replay("firm", {"generation_mw": [4]}, target=constant(5), time_limit_ms=50)[0].degraded_steps

    def work():
        until = time.thread_time() + 0.06
        while time.thread_time() < until:
            pass

    assert (degraded_steps(lambda: time.sleep(0.06)), degraded_steps(work)) == (0, 1)


def test_progress_is_reported_and_may_cancel():
    def cancel(_):
        raise InterruptedError

    firming, shares = request("firm", {"generation_mw": [4, 4]}, target=constant(5)), []
    run_replay(firming, {}, shares.append)
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(shares))
    with pytest.raises(InterruptedError):
        run_replay(firming, {}, cancel)


def test_the_size_of_a_block_of_forecasts_changes_nothing(monkeypatch):
    actuals = {"price_per_mwh": weather(100, seed=1)["price_per_mwh"].tolist()}
    whole = replay("price_threshold", actuals, {"kind": "seasonal"})[1]["battery_mw"]
    monkeypatch.setattr(forecasts, "block_steps", lambda _: 7)
    assert np.array_equal(replay("price_threshold", actuals, {"kind": "seasonal"})[1]["battery_mw"], whole)


def test_a_schedule_needs_no_inputs_and_keeps_the_clock():
    entry = {"days": ["mon"], "start": "18:00", "end": "19:00", "power_mw": 2}
    strategy = {"kind": "schedule", "timezone": "Australia/Brisbane", "entries": [entry]}
    _, steps = replay(strategy, {}, end="2026-01-05T20:00:00+10:00")
    assert steps["battery_mw"].tolist() == [0, 2, 0]
