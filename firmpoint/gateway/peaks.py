"""The month's highest import under each demand charge: by the meter, or else as it was planned."""

from datetime import date, datetime, timedelta

from pydantic import AwareDatetime, BaseModel

from firmpoint.controllers.local_time import local_times
from firmpoint.gateway.client import Plant

MIN_METERED_SHARE = 0.5
"""The share of a step that readings must cover for their mean to stand for it."""

_HOUR = timedelta(hours=1)


class StepImport(BaseModel):
    """What is known so far of one step's grid power."""

    start: AwareDatetime
    ends: AwareDatetime
    planned_grid_mw: float | None = None
    metered_mwh: float = 0.0
    metered_hours: float = 0.0

    def add(self, grid_mw: float, since: datetime, until: datetime) -> None:
        hours = max((min(until, self.ends) - max(since, self.start)) / _HOUR, 0.0)
        self.metered_mwh += grid_mw * hours
        self.metered_hours += hours

    @property
    def import_mw(self) -> float:
        is_metered = self.metered_hours >= MIN_METERED_SHARE * ((self.ends - self.start) / _HOUR)
        grid_mw = self.metered_mwh / self.metered_hours if is_metered else self.planned_grid_mw
        return max(0.0, -(grid_mw or 0.0))


class Peaks(BaseModel):
    """The peaks of the steps that have ended, and the step that has not."""

    import_mw: dict[str, float] = {}
    step: StepImport
    read_at: AwareDatetime | None = None

    def observe(
        self, at: datetime, grid_mw: float | None, step: StepImport, plant: Plant, max_gap: timedelta
    ) -> None:
        """Count a reading made within `step`. It stands for the time since the last, up to `max_gap`."""
        since, self.read_at = self.read_at, at
        if grid_mw is not None and since and at - since <= max_gap:
            self.step.add(grid_mw, since, at)
            step.add(grid_mw, since, at)
        if step.start != self.step.start:
            is_new_month = _month(step.start, plant) > _month(self.step.start, plant)
            self.import_mw, self.step = {} if is_new_month else self._after_step(plant), step

    def of_charges(self, plant: Plant) -> dict[str, float]:
        """A request's `peak_import_mw`, without any charge that the tariff no longer has."""
        names = {charge.name for charge in plant.demand_charges}
        return {name: peak_mw for name, peak_mw in self.import_mw.items() if name in names}

    def _after_step(self, plant: Plant) -> dict[str, float]:
        times, peaks_mw = local_times(self.step.start, 1, 1, plant.zone), self.of_charges(plant)
        for charge in plant.demand_charges:
            if charge.holds(times)[0]:
                peaks_mw[charge.name] = max(peaks_mw.get(charge.name, 0.0), self.step.import_mw)
        return peaks_mw


def _month(time: datetime, plant: Plant) -> date:
    return time.astimezone(plant.zone).date().replace(day=1)
