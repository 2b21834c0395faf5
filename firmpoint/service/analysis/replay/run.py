"""Check a replay, and run it."""

from collections.abc import Callable, Mapping

from firmpoint.service.analysis.inputs import Series, Timeline
from firmpoint.service.analysis.replay.request import ReplayRequest
from firmpoint.service.analysis.replay.result import ReplayResult, ReplaySteps


def check_replay(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Timeline:
    raise NotImplementedError


def run_replay(
    request: ReplayRequest, series: Mapping[str, Series], progress: Callable[[float], object] | None = None
) -> tuple[ReplayResult, ReplaySteps]:
    raise NotImplementedError
