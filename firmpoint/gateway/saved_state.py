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
from firmpoint.gateway.safety import Command, UnseenEnergy


class Step(Document):
    """One step of a plan."""

    start: AwareDatetime
    begins: AwareDatetime
    """When its power applies from: after `start` if it was decided late."""
    ends: AwareDatetime
    battery_mw: float
    grid_mw: float
    soc_before: float
    soc_after: float
    cycles: float
    """What the step adds to `cycles_today`."""

    def share_done(self, now: datetime) -> float:
        return min(max((now - self.begins) / (self.ends - self.begins), 0.0), 1.0)

    def soc_at(self, now: datetime) -> float:
        return self.soc_before + (self.soc_after - self.soc_before) * self.share_done(now)


class Decision(Document):
    """The last answer: its set point's step, then as much of its plan as may be followed."""

    decision_id: str
    steps: list[Step]

    def step_at(self, now: datetime) -> Step | None:
        return next((step for step in self.steps if step.start <= now < step.ends), None)


class Totals(Document):
    """The day's cycles and the month's peak imports, before and after the last step that was taken up."""

    step: Step
    cycles_before: float
    cycles_after: float
    peaks_before_mw: dict[str, float]
    peaks_after_mw: dict[str, float]

    def at(self, start: datetime, now: datetime, plant: Plant) -> tuple[float, dict[str, float]]:
        """`cycles_today` and `peak_import_mw` for a request made `now`, about the step at `start`."""
        then, day = self.step.start.astimezone(plant.zone).date(), start.astimezone(plant.zone).date()
        added = (self.cycles_after - self.cycles_before) * self.step.share_done(now)
        cycles = self.cycles_before + added if day <= then else 0.0
        peaks_mw = self.peaks_after_mw if now >= self.step.ends else self.peaks_before_mw
        is_same_month = day.replace(day=1) <= then
        names = {charge.name for charge in plant.tariff.demand or ()} if plant.tariff else set()
        return cycles, {name: mw for name, mw in peaks_mw.items() if is_same_month and name in names}


class SavedState(BaseModel):
    plant_id: str
    plant: Plant | None = None
    hold: Hold | None = None
    decision: Decision | None = None
    totals: Totals | None = None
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
        lasting = (state.plant, state.hold, state.decision, state.totals, commanded_mw, unseen_mwh)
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
