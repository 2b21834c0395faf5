"""Replays: what a strategy would have done, given what really happened."""

from firmpoint.service.analysis.replay.request import ReplayRequest
from firmpoint.service.analysis.replay.result import ReplayResult, ReplaySteps
from firmpoint.service.analysis.replay.run import check_replay, run_replay

__all__ = ["ReplayRequest", "ReplayResult", "ReplaySteps", "check_replay", "run_replay"]
