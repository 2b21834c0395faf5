import json
import math
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import takewhile

import pytest
from pytest import approx

from firmpoint.gateway.client import Series
from firmpoint.gateway.feeds import resample
from tests.gateway.rig import MIDNIGHT

PRICES = "time,price,other\n2026-01-05 10:00,20,1\n2026-01-05 10:10,300,2\n2026-01-05 10:20,50,3\n"
OPTIONS = 'column = "price", timezone = "+10:00"'


@pytest.fixture
def web():
    """A web server on loopback. It answers with its `status` and `body`, and keeps the headers `seen`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.seen.append(self.headers)
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.body, server.seen = 200, PRICES, []
        server.url = f"http://127.0.0.1:{server.server_port}/prices?token=secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def prices(rig):
    return rig.last_request["forecast"]["price_per_mwh"]


@pytest.mark.parametrize(
    ("field", "after_minutes", "step_minutes", "expected"),
    [
        ("load_mw", 0, 5, [1, 1, 4, 4, 7, 7]),
        ("load_mw", 0, 15, [(10 * 1 + 5 * 4) / 15, (5 * 4 + 10 * 7) / 15]),
        ("load_mw", 5, 20, [(5 * 1 + 10 * 4 + 5 * 7) / 20]),
        ("available_charge_mw", 0, 15, [1, 4]),
        ("min_soc", 0, 15, [4, 7]),
        ("load_mw", -5, 5, []),
        ("load_mw", -500, 5, []),
        ("load_mw", 30, 5, []),
        ("load_mw", 40, 5, [9, 9]),
    ],
)
def test_a_series_is_laid_on_the_steps_up_to_its_first_gap(field, after_minutes, step_minutes, expected):
    series = Series(start=MIDNIGHT, step_minutes=10, values=[1, 4, 7, None, 9])
    start, step = MIDNIGHT + timedelta(minutes=after_minutes), timedelta(minutes=step_minutes)
    assert list(takewhile(math.isfinite, resample(series, start, step, 100, field))) == approx(expected)


def test_a_file_is_read_again_when_it_changes_and_leaves_no_series(rig, caplog):
    file = rig.path.with_name("prices.csv")
    file.write_text(PRICES)
    stored_before = rig.service.get("/v1/series").json()["items"]
    source = f'{{ file = "prices.csv", {OPTIONS} }}'
    rig.start(forecast=f"{{ price_per_mwh = {source}, load_mw = {{ repeat = [1, 2] }} }}")
    rig.run(10)
    assert rig.last_request["forecast"] == {
        "price_per_mwh": [20, 300, 300, 50, 50],
        "load_mw": [2, 1, 2, 1, 2],
    }
    file.write_text(PRICES.replace("300", "400"))
    rig.run(5)
    assert prices(rig) == [400, 400, 50, 50]
    assert sum(request.url.path == "/v1/series" for _, request in rig.calls) == 2
    assert rig.service.get("/v1/series").json()["items"] == stored_before

    file.unlink()
    rig.run(20)
    assert prices(rig) == [50] and "Using the last good copy of forecast.price_per_mwh" in caplog.text
    assert "forecast.price_per_mwh has no value for the step at 2026-01-05T00:30:00+00:00" in caplog.text
    assert rig.battery.battery_mw == 0


def test_a_file_that_the_service_cannot_read_is_explained(rig, caplog):
    rig.path.with_name("prices.csv").write_text(PRICES)
    assert not rig.start(forecast='{ price_per_mwh = { file = "prices.csv", column = "price" } }').run_once()
    assert "forecast.price_per_mwh: the service answered 422 to POST /v1/series: timezone" in caplog.text


def test_a_stored_series_is_scaled_and_cut_to_the_horizon(rig):
    query = {"column": "price", "timezone": "+10:00"}
    series_id = rig.service.post("/v1/series", params=query, content=PRICES).json()["series_id"]
    rig.start(
        forecast=f'{{ price_per_mwh = {{ series_id = "{series_id}", scale = 2 }} }}', horizon_steps=3
    ).poll()
    assert prices(rig) == [40, 40, 600]


def test_a_url_is_fetched_as_often_as_asked_and_may_fail(rig, web, caplog, monkeypatch):
    monkeypatch.setenv("PRICES_KEY", "open sesame")
    headers = 'headers_from_environment = { X-Key = "PRICES_KEY" }'
    rig.start(
        forecast=f'{{ price_per_mwh = {{ url = "{web.url}", refresh_minutes = 10, {headers}, {OPTIONS} }} }}'
    )
    rig.run(10)
    assert [seen["X-Key"] for seen in web.seen] == ["open sesame"]
    web.status = 500
    rig.run(5)
    assert prices(rig) == [300, 300, 50, 50] and "127.0.0.1 answered 500" in caplog.text
    assert "secret" not in caplog.text


def test_json_is_read_by_the_gateway_itself(rig, web, caplog):
    web.body = '{"prices": [1]}'
    assert not rig.start(forecast=f'{{ price_per_mwh = {{ url = "{web.url}" }} }}').run_once()
    assert "JSON needs start, step_minutes and values" in caplog.text
    web.body = json.dumps({"start": MIDNIGHT.isoformat(), "step_minutes": 5, "values": [20, 300, None, 7]})
    rig.run(1)
    assert prices(rig) == [20, 300]


def test_reserve_prices_go_by_name(rig):
    strategy = (
        '{ kind = "arbitrage", reserves = [{ name = "file", direction = "raise", sustain_minutes = 5 }] }'
    )
    forecast = "{ price_per_mwh = [20, 21], reserve_price_per_mw_hour = { file = { repeat = [7] } } }"
    assert rig.start(strategy=strategy, forecast=forecast).run_once()
    assert rig.last_request["forecast"]["reserve_price_per_mw_hour"] == {"file": [7, 7]}
