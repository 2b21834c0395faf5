"""What the gateway keeps on disk, so that a restart loses neither the plan nor the running totals."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from firmpoint.controllers.schema import InvalidInput
from firmpoint.gateway.client import Document, Hold, Plant, first_fault
from firmpoint.gateway.fast_loop import GridRule
from firmpoint.gateway.peaks import Peaks
from firmpoint.gateway.safety import Command, UnseenEnergy


class PlannedStep(Document):
    """One step of a plan."""

    start: AwareDatetime
    begins: AwareDatetime
    """When its power applies from: after `start` if it was decided late."""
    ends: AwareDatetime
    battery_mw: float
    grid_mw: float
    soc_before: float
    soc_after: float
    rule: GridRule

    def share_done(self, now: datetime) -> float:
        return min(max((now - self.begins) / (self.ends - self.begins), 0.0), 1.0)

    def soc_at(self, now: datetime) -> float:
        return self.soc_before + (self.soc_after - self.soc_before) * self.share_done(now)


class Decision(Document):
    """The last answer: its set point's step, then as much of its plan as may be followed."""

    decision_id: str
    steps: list[PlannedStep]

    def step_at(self, now: datetime) -> PlannedStep | None:
        return next((step for step in self.steps if step.start <= now < step.ends), None)


class Cycles(Document):
    """The day's cycles before and after the last step that was taken up, at the power last written in it."""

    step: PlannedStep
    before: float
    after: float

    def at(self, now: datetime, plant: Plant) -> float:
        """`cycles_today` for a request made `now`."""
        if now.astimezone(plant.zone).date() > self.step.start.astimezone(plant.zone).date():
            return 0.0
        return self.before + (self.after - self.before) * self.step.share_done(now)


class SavedState(BaseModel):
    plant_id: str
    plant: Plant | None = None
    hold: Hold | None = None
    decision: Decision | None = None
    cycles: Cycles | None = None
    peaks: Peaks | None = None
    command: Command | None = None
    unseen: UnseenEnergy | None = None


class StateFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._saved: object = None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second gateway off this state, since two would fight over the device."""
        try:
            lock = self._beside(".lock").open("a")
        except OSError as error:
            message = f"{self.path} cannot be written: {error.strerror}. Choose another with state_file"
            raise InvalidInput(message) from None
        with lock:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InvalidInput(f"another gateway is running with {self.path}") from None
            yield

    def load(self, plant_id: str) -> SavedState:
        """The saved state, or an empty one if there is none. A file that holds anything else is refused."""
        advice = "Delete it to start afresh, or choose another with state_file"
        try:
            state = SavedState.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return SavedState(plant_id=plant_id)
        except OSError as error:
            raise InvalidInput(f"{self.path} cannot be read: {error.strerror}") from None
        except ValidationError as error:
            raise InvalidInput(
                f"{self.path} is no gateway's state ({first_fault(error)}). {advice}"
            ) from None
        if state.plant_id != plant_id:
            raise InvalidInput(f"{self.path} is the state of the plant {state.plant_id!r}. {advice}")
        return state

    def save(self, state: SavedState) -> None:
        """Replace the file in one move, so that a power cut leaves the old state or the new.

        To spare flash storage, nothing is written when only times and readings have changed.
        """
        unseen_mwh = state.unseen and (state.unseen.charged_mwh, state.unseen.discharged_mwh)
        commanded_mw = state.command and state.command.battery_mw
        peaks_mw = state.peaks and state.peaks.import_mw
        lasting = (state.plant, state.hold, state.decision, state.cycles, peaks_mw, commanded_mw, unseen_mwh)
        if lasting == self._saved:
            return
        draft = self._beside(".new")
        with draft.open("w", encoding="utf-8") as file:
            file.write(state.model_dump_json())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        self._saved = lasting

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)
