"""What the gateway sends, and what it does when the service is away, busy or wrong."""

import json
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from pytest import approx

from tests.gateway.rig import MIDNIGHT

SELL = {"forecast": "{ price_per_mwh = [303, 302, 301, 300] }"}
CYCLES_A_MINUTE = 5 / 0.9 / 60 / 10


def seconds_of_posts(rig):
    return [(time - MIDNIGHT).total_seconds() for time, request in rig.calls if request.method == "POST"]


def answering_posts(rig, answer):
    """Have `answer(request)` stand in for the service's set points."""
    rig.network = lambda request: answer(request) if request.method == "POST" else rig.forward(request)


def powers_by_step(rig, steps):
    powers = []
    for _ in range(steps):
        rig.run(1)
        powers.append(rig.battery.battery_mw)
        rig.run(4)
    return powers


def test_one_request_a_step_says_where_the_plant_is(rig):
    rig.start()
    rig.run(10)
    assert seconds_of_posts(rig) == [0, 300]
    assert rig.last_request == {
        "plant_id": rig.plant_id,
        "start": "2026-01-05T00:05:00+00:00",
        "step_minutes": 5,
        "state": {"soc": 0.5375, "measured_at": "2026-01-05T00:05:00+00:00", "battery_mw": -5, "grid_mw": -5},
        "strategy": {"kind": "arbitrage", "end_value_per_mwh": 100},
        "forecast": {"price_per_mwh": [20, 21, 22, 300, 301]},
        "horizon_steps": 5,
    }


def test_a_late_call_says_how_late_and_steps_keep_to_the_plants_clock(rig):
    rig.store_plant(timezone="Australia/Darwin")
    rig.clock.sleep(12 * 60)
    assert rig.start(step_minutes=60).run_once()
    assert (rig.last_request["start"], rig.last_request["elapsed_minutes"]) == (
        "2026-01-05T09:00:00+09:30",
        42,
    )
    assert rig.written("WSetRvrtTms")[-1] == 18 * 60 + 60


def test_a_step_that_begins_during_a_poll_is_decided_at_once(rig):
    rig.start()
    rig.run(4.99)
    rig.network = lambda request: rig.clock.sleep(1) or rig.forward(request)
    rig.gateway.poll()
    assert rig.gateway.seconds_to_next_poll() == 0


def test_the_last_plan_is_followed_and_then_it_idles_across_restarts(rig):
    rig.start().poll()
    rig.network, powers = rig.unplugged, []
    for _ in range(7):
        rig.restart()
        powers += powers_by_step(rig, 1)
    assert powers == [-5, -5, -5, 5, 5, 0, 0]
    rig.network = rig.forward
    assert powers_by_step(rig, 1) == [-5]


def test_the_plan_is_followed_for_fallback_steps_only(rig):
    rig.start(fallback_steps=1).poll()
    rig.network = rig.unplugged
    assert powers_by_step(rig, 3) == [-5, -5, 0]


def test_a_plan_that_the_soc_has_left_is_not_followed(rig, caplog):
    rig.start().poll()
    rig.network = rig.unplugged
    rig.wait(12)
    assert not rig.restart().run_once()
    assert rig.battery.battery_mw == 0 and "SOC is over 5 points from the last plan's" in caplog.text


def test_with_no_service_and_no_saved_plant_nothing_is_written(rig, caplog):
    rig.network = rig.unplugged
    assert not rig.start().run_once()
    assert rig.device.writes == [] and len(rig.calls) == 3
    assert "the service at http://127.0.0.1 cannot be reached: Connection refused" in caplog.text


def test_a_lost_answer_is_fetched_again_and_not_decided_twice(rig):
    def lose_the_first(request):
        answer = rig.forward(request)
        if len(rig.posts) == 1:
            raise httpx.ReadTimeout("timed out")
        return answer

    answering_posts(rig, lose_the_first)
    assert rig.start().run_once()
    first, second = rig.posts
    assert (first.headers["Idempotency-Key"], first.content) == (
        second.headers["Idempotency-Key"],
        second.content,
    )
    assert len(rig.decisions()) == 1


def test_retries_back_off_and_a_stale_request_is_made_anew(rig):
    answering_posts(rig, lambda _: httpx.Response(502, text="<html>"))
    rig.start()
    rig.run(2)
    assert seconds_of_posts(rig) == [0, 1, 3, 7, 15, 31, 61, 91]
    keys = [request.headers["Idempotency-Key"] for request in rig.posts]
    assert len(set(keys[:6])) == len(set(keys[6:])) == 1 and keys[5] != keys[6]


@pytest.mark.parametrize(("status", "retry_after"), [(503, "400"), (429, "Mon, 05 Jan 2026 00:06:40 GMT")])
def test_retry_after_is_honoured_even_into_the_next_step(rig, status, retry_after):
    answering_posts(rig, lambda _: httpx.Response(status, headers={"Retry-After": retry_after}))
    rig.start().poll()
    rig.network = rig.forward
    rig.run(8)
    assert seconds_of_posts(rig) == [0, 400]
    assert not [time for time, _ in rig.calls if 0 < (time - MIDNIGHT).total_seconds() < 400]
    assert rig.battery.battery_mw == -5


