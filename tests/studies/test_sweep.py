import json
import math

import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.service.analysis.studies import SweepRequest
from firmpoint.service.jobs import work
from tests.builders import BATTERY
from tests.studies.helpers import run

POWER = "plant.battery.max_discharge_mw"
CURVE = [{"soc": 0, "value": 0.9}, {"soc": 1, "value": 0.9}]
REPLAY = {
    "plant": {"battery": BATTERY | {"charge_efficiency": CURVE}},
    "strategy": {"kind": "firm"},
    "step_minutes": 60,
    "actuals": {"price_per_mwh": [100]},
    "target": {"kind": "constant", "mw": 2},
    "perfect_foresight": False,
}
COSTS = {"cost_per_mw": 1e6, "years": 2, "discount_rate": 0}


def request(**fields):
    return {"kind": "sweep", "replay": REPLAY} | fields


def test_rows_are_every_combination_in_order():
    variants = [{POWER: 1}, {POWER: 3, "plant.grid.export_limit_mw": 2.5}]
    result = run(request(variants=variants, vary={"initial_soc": [0.5, 0.1], "target.mw": [2, 4]}))
    assert [row.result.discharged_mwh for row in result.rows] == approx([1, 1, 0, 0, 2, 2.5, 0, 0])
    assert result.rows[1].values == {POWER: 1, "initial_soc": 0.5, "target.mw": 4}
    assert [axis.path for axis in result.axes] == ["initial_soc", "target.mw"]
    assert result.best is None
    assert "give costs, maximize or minimize" in result.notes[0]


def test_a_row_is_the_replay_itself():
    [row] = run(request(vary={"target.mw": [3]})).rows
    assert row.result == run(REPLAY | {"target": {"kind": "constant", "mw": 3}})


def test_with_costs_the_best_has_the_highest_net_present_value():
    result = run(request(vary={POWER: [1, 2, 3], "plant.battery.max_charge_mw": [0]}, costs=COSTS))
    yearly = 100 * 8760
    assert [row.net_present_value for row in result.rows] == approx(
        [2 * yearly - 1e6, 4 * yearly - 2e6, 4 * yearly - 3e6]
    )
    assert (result.best, result.measure) == (result.rows[1], "net_present_value")
    assert result.best.payback_years == approx(1e6 / yearly)


def test_a_sweep_in_which_nothing_pays_says_so():
    result = run(request(vary={POWER: [0, 1]}, costs=COSTS))
    assert result.rows[0].payback_years is None
    assert result.notes[0] == "No variant pays back within 2 years."


@pytest.mark.parametrize(
    ("ranking", "best_mw"),
    [
        ({"maximize": "revenue"}, 2),
        ({"minimize": "revenue"}, 0.5),
        ({"minimize": "tracking_error_mw.mean"}, 2),
    ],
)
def test_the_best_is_by_the_named_measure_and_the_first_of_equals(ranking, best_mw):
    assert run(request(vary={POWER: [1, 2, 3, 0.5]}, **ranking)).best.values == {POWER: best_mw}


def test_a_failing_variant_spoils_no_other(monkeypatch):
    def run_replay(replay, *arguments):
        return 1 / 0 if replay.initial_soc == 0 else real(replay, *arguments)

    real = work.run_replay
    monkeypatch.setattr(work, "run_replay", run_replay)
    variants = [
        {POWER: -1},
        {"step_minutes": None},
        {"initial_soc": 0},
        {"target": 3, "target.mw": 1},
        {POWER: 1},
    ]
    result = run(request(variants=variants, maximize="revenue"))
    assert [row.error and row.error.partition(":")[0] for row in result.rows] == [
        POWER,
        "step_minutes",
        "Firmpoint met a fault of its own (ZeroDivisionError).",
        "this variant has no target.mw",
        None,
    ]
    assert (result.failed, result.best) == (4, result.rows[4])


def test_a_variant_may_change_the_kind_of_strategy():
    threshold = {"strategy.kind": "price_threshold", "strategy.discharge_above_per_mwh": 50}
    known = {"forecasters.price_per_mwh": {"kind": "perfect"}, "strategy.charge_below_per_mwh": 0}
    rows = run(request(variants=[{}, threshold | known])).rows
    assert [row.result.discharged_mwh for row in rows] == approx([2, (5 - 1) * 0.9])


def test_a_path_reaches_into_a_list_and_leaves_the_shared_replay_alone():
    rows = run(request(variants=[{"actuals.price_per_mwh.0": 7}, {}])).rows
    assert [row.result.revenue for row in rows] == approx([14, 200])


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("plant.battery.capacity", "did you mean capacity_mwh"),
        ("replay.initial_soc", "a replay has no 'replay'"),
        ("strategy.steepness", "strategy has no 'steepness'"),
        ("initial_soc.low", "initial_soc has no 'low'"),
        ("actuals.price_per_mwh.scale", "has no 'scale'"),
        ("plant.battery.charge_efficiency.2.value", "has no '2'"),
        ("plant.battery.discharge_efficiency.0.value", "has no '0'"),
        ("forecasters.price_per_mwh.known_steps", "the replay has no forecasters.price_per_mwh"),
        ("actuals.load_mw.scale", "the replay has no actuals.load_mw"),
        ("plant..battery", "plant has no ''"),
        ("plant.__class__", "plant has no '__class__'"),
        ("plant_id", "vary plant"),
    ],
)
def test_a_path_that_leads_nowhere_is_refused(path, words):
    for fields in ({"vary": {path: [1]}}, {"variants": [{}, {path: 1}]}):
        with pytest.raises(ValidationError, match=words):
            SweepRequest.model_validate(request(**fields))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "give vary, variants or both"),
        ({"vary": {POWER: []}}, "at least 1 item"),
        ({"vary": {POWER: [math.nan]}}, "no NaN"),
        ({"variants": [{POWER: 10**400}]}, "no NaN or infinity"),
        ({"vary": {POWER: json.loads("[" * 21 + "]" * 21)}}, "at most 20 deep"),
        ({"vary": {POWER: [1] * 101}, "variants": [{}] * 100}, "10,100 variants"),
        ({"vary": {POWER: [1] * 10_000, "actuals.load_mw": [[1.5] * 2_000]}}, "too long to repeat"),
        ({"vary": {POWER: [1]}, "variants": [{POWER: 2}]}, "in vary as well"),
        ({"vary": {POWER: [1]}, "maximize": "profit"}, "must be one of"),
        ({"vary": {POWER: [1]}, "maximize": "revenue", "minimize": "revenue"}, "not both"),
        ({"vary": {POWER: [1]}, "minimize": "payback_years"}, "required to rank by"),
        ({"vary": {POWER: [1]}, "costs": COSTS, "replay": REPLAY | {"actuals": {}}}, "required with costs"),
    ],
)
def test_a_sweep_that_cannot_be_run_is_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        SweepRequest.model_validate(request(**fields))
