import time

import numba

from firmpoint.service.analysis.replay.processor_deadline import ProcessorDeadline


def test_compiling_a_kernel_does_not_use_up_the_time_limit():
    deadline, kernel = ProcessorDeadline(seconds=1000), numba.njit(lambda value: value + 1)
    before, began = deadline.remaining_seconds, time.thread_time()
    kernel(1)
    assert before - deadline.remaining_seconds < (time.thread_time() - began) / 2