def test_a_refusal_is_told_and_not_retried_within_the_step(rig, caplog):
    rig.start(strategy='{ kind = "arbitrage", end_soc = 65 }')
    rig.run(10)
    assert seconds_of_posts(rig) == [0, 300] and rig.battery.battery_mw == 0
    assert "answered 422 to POST /v1/setpoint: strategy.end_soc: must be a fraction" in caplog.text


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"battery_mw": 50}, "asks for 50 MW, past the plant's 5 MW"),
        ({"battery_mw": float("nan")}, "setpoint.battery_mw: Input should be a finite number"),
        ({"battery_mw": None}, "is not Firmpoint's: setpoint.battery_mw"),
        ({"valid_until": "2026-01-04T00:05:00Z"}, "is for another step"),
    ],
)
def test_an_answer_that_does_not_fit_is_not_written(rig, caplog, change, why):
    def alter(request):
        answer = rig.forward(request).json()
        answer["setpoint"] |= change
        return httpx.Response(200, text=json.dumps(answer))

    answering_posts(rig, alter)
    assert not rig.start().run_once()
    assert rig.written("WSet") == [] and why in caplog.text


def test_a_hold_takes_effect_at_the_next_poll(rig):
    rig.start()
    rig.run(1)
    rig.service.put(f"{rig.plant_url}/hold", json={"battery_mw": 1}).raise_for_status()
    rig.run(1)
    assert rig.battery.battery_mw == 1
    rig.service.delete(f"{rig.plant_url}/hold").raise_for_status()
    rig.run(1)
    assert rig.battery.battery_mw == -5 and seconds_of_posts(rig) == [0, 60, 120]


def test_a_hold_ends_the_old_plan_even_if_no_decision_can_be_had(rig):
    rig.start().poll()
    answering_posts(rig, lambda _: httpx.Response(422, json={"detail": "no"}))
    rig.run(6)
    rig.service.put(f"{rig.plant_url}/hold", json={}).raise_for_status()
    rig.run(1)
    assert rig.written("WSet") == [-5, 0]


def test_the_days_cycles_are_carried_through_restarts_and_outages(rig):
    rig.store_plant({"max_cycles_per_day": 2})
    rig.start(**SELL)
    rig.run(7)
    assert rig.last_request["state"]["cycles_today"] == approx(5 * CYCLES_A_MINUTE)
    rig.restart().poll()
    assert rig.last_request["state"]["cycles_today"] == approx(7 * CYCLES_A_MINUTE)
    rig.network = rig.unplugged
    rig.run(10)
    rig.network = rig.forward
    rig.restart().poll()
    assert rig.last_request["state"]["cycles_today"] == approx(17 * CYCLES_A_MINUTE)


def test_a_cycle_limit_holds_on_the_device(rig):
    rig.store_plant({"max_cycles_per_day": 0.1})
    rig.start(**SELL)
    rig.run(20)
    assert rig.battery.soc == approx(0.5 - 0.1, abs=1e-4)


# Brisbane is 10 hours ahead of UTC. The gateway last ran at noon on 30 January there.
@pytest.mark.parametrize(
    ("back_at", "kept"),
    [
        (datetime(2026, 1, 30, 13, 55, tzinfo=UTC), {"cycles_today", "peak_import_mw"}),
        (datetime(2026, 1, 30, 14, 0, tzinfo=UTC), {"peak_import_mw"}),
        (datetime(2026, 1, 31, 14, 0, tzinfo=UTC), set()),
        (datetime(2027, 1, 30, 2, 0, tzinfo=UTC), set()),
    ],
)
def test_totals_start_again_with_the_plants_day_and_month(rig, back_at, kept):
    tariff = {"demand": [{"name": "anytime", "price_per_mw": 1}]}
    rig.store_plant({"max_cycles_per_day": 2}, timezone="Australia/Brisbane", tariff=tariff)
    rig.clock.time = datetime(2026, 1, 30, 2, tzinfo=UTC)
    assert rig.start(forecast="{ price_per_mwh = [300], load_mw = [8] }").run_once()
    rig.wait((back_at - rig.clock.now()) / timedelta(minutes=1))
    assert rig.restart().run_once()
    totals = {"cycles_today": approx(5 * CYCLES_A_MINUTE), "peak_import_mw": {"anytime": approx(8 - 5)}}
    state = rig.last_request["state"]
    assert {name: state[name] for name in totals if name in state} == {name: totals[name] for name in kept}


def test_the_peak_of_a_demand_charge_that_has_gone_is_dropped(rig):
    rig.store_plant(tariff={"demand": [{"name": "anytime", "price_per_mw": 1}]})
    rig.start()
    rig.run(5)
    rig.store_plant()
    assert rig.gateway.poll()


def test_limits_by_step_pass_through(rig):
    assert rig.start(forecast="{ price_per_mwh = [20, 300], available_charge_mw = [2, 5] }").run_once()
    assert rig.battery.battery_mw == -2


def test_it_says_what_it_leaves_to_a_fast_loop(rig, caplog):
    rig.store_plant(generator={"curtailable": True}, grid={"export_limit_mw": 3})
    rig.start(strategy='{ kind = "firm" }', forecast="{ target_mw = [3], generation_mw = [10] }")
    rig.run(10)
    assert caplog.text.count("The plan curtails 2 MW, which is not carried out") == 2
    assert caplog.text.count("with no meter to follow battery_mw is held") == 1
