"""What may be passed in, and what comes of it."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import firmpoint
from firmpoint.controllers.plant import Plant
from tests.builders import BATTERY, START
from tests.python_api.builders import ARBITRAGE, PERFECT, PLANT, timed
from tests.real_data import real_file

EMPTY = {"state": {"soc": 0.1}}
# Buy 5 MWh at 100, and sell the 5 × 0.9 × 0.9 that are left at 130.
PRICES, PLAN, GAIN = timed([100, 130]), [-5, 4.05], 4.05 * 130 - 500


def replay(prices=PRICES, **changes):
    arguments = ARBITRAGE | {"actuals": {"price_per_mwh": prices}, "forecasters": PERFECT, "initial_soc": 0.1}
    return firmpoint.replay(**arguments | changes)


def setpoint(prices=PRICES, **changes):
    return firmpoint.setpoint(**ARBITRAGE | EMPTY | {"forecast": {"price_per_mwh": prices}} | changes)


def test_the_import_loads_no_library_and_lists_every_name():
    code = "import sys; before = {*sys.modules}; import firmpoint; print(*{*sys.modules} - before)"
    loaded = {
        name.partition(".")[0] for name in subprocess.getoutput(f'{sys.executable} -c "{code}"').split()
    }
    assert loaded - sys.stdlib_module_names == {"firmpoint"}
    assert all(name in dir(firmpoint) and getattr(firmpoint, name).__doc__ for name in firmpoint.__all__)
    assert not hasattr(firmpoint, "nothing")
    assert Path(firmpoint.__file__).with_name("py.typed").exists()


@pytest.mark.parametrize("call", [replay, setpoint])
@pytest.mark.parametrize(
    "prices", [[100, 130], (100, 130), np.array([100, 130]), np.float32([100, 130]), pd.Series([100, 130])]
)
def test_any_array_will_do(call, prices):
    answer = call(prices, step_minutes=np.int64(60), start=pd.Timestamp(START), plant=Plant(**PLANT))
    assert answer.steps["battery_mw"].tolist() == approx(PLAN)
    assert answer.steps.index.equals(PRICES.index)


def test_a_data_frame_gives_its_columns_and_a_result_its_fields():
    run = pickle.loads(pickle.dumps(replay(actuals=PRICES.to_frame("price_per_mwh"))))
    assert run.battery_gain == run.result.battery_gain == approx(GAIN)
    assert not hasattr(run, "nothing")


def test_a_decision_takes_its_steps_from_longer_and_finer_series():
    prices = timed([0, 0, 90, 110, 120, np.nan, 999, 999], "2026-01-05T16:00+10:00", 30)
    answer = setpoint(prices, start=START, step_minutes=60, horizon_steps=2, gaps="hold")
    assert answer.steps["price_per_mwh"].tolist() == [100, 120]


def test_a_duration_and_a_time_zone_may_be_objects():
    answer = setpoint(plant=PLANT | {"timezone": PRICES.index.tz}, step_minutes=pd.Timedelta("30min"))
    assert (answer.request.plant.timezone, answer.request.step_minutes) == ("+10:00", 30)


def test_a_series_is_read_as_a_file_is(caplog):
    assert replay(PRICES[::-1]).battery_gain == approx(GAIN)
    assert "actuals.price_per_mwh: The rows were not in order of time" in caplog.text
    uneven = pd.Series(
        [90, 110, 130, 130, 130], PRICES.index[0] + pd.to_timedelta([0, 30, 60, 77, 101], "min")
    )
    as_file = firmpoint.read_series(uneven.rename("price").to_csv().encode(), step_minutes=60)
    assert replay(uneven, step_minutes=60).steps["price_per_mwh"].tolist() == as_file.tolist()
    localised = firmpoint.read_series(PRICES.tz_localize(None), timezone="Australia/Brisbane")
    assert localised.index.tolist() == PRICES.index.tolist()
    assert setpoint(PRICES[:1]).request.step_minutes == 60


def test_files_by_path_pattern_or_content(tmp_path):
    for day, price in ((1, 10), (2, 30)):
        rows = [f"2024-01-0{day} {hour:02}:00,{zone},{price}" for hour in range(24) for zone in "NS"]
        (tmp_path / f"{day}.csv").write_text("\n".join(["time,zone,price", *rows]))
    options = {"where": {"zone": "N"}, "timezone": "Europe/Berlin"}
    for source in (tmp_path / "*.csv", tmp_path.glob("*.csv")):
        prices = firmpoint.read_series(source, "price", **options)
        assert (prices.name, len(prices), prices.mean()) == ("price", 48, 20)
        assert prices.index[0] == pd.Timestamp("2024-01-01T00:00+01:00")
        assert str(prices.index.tz) == "Europe/Berlin"
    with (tmp_path / "2.csv").open("rb") as file:
        assert firmpoint.read_series(file, **options).tolist() == [30] * 24


def test_a_real_aemo_file():
    prices = firmpoint.read_series(real_file("aemo/PRICE_AND_DEMAND_202401_SA1.csv"), column="RRP")
    assert (len(prices), prices.mean()) == (31 * 288, approx(32.745, abs=5e-4))
    assert prices.index[0] == pd.Timestamp("2024-01-01T00:00+10:00")
    assert "end of its interval" in " ".join(prices.attrs["notes"])


def test_a_sweep_varies_numpy_values_and_series():
    base = ARBITRAGE | {"actuals": {"price_per_mwh": PRICES}, "forecasters": PERFECT, "initial_soc": 0.1}
    vary = {"actuals.price_per_mwh": [PRICES, 2 * PRICES], "plant.battery.max_charge_mw": np.array([5, -1])}
    rows = firmpoint.study("sweep", replay=base, vary=vary).rows
    assert rows["battery_gain"].tolist() == approx([GAIN, np.nan, 2 * GAIN, np.nan], nan_ok=True)
    assert "max_charge_mw" in rows["error"][1]


PRICE, NO_STEP = (
    "actuals.price_per_mwh",
    pd.Series(1, PRICES.index[0] + pd.to_timedelta([0, 7, 19, 33], "min")),
)
REFUSALS = [
    (lambda: replay(PRICES.tz_localize(None)), PRICE, "read_series(series, timezone=...)"),
    (lambda: replay(pd.concat([PRICES, PRICES + 1])), PRICE, "read_series(series, duplicates=...)"),
    (lambda: replay(timed([1, np.nan, 3])), PRICE, f"{PRICE}: has gaps in 1 of 3 steps"),
    (lambda: replay(PRICES.to_frame("RRP")), PRICE, "give one of its columns"),
    (lambda: replay(actuals=PRICES), "actuals", "put the Series in a dict"),
    (lambda: replay(NO_STEP), PRICE, "not evenly spaced"),
    (lambda: replay(PRICES[:0]), PRICE, "empty"),
    (lambda: replay(PRICES > 0), PRICE, "not numbers"),
    (lambda: replay(np.array([1, np.nan]), step_minutes=5), f"{PRICE}[1]", "finite"),
    (lambda: replay([1, 2]), "step_minutes", "give step_minutes"),
    (lambda: replay(horizon=3), "horizon", "not a known field"),
    (lambda: replay(start="2026-01-05T17:00"), "start", "UTC offset"),
    (lambda: replay(plant={"battery": BATTERY | {"max_soc": 90}}), "plant.battery.max_soc", "write 0.9"),
    (lambda: replay(plant=None, plant_id="north"), "plant_id", "only a server"),
    (lambda: setpoint(timed([1, np.nan, 3])), "forecast.price_per_mwh", "set gaps"),
    (lambda: setpoint(horizon_steps=3), "horizon_steps", "end after 2 steps"),
    (lambda: setpoint(step_minutes="5"), "step_minutes", "must be a number"),
    (lambda: firmpoint.forecast(PRICES, horizon_steps=1, start=START), "start", "after history begins"),
    (lambda: firmpoint.forecast(PRICES, horizon_steps=1, start="2027-01-01T00:00Z"), "history", "not cover"),
    (lambda: firmpoint.forecast([1], horizon_steps=2, known_values=PRICES), "history", "must be a Series"),
    (lambda: firmpoint.study("size"), "kind", "must be one of"),
    (lambda: firmpoint.study("sweep", workers=0), "workers", "at least 1"),
    (lambda: firmpoint.read_series("absent.csv"), "source", "cannot read absent.csv"),
    (lambda: firmpoint.read_series(3), "source", "must be a path"),
    (lambda: firmpoint.read_series(io.StringIO(""), colum="RRP"), "colum", "not a known field"),
    (lambda: firmpoint.read_series(PRICES.to_frame("a").assign(b=1)), "column", "'a', 'b'"),
]


@pytest.mark.parametrize(("call", "argument", "cause"), REFUSALS)
def test_an_error_names_the_argument(call, argument, cause):
    with pytest.raises(firmpoint.InvalidInput) as caught:
        call()
    assert str(caught.value).startswith(f"{argument}: ") and cause in str(caught.value)
    assert caught.value.loc[0] == argument.partition(".")[0]
