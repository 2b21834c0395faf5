"""An offer is a decision like any other: stored, chained, verified, exported and retried."""

import csv
import io

import pytest
from pytest import approx

from tests.service.harness import PLANT, run_command, setpoint_request

OFFER = {
    "strategy": {"kind": "arbitrage"},
    "forecast": {"price_per_mwh": [50, 20, 110]},
    "time_limit_ms": 600_000,
}


def test_an_offer_is_stored_listed_verified_and_retried(client):
    body, key = setpoint_request(**OFFER, band_prices_per_mwh=[0, 40, 90]), {"Idempotency-Key": "bid-1"}
    first, again = (client.post("/v1/offer", json=body, headers=key).raise_for_status() for _ in range(2))
    answer, path = first.json(), f"/v1/decisions/{first.json()['decision_id']}"
    assert again.content == first.content

    [listed] = client.get("/v1/decisions", params={"kind": "offer"}).json()["items"]
    span_mw = answer["offer"][0]["grid_mw"], answer["offer"][-1]["grid_mw"]
    assert (listed["summary"]["min_mw"], listed["summary"]["max_mw"]) == span_mw == approx((-5, 5))
    stored = client.get(path).json()
    assert (stored["response"], stored["request"]["band_prices_per_mwh"]) == (answer, [0, 40, 90])
    assert client.post(f"{path}/verify").json()["matches"]
    assert client.post("/v1/setpoint", json=setpoint_request(**OFFER), headers=key).status_code in (409, 422)


def test_an_offer_is_in_the_chain_and_in_the_export(client, sqlite_url):
    client.put("/v1/plants/north", json=PLANT).raise_for_status()
    client.post("/v1/offer", json=setpoint_request(plant_id="north", **OFFER)).raise_for_status()
    assert run_command(sqlite_url, "audit", "verify").exit_code == 0
    [row] = csv.DictReader(io.StringIO(run_command(sqlite_url, "audit", "export", "--format", "csv").stdout))
    assert (row["kind"], row["plant_id"], row["min_mw"]) == ("offer", "north", "-5.0")


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        (
            {"band_prices_per_mwh": [0, 90, 40]},
            "band_prices_per_mwh",
            "band prices must rise, but 40 follows 90",
        ),
        ({"strategy": {"kind": "firm"}}, "strategy", "needs the strategy arbitrage"),
        ({"forecast": {"load_mw": [1]}}, "price_per_mwh", "needs forecast.price_per_mwh"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(client, change, field, cause):
    response = client.post("/v1/offer", json=setpoint_request(**OFFER | change))
    assert response.status_code == 422
    assert field in response.text and cause in response.text
