"""The `Horizon`: all that solvers, rules, the capability window and a replay know of the plant.

To add a limit, give it a field of `Step` and fold it into the bounds in `derive_bounds`. A forecast
array of the same name fills it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.physics import Storage, or_unlimited
from firmpoint.controllers.model.tolerances import rounding_mw
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats

NO_RESERVES = np.empty((0, 0))


class Step(NamedTuple):
    """One row of a horizon. Infinity is no limit."""

    hours: float = math.nan
    generation_mw: float = 0.0
    load_mw: float = 0.0
    target_mw: float = math.nan
    price_per_mwh: float = 0.0
    import_price_per_mwh: float = 0.0
    export_limit_mw: float = math.inf
    import_limit_mw: float = math.inf
    available_charge_mw: float = math.inf
    available_discharge_mw: float = math.inf

    # `derive_bounds` works out the rest. Solvers read these, and never the limits that they come from.
    net_mw: float = 0.0
    """Generation less load: the grid power with an idle battery and no curtailment."""
    max_charge_mw: float = 0.0
    max_discharge_mw: float = 0.0
    max_curtailment_mw: float = 0.0
    grid_min_mw: float = 0.0
    grid_max_mw: float = 0.0
    tolerance_mw: float = 0.0
    """A difference in power below this is rounding, and no violation."""


STEP = np.dtype((np.record, [(name, np.float64) for name in Step._fields]))
Steps: TypeAlias = NDArray[Any]
"""An array of dtype `STEP`. In a kernel, `steps[index]` has the attributes of a `Step`."""


class Horizon(NamedTuple):
    """One decision's inputs. Outside a kernel, each field of `Step` is an attribute too: an array."""

    storage: Storage
    steps: Steps
    stored_mwh: float
    units: Floats = ONE_UNIT
    """See `units`. Optimisers plan for the battery as a whole, and leave the sharing to `limits`."""
    last_battery_mw: float = 0.0
    last_grid_mw: float = math.nan
    """NaN when unknown, which frees the first step from the ramp limit."""
    start_timestamp: float = 0.0
    """Seconds since 1970 UTC."""
    ramp_mw: float = math.inf
    """The most that grid power may change from one step to the next."""
    curtailable: bool = False
    has_prices: bool = False
    reserve_price_per_mw_hour: Floats = NO_RESERVES
    """A row for each of the strategy's `reserve_names`."""

    def __getattr__(self, name: str) -> Floats:
        if name not in Step._fields:
            raise AttributeError(name)
        return self.steps[name]

    @property
    def first(self) -> Step:
        return Step(*self.steps.item(0))

    def revised(self, columns: Mapping[str, ArrayLike] = {}, **fields: Any) -> "Horizon":
        """A copy with other values in some `columns` and `fields`, and its bounds derived afresh."""
        steps = as_table(fields.pop("steps", self.steps)).copy().view(STEP)[:, 0]
        for name, values in columns.items():
            steps[name] = values
        revised = self._replace(steps=steps, **fields)
        derive_bounds(revised)
        return revised


def as_table(steps: Steps) -> Floats:
    """The same memory with a column for each field of `Step`, which NumPy copies far faster than records."""
    return steps.view(np.float64).reshape(-1, len(Step._fields))


def build_horizon(
    plant: Plant | None, storage: Storage, count: int, arrays: Mapping[str, ArrayLike], **state: Any
) -> Horizon:
    """The horizon of `count` steps, from the `arrays` named like a field of `Step` and the `state` fields.

    Without a `plant`, the battery is the only limit.
    """
    default = Step(hours=storage.hours)
    if plant:
        grid = plant.grid
        default = default._replace(
            export_limit_mw=or_unlimited(grid.export_limit_mw),
            import_limit_mw=or_unlimited(grid.import_limit_mw),
        )
        state["ramp_mw"] = or_unlimited(grid.ramp_limit_mw_per_min) * (storage.hours * 60)
        state["curtailable"] = plant.generator.curtailable
    steps = np.full((count, len(default)), default).view(STEP)[:, 0]
    for name, values in arrays.items():
        steps[name] = np.minimum(values, steps[name]) if name.endswith("_limit_mw") else values
    if "import_price_per_mwh" not in arrays:
        steps["import_price_per_mwh"] = steps["price_per_mwh"]
    horizon = Horizon(storage, steps, has_prices="price_per_mwh" in arrays, **state)
    derive_bounds(horizon)
    return horizon


@kernel
def derive_bounds(horizon: Horizon) -> None:
    """Fill in each step's bounds from its other fields."""
    storage = horizon.storage
    for step in horizon.steps:
        step.net_mw = step.generation_mw - step.load_mw
        step.max_charge_mw = min(storage.max_charge_mw, step.available_charge_mw)
        step.max_discharge_mw = min(storage.max_discharge_mw, step.available_discharge_mw)
        step.max_curtailment_mw = max(step.generation_mw, 0.0) if horizon.curtailable else 0.0
        step.grid_min_mw, step.grid_max_mw = -step.import_limit_mw, step.export_limit_mw
        step.tolerance_mw = rounding_mw(storage, step.generation_mw, step.load_mw)


@kernel
def storage_at(storage: Storage, step: Step) -> Storage:
    """The battery as it is in one step: for that length of time, and with the power available then."""
    share = step.hours / storage.hours
    return Storage(
        step.hours,
        storage.capacity_mwh,
        storage.floor_mwh,
        storage.ceiling_mwh,
        step.max_charge_mw,
        step.max_discharge_mw,
        storage.wear_cost_per_mwh,
        storage.charge_efficiency,
        storage.discharge_efficiency,
        storage.retention if step.hours == storage.hours else storage.retention**share,
        storage.curves,
    )
