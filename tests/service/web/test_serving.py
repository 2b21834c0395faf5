from typing import get_args

import pytest

from firmpoint.controllers.strategies import Strategy
from tests.service.harness import Server


def test_the_page_may_load_nothing_from_outside(client):
    policy = client.get("/").headers["content-security-policy"]

    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe-inline" not in policy
    assert "unsafe-eval" not in policy


def test_a_file_is_sent_once(client):
    first = client.get("/static/app.js")

    assert first.headers["content-type"].startswith("text/javascript")
    assert client.get("/static/app.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert client.get("/static/app.js", headers={"Accept-Encoding": "identity"}).content == first.content


@pytest.mark.parametrize("path", ["missing.js", "%2e%2e/console.py", "pages", ""])
def test_only_the_consoles_files_are_served(client, path):
    assert client.get(f"/static/{path}").status_code == 404


def test_the_forms_know_what_every_strategy_needs(client):
    models = client.get("/static/forms.json").json()["$defs"]

    assert models["Arbitrage"]["needs"] == ["price_per_mwh"]
    assert all("needs" in models[strategy.__name__] for strategy in get_args(get_args(Strategy)[0]))


def test_the_demo_is_lived_in_and_leaves_nothing_behind(tmp_path):
    scratch, real_database = tmp_path / "scratch", tmp_path / "real.db"
    scratch.mkdir()
    server = Server(f"sqlite:///{real_database}", "--workers", "0")
    server.command[server.command.index("serve")] = "demo"
    server.environment["TMPDIR"] = str(scratch)
    with server:
        plants, series, replays, studies, decisions = (
            server.client.get(f"/v1/{name}").json()["items"]
            for name in ("plants", "series", "replays", "studies", "decisions")
        )
        verified = server.client.post(f"/v1/decisions/{decisions[0]['decision_id']}/verify").json()
        assert list(scratch.iterdir())
        assert server.stop() == 0

    assert all(
        "synthetic" in name
        for name in [each["plant_id"] for each in plants] + [each["name"] for each in series]
    )
    assert (len(plants), len(series), len(replays), len(studies)) == (3, 3, 5, 5)
    assert {each["plant_id"] for each in decisions} == {each["plant_id"] for each in plants}
    assert verified["matches"]
    assert not real_database.exists()
    assert not list(scratch.iterdir())
