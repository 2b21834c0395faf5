"""The `Horizon`: all that solvers, rules, the capability window and a replay know of the plant.

To add a limit, give it a field of `Step` and fold it into the bounds in `derive_steps`. A forecast
array of the same name fills it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmpoint.controllers.jit import inlined_kernel, scalar_kernel
from firmpoint.controllers.model.physics import Storage, clip, rerated
from firmpoint.controllers.model.tolerances import rounding_mw
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Floats

NO_PREMIUM = np.empty(0)
NO_RESERVES = np.empty((0, 0))
NO_DEMAND_CHARGES = np.empty((0, 2))
PRICE_PER_MW, PEAK_MW = range(2)


class Step(NamedTuple):
    """One row of a horizon. Infinity is no limit."""

    hours: float = math.nan
    """Less in a first step that has partly passed."""
    generation_mw: float = 0.0
    load_mw: float = 0.0
    target_mw: float = math.nan

    price_per_mwh: float = 0.0
    """This and the next are the market's, paid on grid power less `position_mw`."""
    import_price_per_mwh: float = 0.0
    position_mw: float = 0.0
    tariff_price_per_mwh: float = 0.0
    """This and the next are the tariff's, paid on grid power."""
    tariff_import_price_per_mwh: float = 0.0
    demand_mask: float = 0.0
    """A whole number whose bit k is set if demand charge k counts this step."""
    day: float = 0.0
    """This and the next are local, count from the first step, and are 0 with no cycle limit or tariff."""
    month: float = 0.0

    export_limit_mw: float = math.inf
    import_limit_mw: float = math.inf
    available_charge_mw: float = math.inf
    available_discharge_mw: float = math.inf
    min_soc: float = -math.inf
    """This and the next hold at the step's end, and are finite only where they tighten the SOC band."""
    max_soc: float = math.inf
    min_mwh: float = -math.inf
    """This and the next merge those SOC limits with the energy that committed reserves need."""
    max_mwh: float = math.inf
    raise_mw: float = 0.0
    """This and the next are the committed reserves, which need headroom in battery and grid power."""
    lower_mw: float = 0.0
    called_raise_mw: float = 0.0
    """This and the next are the mean power called from reserves, on top of the battery's planned power."""
    called_lower_mw: float = 0.0

    # `derive_steps` works out the rest. Solvers read these, and never the limits that they come from.
    net_mw: float = 0.0
    """The grid power with an idle battery and no curtailment."""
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
    """When the first step begins or began, in seconds since 1970 UTC."""
    ramp_mw: float = math.inf
    """The most that grid power may change from one step to the next."""
    curtailable: bool = False
    has_prices: bool = False
    """Whether there are market prices or a tariff."""
    reserve_price_per_mw_hour: Floats = NO_RESERVES
    """A row for each of the strategy's reserves, of zeros for one that is only committed."""
    committed_reserves_mw: Floats = NO_RESERVES
    """A row for each of the strategy's reserves, unless none is committed."""
    demand_charges: Floats = NO_DEMAND_CHARGES
    """A row for each: PRICE_PER_MW, and PEAK_MW, the highest import so far in the first step's month."""
    drawn_today_mwh: float = 0.0
    """The energy drawn from storage so far on the first step's day."""
    max_drawn_mwh: float = math.inf
    """The daily cycle limit: the most energy to draw from storage in one local day."""
    auxiliary_mw: float = 0.0
    inverter_limit_mw: float = math.inf
    charge_from_grid: bool = True
    discharge_to_grid: bool = True
    premium_per_mwh: Floats = NO_PREMIUM
    """What a MWh stored after the first step is worth beyond the plan, in equal slices of the band."""

    def __getattr__(self, name: str) -> Floats:
        if name not in Step._fields:
            raise AttributeError(name)
        return self.steps[name]

    @property
    def first(self) -> Step:
        return Step._make(self.steps.item(0))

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


@scalar_kernel
def derive_bounds(horizon: Horizon) -> None:
    derive_steps(horizon, horizon.steps)


@scalar_kernel
def derive_steps(horizon: Horizon, steps: Steps) -> None:
    """Fill in the bounds of each of `steps` from its other fields and the plant's limits in `horizon`."""
    storage = horizon.storage
    for step in steps:
        load_mw = step.load_mw + horizon.auxiliary_mw
        step.net_mw = step.generation_mw - load_mw
        step.max_curtailment_mw = max(step.generation_mw, 0.0) if horizon.curtailable else 0.0
        step.tolerance_mw = rounding_mw(storage, step.generation_mw, load_mw)

        charge_mw = min(storage.max_charge_mw, step.available_charge_mw)
        discharge_mw = min(storage.max_discharge_mw, step.available_discharge_mw)
        low_mw, high_mw = -horizon.inverter_limit_mw - load_mw, horizon.inverter_limit_mw - load_mw
        if not horizon.charge_from_grid:
            # The battery may not take what curtailment has thrown away, so no more than the load is imported.
            charge_mw = min(charge_mw, max(step.generation_mw, 0.0))
            low_mw = max(low_mw, min(step.generation_mw, 0.0) - load_mw)
        if not horizon.discharge_to_grid:
            discharge_mw = min(discharge_mw, max(-step.net_mw, 0.0))
        least_mw = storage.min_power_mw * (1 - 1e-12)
        step.max_charge_mw = charge_mw if charge_mw >= least_mw else 0.0
        step.max_discharge_mw = discharge_mw if discharge_mw >= least_mw else 0.0
        step.grid_min_mw = clip(-step.import_limit_mw, low_mw, high_mw)
        step.grid_max_mw = clip(step.export_limit_mw, low_mw, high_mw)


@inlined_kernel
def storage_at(storage: Storage, step: Step) -> Storage:
    """The battery as it is in one step: for that length of time, and with the power allowed then."""
    return rerated(storage, step.hours, step.max_charge_mw, step.max_discharge_mw)


@inlined_kernel
def unit_storage_at(storage: Storage, step: Step) -> Storage:
    """`storage_at` for sharing power among units. Outages derate each unit; limits on the sum do not."""
    charge_mw = min(storage.max_charge_mw, step.available_charge_mw)
    return rerated(storage, step.hours, charge_mw, min(storage.max_discharge_mw, step.available_discharge_mw))
