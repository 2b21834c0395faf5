import math
import time

import highspy
import numba
from pytest import approx

from firmpoint.service.analysis.replay.processor_deadline import ProcessorDeadline
from tests.replay.builders import replay


def test_compiling_a_kernel_does_not_use_up_the_time_limit():
    deadline, kernel = ProcessorDeadline(seconds=1000), numba.njit(lambda value: value + 1)
    before, began = deadline.remaining_seconds, time.thread_time()
    kernel(1)
    assert before - deadline.remaining_seconds < (time.thread_time() - began) / 2


def test_a_stall_that_uses_up_highs_own_time_limit_degrades_nothing(monkeypatch):
    run, stalled = highspy.Highs.run, []

    def stall_at_first(highs):
        if highs not in stalled and highs.getOptionValue("time_limit")[1] < math.inf:
            stalled.append(highs)
            highs.setOptionValue("time_limit", 0.0)
        return run(highs)

    actuals, ramp = {"price_per_mwh": [-100] * 5 + [200]}, {"ramp_limit_mw_per_min": 1}
    expected, _ = replay("arbitrage", actuals, grid=ramp, initial_soc=0.9)
    monkeypatch.setattr(highspy.Highs, "run", stall_at_first)
    result, _ = replay("arbitrage", actuals, grid=ramp, initial_soc=0.9)
    assert stalled and (result.degraded_steps, result.revenue) == (0, approx(expected.revenue))
