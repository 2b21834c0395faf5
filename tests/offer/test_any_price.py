"""At any price, an offer that is not merged does as well as a set point that knew the price."""

import os
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.arbitrage.cases import broken_limits, operated_request, worth
from tests.arbitrage.contract import Contract
from tests.arbitrage.oracle import Oracle

SEEDS = int(os.environ.get("FIRMPOINT_TEST_SEEDS", 25))
# The options of the requests, and how many there are for each seed.
FAMILIES = {
    "plain": ({"chance": 0}, 0.8),
    "operated": ({"most_steps": 5}, 0.6),
    "reserves": ({"chance": 0, "reserves": True, "most_steps": 4}, 0.3),
    "ramp": ({"chance": 0, "ramp": True, "most_steps": 4}, 0.2),
    "levels": ({"chance": 0, "levels": True, "limits": False, "most_steps": 4}, 0.2),
}


def clearing_at(body, price):
    """The request once its first price is known. An import price moves with it."""
    body = deepcopy(body)
    forecast = body["forecast"]
    if "import_price_per_mwh" in forecast:
        forecast["import_price_per_mwh"][0] += price - forecast["price_per_mwh"][0]
    forecast["price_per_mwh"][0] = price
    return body


def best_worth_after(segment, body, broken):
    """The most that the independent MILP earns if its first step is the segment."""
    oracle = Oracle(Contract(body), broken)
    fixed = [(oracle.powers[0], segment.battery_mw), ({oracle.grids[0]: 1}, segment.grid_mw)]
    if ("committed_reserve", 0) not in broken:
        fixed += [(oracle.held[name, 0], held_mw) for name, held_mw in (segment.reserves_mw or {}).items()]
    for terms, power_mw in fixed:
        oracle.between(power_mw, terms, power_mw)
    return oracle.maximum(oracle.money)


def check_offer(body, rng):
    answer = decide_offer(OfferRequest.model_validate(body | {"max_segments": 200}))
    edges = [segment.from_price_per_mwh for segment in answer.offer[1:]]
    assert (answer.status, answer.merging_loss) == ("ok", 0)
    assert np.all(np.diff(edges) > 0) and np.all(np.diff([each.grid_mw for each in answer.offer]) > 0)
    broken = broken_limits(answer)
    if any(code == "committed_reserve" for code, _ in broken):
        return  # Such a shortfall has no one measure to hold the MILP to.
    near_an_edge = rng.choice(edges or [0]) + rng.choice([-0.5, 0, 0.5])
    for price in (float(near_an_edge), rng.uniform(-500, 500)):
        known = clearing_at(body, price)
        asked = SetpointRequest.model_validate(known)
        best = worth(asked, decide_setpoint(asked))
        segment = answer.offer[np.searchsorted(edges, price, "right")]
        assert best_worth_after(segment, known, broken) == approx(best, abs=0.02, rel=1e-5), price


@pytest.mark.parametrize("family", FAMILIES)
def test_the_segment_at_a_price_earns_what_a_set_point_does(family, subtests):
    options, share = FAMILIES[family]
    for seed in range(int(SEEDS * share)):
        body = operated_request(seed, **options)
        body["strategy"].pop("end_soc", None)
        if "price_per_mwh" in body["forecast"]:
            with subtests.test(seed=seed):
                check_offer(body, np.random.default_rng(seed))
