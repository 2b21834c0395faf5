"""Real calls through the generated client. It stores a plant, a series and a replay: use a spare server."""

import io
import os
import sys
import uuid
from typing import TypeVar

import httpx
from firmpoint_client import AuthenticatedClient, models
from firmpoint_client.api.control import decide_capability, decide_offer, decide_setpoint
from firmpoint_client.api.plants import get_plant_status, lift_hold, put_hold, put_plant
from firmpoint_client.api.replays import create_replay, get_replay
from firmpoint_client.api.series import create_series
from firmpoint_client.types import File

Answer = TypeVar("Answer")

PLANT_ID = "client-example"
PRICES = b"time,price\n2026-01-05T00:00Z,20\n2026-01-05T01:00Z,100\n"

client = AuthenticatedClient(
    base_url=os.environ.get("FIRMPOINT_URL", "http://127.0.0.1:8000"),
    token=os.environ["FIRMPOINT_KEY"],
    timeout=httpx.Timeout(600),
    raise_on_unexpected_status=True,
)


def accepted(answer: Answer | models.ProblemDocument | None) -> Answer:
    if answer is None or isinstance(answer, models.ProblemDocument):
        sys.exit(answer.detail if answer else "There was no answer.")
    return answer


battery = models.Battery(
    capacity_mwh=10,
    max_charge_mw=5,
    max_discharge_mw=5,
    min_soc=0.1,
    max_soc=0.9,
    charge_efficiency=0.9,
    discharge_efficiency=0.9,
)
tariff = models.Tariff(
    demand=[models.DemandCharge(name="evening", price_per_mw=7000, start="17:00", end="21:00")]
)
plant = models.Plant(battery=battery, tariff=tariff)
stored = accepted(put_plant.sync(PLANT_ID, client=client, body=plant))
print(f"plant: {stored.plant_id}, {stored.plant.battery.capacity_mwh:g} MWh")

request = models.SetpointRequest(
    plant_id=PLANT_ID,
    state=models.State(soc=0.1, peak_import_mw=models.StatePeakImportMw.from_dict({"evening": 5})),
    step_minutes=60,
    forecast=models.Forecast(price_per_mwh=[20, 100], available_charge_mw=[5, 0]),
    strategy=models.Arbitrage(),
)
decision = accepted(decide_setpoint.sync(client=client, body=request, idempotency_key=str(uuid.uuid4())))
print(f"set point: {decision.setpoint.battery_mw:.2f} MW")

bid = models.OfferRequest.from_dict(request.to_dict() | {"max_segments": 2})
offer = accepted(decide_offer.sync(client=client, body=bid)).offer
print(f"offer: {offer[0].grid_mw:.2f} MW below {offer[1].from_price_per_mwh:.2f}")

interval = models.CapabilityRequest(
    plant_id=PLANT_ID,
    state=models.State(soc=0.5),
    step_minutes=5,
    forecast=models.CapabilityForecast(generation_lower_mw=[18], generation_upper_mw=[22]),
)
window = accepted(decide_capability.sync(client=client, body=interval))
print(f"capability: {window.min_mw:.2f} to {window.max_mw:.2f} MW")

accepted(put_hold.sync(PLANT_ID, client=client, body=models.Hold(battery_mw=0, note="Inspection")))
print(f"status: {accepted(get_plant_status.sync(PLANT_ID, client=client)).status}")
lift_hold.sync_detailed(PLANT_ID, client=client)

series = accepted(create_series.sync(client=client, body=File(io.BytesIO(PRICES)), stamps="start"))
print(f"series: {series.count} values, mean {series.mean:g}")

backtest = models.ReplayRequest(
    plant_id=PLANT_ID,
    strategy=models.Arbitrage(),
    initial_soc=0.1,
    actuals=models.Actuals(price_per_mwh=models.SeriesRef(series_id=series.series_id)),
    forecasters=models.Forecasters(price_per_mwh=models.PerfectForecaster()),
)
replay = accepted(create_replay.sync(client=client, body=backtest))
while replay.status in ("queued", "running"):
    replay = accepted(get_replay.sync(replay.id, client=client, wait=30))
if replay.result is None:
    sys.exit(replay.error)
print(f"replay: revenue {replay.result.revenue:.2f}")

request.state.soc = 65
refusal = decide_setpoint.sync(client=client, body=request)
if isinstance(refusal, models.ProblemDocument) and refusal.errors:
    print(f"refusal: {refusal.status} at {'.'.join(map(str, refusal.errors[0].loc))}")
