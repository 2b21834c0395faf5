"""/docs works offline as it stands, and the wheel holds what an installation needs."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

from firmpoint.service.api.routing import Route

ROOT = Path(__file__).parents[2]


def test_docs_load_only_from_the_service(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(links) == 4
    for link in links:
        assert link.startswith("/docs/") and client.get(link).status_code == 200


def test_every_example_for_a_decision_or_a_plant_works(client):
    paths, statuses = client.get("/openapi.json").json()["paths"], []
    for method, path in (
        ("put", "/v1/plants/{plant_id}"),
        ("post", "/v1/setpoint"),
        ("post", "/v1/capability"),
        ("post", "/v1/offer"),
    ):
        for example in paths[path][method]["requestBody"]["content"]["application/json"]["examples"].values():
            response = client.request(method, path.format(plant_id="north-ridge"), json=example["value"])
            assert response.json().get("feasible", True)
            statuses.append(response.status_code)
    assert statuses == [200] * 10


def test_every_route_has_the_limits_and_its_own_operation_id(client):
    routes = [route for route in client.app.routes if route.path.startswith("/v1/")]
    assert all(isinstance(route, Route) for route in routes)
    assert len({route.unique_id for route in routes}) == len(routes)


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = set(wheel.namelist())
    files = (
        path for path in (ROOT / "firmpoint").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    )
    assert {path.relative_to(ROOT).as_posix() for path in files} <= shipped
    assert "firmpoint/alembic/versions/0001_decisions.py" in shipped
