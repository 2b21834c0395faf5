"""The simulator and the table of SunSpec points, against pysunspec2 as an independent client."""

import pytest
from pytest import approx
from sunspec2.device import get_model_def
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException

from firmpoint.gateway.simulator.battery import SimulatedBattery
from firmpoint.gateway.simulator.models import SunSpecBattery
from firmpoint.gateway.simulator.server import Simulator
from firmpoint.gateway.sunspec import LAYOUTS
from tests.gateway.rig import SimulatedClock


@pytest.fixture
def simulator():
    with Simulator(SunSpecBattery(SimulatedBattery(clock=SimulatedClock()))) as simulator:
        yield simulator


@pytest.fixture
def client(simulator):
    client = SunSpecModbusClientDeviceTCP(slave_id=1, ipaddr="127.0.0.1", ipport=simulator.port, timeout=30)
    client.scan()
    yield client
    client.close()


def implemented(model):
    model.read()
    return {name: point.cvalue for name, point in model.points.items() if point.value not in (None, "")}


def write(model, **values):
    for name, value in values.items():
        model.points[name].cvalue = value
    model.write()


@pytest.mark.parametrize("model", LAYOUTS)
def test_the_points_are_where_the_published_models_have_them(model):
    points, offsets, offset = {}, {}, 0
    for point in get_model_def(model)["group"]["points"]:
        points[point["name"]], offsets[point["name"]] = point, offset
        offset += point["size"]
    for name, layout in LAYOUTS[model].items():
        point = points[name]
        scale = {"W": 1e-6, "WH": 1e-6, "Pct": 0.01}.get(point.get("units"), 1)
        assert layout == (
            offsets[name],
            point["type"].replace("enum", "uint"),
            offsets.get(point.get("sf")),
            scale,
        )


def test_a_scan_finds_a_battery_and_no_stray_values(client):
    assert [model.model_id for model in client.model_list] == [1, 701, 702, 704, 713]
    found = {model.model_id: implemented(model) for model in client.model_list}
    assert found[1]["Mn"] == "Firmpoint" and found[1]["Md"] == "Simulated battery"
    assert found[701] == {"ID": 701, "L": 153, "ACType": 2, "St": 1, "ConnSt": 1, "W": 0, "W_SF": 3}
    ratings = dict.fromkeys(["WMaxRtg", "WChaRteMaxRtg", "WDisChaRteMaxRtg"], 5e6)
    assert found[702] == {"ID": 702, "L": 50, "W_SF": 3, **ratings}
    assert set(found[704]) == {"ID", "L", "WSet_SF", "WSetRvrtRem", *LAYOUTS[704]}
    assert [found[713][name] for name in ("WHRtg", "WHAvail", "SoC", "SoH")] == [10e6, 5e6, 50, 100]


def test_it_follows_a_set_point_until_its_timer_runs_out(client, simulator):
    meter, controls, storage = (client.models[model][0] for model in (701, 704, 713))
    clock = simulator.device.battery.clock
    write(controls, WSetMod=1, WSet=-4e6, WSetRvrt=0, WSetEnaRvrt=0, WSetRvrtTms=900)
    assert implemented(meter)["W"] == 0
    write(controls, WSetEna=1)
    clock.sleep(600)
    assert (implemented(meter)["W"], implemented(controls)["WSetRvrtRem"]) == (-4e6, 300)
    clock.sleep(3600)
    assert (implemented(meter)["W"], implemented(controls)["WSetEna"]) == (0, 0)
    assert implemented(storage)["SoC"] == approx(50 + 100 * 4 * 0.25 * 0.9 / 10)

    write(controls, WSetEna=1, WSet=4.5e6, WSetRvrtTms=0)
    clock.sleep(1800)
    assert implemented(storage)["SoC"] == approx(59 - 100 * 4.5 * 0.5 / 0.9 / 10)
    clock.sleep(86_400)
    assert (implemented(storage)["SoC"], implemented(meter)["W"]) == (0, 0)


@pytest.mark.parametrize(
    ("model", "values", "code"), [(713, {"SoC": 10}, 2), (704, {"WSet": 6e6}, 3), (704, {"WSetEna": 2}, 3)]
)
def test_it_refuses_what_a_device_would(client, model, values, code):
    with pytest.raises(ModbusClientException, match=f"exception:? {code}"):
        write(client.models[model][0], **values)


def test_it_listens_on_loopback_only(simulator):
    assert [each.getsockname()[0] for each in simulator._server.transport.sockets] == ["127.0.0.1"]
