"""The gateway's log. A condition that lasts is told once a step, and not at every poll."""

import logging
from datetime import datetime

from firmpoint.gateway.client import Answer
from firmpoint.gateway.config import Config

MAX_VIOLATIONS_LOGGED = 3

log = logging.getLogger("firmpoint.gateway")


class Events:
    def __init__(self) -> None:
        self._step_start: datetime | None = None
        self._told_this_step: set[str] = set()
        self._told_ever: set[str] = set()

    def enter_step(self, start: datetime) -> None:
        if start != self._step_start:
            self._step_start, self._told_this_step = start, set()

    def error(self, message: str) -> None:
        _tell(logging.ERROR, message, self._told_this_step)

    def warning(self, message: str) -> None:
        _tell(logging.WARNING, message, self._told_this_step)

    def warning_once(self, message: str) -> None:
        _tell(logging.WARNING, message, self._told_ever)

    def decision(self, answer: Answer, soc: float, config: Config) -> None:
        setpoint = answer.setpoint
        power = f"{setpoint.battery_mw + 0.0:+.3f} MW{'' if config.device.write else ' (read-only)'}"
        log.info("SOC %.2f %%, set point %s. %s [%s]", 100 * soc, power, answer.reason, answer.decision_id)
        if answer.status != "ok":
            self.warning(f"The decision is {answer.status}")
        for warning in answer.warnings:
            self.warning(warning.message)
        for each in answer.violations[:MAX_VIOLATIONS_LOGGED]:
            self.warning(f"The plan misses {each.code} by {each.amount:g} {each.unit} at step {each.step}")
        if setpoint.curtailment_mw > 0 and not config.generator:
            curtails = f"The plan curtails {setpoint.curtailment_mw:g} MW"
            self.warning(f"{curtails}, which is not carried out: the file names no generator")
        elif setpoint.curtail_above_grid_mw is not None and not config.generator:
            self.warning_once(
                "The plant is curtailable, but nothing is curtailed: the file names no generator"
            )
        if setpoint.follow == "grid" and not config.follows_meter:
            self.warning_once(
                "Decisions ask to follow grid power, but with no meter to follow battery_mw is held"
            )


def _tell(level: int, message: str, told: set[str]) -> None:
    if message not in told:
        told.add(message)
        log.log(level, "%s.", message.rstrip("."))
