"""A day through device, gateway and a real server, with every fault. Only the clock is simulated."""

import logging
import math

import httpx
from pytest import approx

from firmpoint.gateway.simulator.faults import Fault
from tests.gateway.rig import Rig
from tests.service.harness import Server, run_command

# Four price cycles, so that the battery meets both edges of its band while things are going wrong.
PRICES = [round(100 - 90 * math.cos(2 * math.pi * step / 24), 2) for step in range(24)]


def test_the_battery_keeps_its_limits_and_every_decision_verifies(tmp_path, caplog):
    caplog.set_level(logging.INFO, "firmpoint.gateway")
    database_url = f"sqlite:///{tmp_path / 'firmpoint.db'}"
    with Server(database_url) as server, Rig(server.client, tmp_path) as rig:

        def over_the_network(request):
            url = server.url + request.url.raw_path.decode()
            headers = {name: value for name, value in request.headers.items() if name != "host"}
            answer = server.client.request(request.method, url, content=request.content, headers=headers)
            return httpx.Response(answer.status_code, headers=answer.headers, content=answer.content)

        def run_with(fault, minutes):
            rig.faults.add(fault)
            rig.run(minutes)
            rig.faults.remove(fault)

        rig.network = over_the_network
        rig.faults.add(Fault.CHANGING_SCALE_FACTORS)
        forecast = f"{{ price_per_mwh = {{ repeat = {PRICES} }} }}"
        rig.start(
            "write = true\nreversion_seconds = 600", step_minutes=15, poll_seconds=300, forecast=forecast
        )
        rig.run(20)
        run_with(Fault.FROZEN_SOC, 40)
        rig.run(85)
        rig.simulator.drop_connections()
        rig.run(20)
        run_with(Fault.IGNORED_WRITES, 30)
        rig.run(105)  # To 05:00, when charging is about to begin.

        server.kill()
        rig.run(50)
        rig.restart()
        rig.run(100)
        assert rig.battery.battery_mw == 0
        server.start()
        rig.run(70)

        run_with(Fault.SOC_NOT_IMPLEMENTED, 20)
        rig.run(202)
        rig.wait(38)  # The gateway is dead, with the battery nearly full and charging.
        rig.restart()
        rig.run(110)
        run_with(Fault.SOC_OUT_OF_RANGE, 20)
        rig.run(380)
        run_with(Fault.FROZEN_SOC, 45)
        rig.run(105)

        assert rig.clock.now().isoformat() == "2026-01-06T00:00:00+00:00"
        assert 0.1 <= rig.battery.lowest_soc <= 0.105 and 0.895 <= rig.battery.highest_soc <= 0.9
        assert max(map(abs, rig.written("WSet"))) == approx(5)
        told = ["is frozen", "reads back", "cannot be reached", "Following the last plan", "no plan left"]
        for words in [*told, "is not implemented", "outside 0 to 100 %"]:
            assert any(words in each.message for each in caplog.records if each.levelname != "INFO"), words
        decisions = rig.decisions()
        assert len({each["summary"]["start"] for each in decisions}) == len(decisions) >= 75
        for each in decisions:
            verification = server.client.post(f"/v1/decisions/{each['decision_id']}/verify").json()
            assert verification["matches"], verification
    assert run_command(database_url, "audit", "verify").exit_code == 0
