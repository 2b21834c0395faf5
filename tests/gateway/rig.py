"""A simulated battery on a real socket, a gateway and the real service, all on one simulated clock."""

import json
import uuid
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import httpx

from firmpoint.gateway.clock import Clock
from firmpoint.gateway.config import load_config
from firmpoint.gateway.loop import open_gateway
from firmpoint.gateway.simulator.battery import SimulatedBattery
from firmpoint.gateway.simulator.models import SunSpecBattery
from firmpoint.gateway.simulator.server import Simulator
from tests.builders import BATTERY

MIDNIGHT = datetime(2026, 1, 5, tzinfo=UTC)
# Charge at 5 MW for a quarter of an hour, then sell.
SETTINGS = {
    "step_minutes": "5",
    "strategy": '{ kind = "arbitrage", end_value_per_mwh = 100 }',
    "forecast": "{ price_per_mwh = [20, 21, 22, 300, 301] }",
    "poll_seconds": "30",
}


class SimulatedClock(Clock):
    def __init__(self, time=MIDNIGHT):
        self.time = time

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += timedelta(seconds=seconds)


class Rig(ExitStack):
    def __init__(self, service, folder):
        super().__init__()
        self.service, self.path, self.clock = service, folder / "gateway.toml", SimulatedClock()
        self.battery = SimulatedBattery(clock=self.clock)
        self.device = SunSpecBattery(self.battery)
        self.device.writes = []
        self.faults = self.device.faults
        self.simulator = self.enter_context(Simulator(self.device))
        self.plant_id = f"north {uuid.uuid4().hex[:8]}?"
        self.store_plant()
        self.calls = []
        """The time and the request of each call that the gateway made."""
        self.network = self.forward
        self._running = self.enter_context(ExitStack())

    def store_plant(self, battery=None, **fields):
        plant = {"battery": BATTERY | (battery or {}), **fields}
        self.service.put(self.plant_url, json=plant).raise_for_status()

    @property
    def plant_url(self):
        return f"/v1/plants/{self.plant_id.replace('?', '%3F')}"

    def write_file(self, device="write = true", **settings):
        lines = {"service": '"http://127.0.0.1"', "plant_id": f'"{self.plant_id}"'} | SETTINGS | settings
        text = "".join(f"{name} = {value}\n" for name, value in lines.items())
        self.path.write_text(f'{text}[device]\nhost = "127.0.0.1"\nport = {self.simulator.port}\n{device}\n')

    def start(self, device="write = true", **settings):
        self.write_file(device, **settings)
        return self.restart()

    def restart(self):
        """A new gateway on the same file. The old one gets no chance to tidy up."""
        self._running.close()
        http = httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(self._send))
        opened = open_gateway(load_config(self.path), self.path, http, self.clock)
        self.gateway = self._running.enter_context(opened)
        return self.gateway

    def run(self, minutes):
        """Poll as `Gateway.run` does. The poll that is due at the end is left for the next call."""
        until = self.clock.now() + timedelta(minutes=minutes)
        while self.clock.now() < until:
            self.gateway.poll()
            self.clock.sleep(
                min(self.gateway.seconds_to_next_poll(), (until - self.clock.now()).total_seconds())
            )
        self.battery.advance()

    def wait(self, minutes):
        """Let time pass with no gateway running."""
        self.clock.sleep(60 * minutes)
        self.battery.advance()

    def _send(self, request):
        self.calls.append((self.clock.now(), request))
        return self.network(request)

    def forward(self, request):
        answer = self.service.request(
            request.method, str(request.url), content=request.content, headers=dict(request.headers)
        )
        return httpx.Response(answer.status_code, headers=dict(answer.headers), content=answer.content)

    def unplugged(self, request):
        raise httpx.ConnectError("Connection refused")

    @property
    def posts(self):
        return [request for _, request in self.calls if request.url.path == "/v1/setpoint"]

    @property
    def last_request(self):
        return json.loads(self.posts[-1].content)

    def decisions(self):
        """The plant's stored set points, oldest first."""
        query = {"plant_id": self.plant_id, "kind": "setpoint", "limit": 1000}
        return self.service.get("/v1/decisions", params=query).json()["items"][::-1]

    def written(self, name):
        return [value for point, value in self.device.writes if point == name]
